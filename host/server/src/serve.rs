//! `lpm-server serve`.

use std::io::{self, Write};
use std::time::Duration;

use lpm_listen::{Listener, Tls};
use tracing_subscriber::EnvFilter;

use crate::accounts::sign_up;
use crate::app::{App, Shared};
use crate::db::{self, Db, execute, select};
use crate::options::{Database, Serve, SignUp};
use crate::{Fatal, http, mail};

const HOUSEKEEPING: Duration = Duration::from_secs(300);

pub async fn run(database: &Database, options: Serve) -> Result<(), Fatal> {
    let filter = EnvFilter::try_new(&options.log).map_err(|error| format!("--log is not valid: {error}"))?;
    tracing_subscriber::fmt()
        .json()
        .flatten_event(true)
        .with_env_filter(filter)
        .with_writer(io::stderr)
        .init();

    let tls = options
        .tls_cert
        .clone()
        .zip(options.tls_key.clone())
        .map(|(certificate, key)| Tls { certificate, key });
    if !options.listen.ip().is_loopback() && tls.is_none() && options.trusted_proxy.is_empty() {
        return Err("beyond loopback, passwords would travel in clear; give --tls-cert and --tls-key, \
                    or name the proxy that ends TLS with --trusted-proxy"
            .into());
    }
    let db = Db::create(database).await?;
    let listener = Listener::bind(options.listen, tls).await?;
    let app = Shared::new(database, options, db, listener.url()).await?;
    let postman = mail::Postman::new(&app)?;
    announce(&app, listener.url()).await?;

    tokio::select! {
        served = listener.serve(http::router(&app)) => served?,
        () = postman.run(&app) => {}
        () = keep_house(&app) => {}
    }
    app.db.close().await;
    tracing::info!("stopped");
    Ok(())
}

/// The first account's code goes to stdout, and so stays out of the log.
async fn announce(app: &App, address: &str) -> Result<(), Fatal> {
    let mut text = String::new();
    let anybody: Option<(String,)> =
        select!("SELECT id FROM users LIMIT 1").fetch_optional(&app.db.read).await?;
    if anybody.is_none() && app.options.signup == SignUp::Invite {
        let code = sign_up::new_invite(&app.db, None).await?;
        text = format!(
            "make the first account with:\n  lpm signup --server {} --invite {}\n",
            app.public_url,
            code.expose()
        );
    }
    io::stdout().write_all(format!("{text}listening on {address}\n").as_bytes())?;
    tracing::info!(address, public_url = app.public_url, "started");
    Ok(())
}

async fn keep_house(app: &App) {
    const EXPIRED: [&str; 8] = [
        "DELETE FROM sessions WHERE expires_at < $1",
        "DELETE FROM signup_invites WHERE expires_at < $1",
        "DELETE FROM device_codes WHERE expires_at < $1",
        "DELETE FROM spent_proofs WHERE expires_at < $1",
        "DELETE FROM ci_tokens WHERE expires_at < $1",
        "DELETE FROM pairings WHERE expires_at < $1",
        "DELETE FROM sso_attempts WHERE expires_at < $1",
        "DELETE FROM limits WHERE expires_at < $1",
    ];
    loop {
        tokio::time::sleep(HOUSEKEEPING).await;
        app.flood.forget_the_idle();
        for statement in EXPIRED {
            // An hour late, so that replicas whose clocks differ agree that a proof was spent.
            if let Err(error) = execute!(&app.db.write, statement, db::now() - 60 * db::MINUTE) {
                tracing::warn!(%error, "could not clear expired rows");
            }
        }
    }
}
