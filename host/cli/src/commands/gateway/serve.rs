use std::net::{IpAddr, Ipv4Addr};
use std::path::PathBuf;

use clap::Args;
use lpm_gateway::daemon::{DEFAULT_PORT, Gateway, Options};
use lpm_gateway::listen::Tls;
use lpm_gateway::{Error, Reach, Setup};
use serde_json::json;

use crate::app::App;
use crate::commands::keys::keeper;
use crate::failure::Result;

#[derive(Args, Debug)]
pub struct Serve {
    /// Allow --bind to name an address that other machines can reach
    #[arg(long)]
    keys_only: bool,
    /// The address to listen on
    #[arg(long, value_name = "IP", default_value_t = Ipv4Addr::LOCALHOST.into())]
    bind: IpAddr,
    /// The port to listen on; 0 takes any free one
    #[arg(long, default_value_t = DEFAULT_PORT)]
    port: u16,
    /// Serve HTTPS with this PEM certificate chain
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The certificate's PEM private key
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
}

impl Serve {
    pub fn run(self, app: &App, setup: &Setup) -> Result {
        // Fetched now, so that any prompt comes while somebody is watching.
        let keeper = keeper(app, setup);
        if keeper.find()?.is_none() && !setup.keys().list()?.keys.is_empty() {
            app.ui.warn(Error::PassphraseMissing(setup.keys_folder.clone()));
        }

        let tls = self.tls_cert.zip(self.tls_key).map(|(certificate, key)| Tls { certificate, key });
        let in_clear = tls.is_none() && Reach::of(self.bind) == Reach::Network;
        let options = Options { address: (self.bind, self.port).into(), keys_only: self.keys_only, tls };
        let gateway = Gateway::bind(setup, options)?;
        if in_clear {
            app.ui.warn(
                "tokens and keys will cross the network in clear; use --tls-cert and --tls-key, or a VPN",
            );
        }
        app.ui.done(&json!({ "url": gateway.url() }), format!("listening on {}", gateway.url()))?;
        if !app.ui.is_json() {
            app.ui.note("`lpm gateway pair` prints a token for a browser; Ctrl-C stops the gateway");
        }
        gateway.run(&keeper)?;
        app.ui.success("stopped");
        Ok(())
    }
}
