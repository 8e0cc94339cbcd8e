//! `whoami`, `passwd`, `recovery`, `sessions`, `token-rotate` and `logout`.

use std::path::PathBuf;

use clap::{Args, Subcommand};
use lpm_sync::{Error, Session};
use serde_json::json;

use super::passwords::{self, SignInFlags};
use super::sign_in::show_recovery_code;
use super::{session, session_at};
use crate::app::App;
use crate::failure::Result;
use crate::ui::Table;

#[derive(Args, Debug)]
pub struct Passwd {
    /// Change the encryption password, not the sign-in password
    #[arg(long, conflicts_with_all = ["new_password_file", "password_file", "totp"])]
    encryption: bool,
    /// A file that holds the new sign-in password
    #[arg(long, value_name = "FILE")]
    new_password_file: Option<PathBuf>,
    /// A file that holds the new encryption password; it implies --encryption
    #[arg(long, value_name = "FILE", conflicts_with = "new_password_file")]
    new_encryption_password_file: Option<PathBuf>,
    #[command(flatten)]
    sign_in: SignInFlags,
    #[command(flatten)]
    current: Recovery,
}

#[derive(Args, Debug)]
pub struct Recovery {
    /// A file that holds the current encryption password, to be checked first
    #[arg(long, value_name = "FILE")]
    encryption_password_file: Option<PathBuf>,
}

#[derive(Debug, Subcommand)]
pub enum Sessions {
    /// Show where the account is signed in
    #[command(alias = "ls")]
    List,
    /// End a session
    Revoke {
        /// The id that `lpm sessions list` shows
        #[arg(required_unless_present = "all", conflicts_with = "all")]
        id: Option<String>,
        /// End every session but this one
        #[arg(long)]
        all: bool,
    },
}

impl Passwd {
    pub fn run(self, app: &App) -> Result {
        let session = session(app)?;
        self.current.check(&session)?;
        if self.encryption || self.new_encryption_password_file.is_some() {
            let file = self.new_encryption_password_file.as_deref();
            let new = passwords::new_encryption(app, file, "--new-encryption-password-file", |new| {
                Ok(session.is_sign_in_password(new)?)
            })?;
            session.change_encryption_password(&new)?;
            return app.ui.done(
                &json!({ "changed": "encryption" }),
                "changed the encryption password; machines that are signed in stay so",
            );
        }
        let current = self.sign_in.confirmation(app, &session)?;
        let new = passwords::new(
            app,
            self.new_password_file.as_deref(),
            "New sign-in password",
            "--new-password-file",
        )?;
        if session.has_keys() && session.is_encryption_password(&new)? {
            return Err(passwords::must_differ());
        }
        session.change_password(current, &new)?;
        session.note_sign_in_password(&new)?;
        app.ui.done(
            &json!({ "changed": "sign-in" }),
            "changed the sign-in password, and ended the account's other sessions",
        )
    }
}

impl Recovery {
    pub fn run(self, app: &App) -> Result {
        let session = session(app)?;
        self.check(&session)?;
        let code = session.replace_recovery_code(None)?;
        app.ui.success("the earlier recovery code no longer works");
        show_recovery_code(app, &mut json!({}), &code)
    }

    /// A signed-in machine holds the master key, so the password is not needed, and is only
    /// checked for a script that offers it.
    fn check(&self, session: &Session<'_>) -> Result {
        match self.encryption_password_file.as_deref().map(passwords::read).transpose()? {
            Some(password) if !session.is_encryption_password(&password)? => {
                Err(Error::WrongSecret("encryption password").into())
            }
            _ => Ok(()),
        }
    }
}

impl Sessions {
    pub fn run(self, app: &App) -> Result {
        let session = session(app)?;
        if let Self::Revoke { id, .. } = self {
            session.revoke_session(id.as_deref())?;
            let message = id
                .as_ref()
                .map_or("ended every other session".to_owned(), |id| format!("ended the session {id}"));
            return app.ui.done(&json!({ "revoked": id.as_deref().unwrap_or("all") }), message);
        }
        let sessions = session.sessions()?;
        let mut table = Table::new(["", "Id", "Kind", "Device", "Address", "Last used"]);
        for it in &sessions {
            table.row([
                if it.current { &"*" } else { &"" },
                &it.id,
                &it.kind,
                &it.device,
                &it.address,
                &it.last_used_at,
            ]);
        }
        app.ui.report(&json!({ "sessions": sessions }), |out| table.write(out))
    }
}

pub fn who_am_i(app: &App) -> Result {
    let session = session(app)?;
    let account = session.who_am_i()?;
    let fingerprint = session.identity().ok().map(|identity| identity.fingerprint());
    let mut report = json!(account);
    (report["server"], report["fingerprint"]) = (json!(session.url()), json!(fingerprint));
    let orgs: Vec<_> =
        account.organizations.iter().map(|org| format!("{} ({})", org.slug, org.role)).collect();
    app.ui.report(&report, |out| {
        writeln!(out, "{} on {}", session.email(), session.url())?;
        writeln!(
            out,
            "  fingerprint    {}",
            fingerprint.as_deref().unwrap_or("none, as the account has no keys here")
        )?;
        writeln!(out, "  plan           {}", crate::ui::printable(&account.plan_tier))?;
        writeln!(out, "  authenticator  {}", if account.mfa_enabled { "on" } else { "off" })?;
        writeln!(
            out,
            "  orgs           {}",
            if orgs.is_empty() { "none".to_owned() } else { orgs.join(", ") }
        )
    })
}

pub fn rotate_token(app: &App) -> Result {
    session(app)?.rotate_token()?;
    app.ui.done(
        &json!({ "status": "rotated" }),
        "this session has a new token, and the old one no longer works",
    )
}

pub fn sign_out(app: &App) -> Result {
    let session = match session_at(app, None) {
        Err(Error::NoServer | Error::SignedOut(_)) => {
            return app.ui.done(&json!({ "status": "signed_out" }), "you were not signed in");
        }
        session => session?,
    };
    let url = session.url().to_owned();
    if let Err(error) = session.sign_out()? {
        app.ui.warn(format!(
            "the server was not told, so end the session from elsewhere with `lpm sessions revoke`: {error}"
        ));
    }
    app.ui.done(&json!({ "status": "signed_out" }), format!("signed out of {url}; your local vaults stay"))
}
