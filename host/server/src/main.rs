//! The sync server. It checks every signature, and holds no key to a vault.

#![allow(unused_qualifications, reason = "utoipa's expansions trip it")]

mod accounts;
mod app;
mod audit;
mod ci;
mod dashboard;
mod db;
mod error;
mod http;
mod limits;
mod mail;
mod operator;
mod options;
mod orgs;
mod plan;
mod serve;
mod token;
mod vaults;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::Parser;

use crate::options::{Cli, Command};

/// Why a command of the operator's failed.
type Fatal = Box<dyn std::error::Error + Send + Sync>;

#[tokio::main]
async fn main() -> ExitCode {
    lpm_fs::forbid_core_dumps();
    let Cli { command, database } = Cli::parse();
    let outcome = match command {
        Command::Serve(options) => serve::run(&database, *options).await,
        Command::Backup { file } => operator::backup(&database, &file).await,
        Command::User(command) => operator::user(&database, command).await,
    };
    outcome.map_or_else(
        |error| {
            let _ = writeln!(io::stderr(), "error: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
