//! `lpm gateway`: lends the keys of `lpm keys` to paired web apps.

mod pairing;
mod serve;

use clap::Subcommand;
use lpm_gateway::{Setup, daemon};
use serde_json::json;

use crate::app::App;
use crate::failure::Result;
use crate::ui::{count, mark, printable};

#[derive(Debug, Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Serve the keys to paired browsers, until interrupted
    Serve(serve::Serve),
    /// Print a new token for a browser to pair with
    Pair(pairing::Pair),
    /// Show the pairings that are in force
    Pairings,
    /// End a pairing, with effect from its next request
    Revoke(pairing::Revoke),
    /// Show whether a gateway is running; exit 1 if none is
    Status,
}

impl Command {
    pub fn run(self, app: &App) -> Result {
        let setup = super::keys::setup(app)?;
        match self {
            Self::Serve(command) => command.run(app, &setup),
            Self::Pair(command) => command.run(app, &setup),
            Self::Pairings => pairing::list(app, &setup),
            Self::Revoke(command) => command.run(app, &setup),
            Self::Status => status(app, &setup),
        }
    }
}

fn status(app: &App, setup: &Setup) -> Result {
    let gateways = daemon::running(setup)?;
    let (keys, pairings) = (setup.keys().list()?.keys.len(), setup.pairings().list()?.len());
    let (running, folder) = (!gateways.is_empty(), setup.keys_folder.to_string_lossy());
    let report = json!({ "running": running, "gateways": gateways, "keys": keys, "keysDir": folder, "pairings": pairings });
    app.ui.verdict(running, &report, |out| {
        for gateway in &gateways {
            writeln!(out, "{} running at {} (process {})", mark(true), printable(&gateway.url), gateway.pid)?;
        }
        if !running {
            writeln!(out, "{} not running; `lpm gateway serve` starts it", mark(false))?;
        }
        writeln!(out, "  {} in {}\n  {}", count(keys, "key"), printable(&folder), count(pairings, "pairing"))
    })
}
