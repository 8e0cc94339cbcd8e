//! `lpm keys`: a person's own provider keys, which belong to no project.

mod change;
mod cloud;
mod doctor;
mod failure;
mod init;
mod read;

use std::env;

use clap::{Args, Subcommand};
use lpm_gateway::{Keeper, KeyId, KeyStore, Setup};

use crate::app::{App, variable};
use crate::failure::Result;

#[derive(Debug, Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Make the key store and its master passphrase, or change that passphrase
    Init(init::Init),
    /// Store a key, from a hidden prompt or standard input
    Add(change::Add),
    /// Show the stored keys, without their values
    #[command(alias = "ls")]
    List(read::List),
    /// Change a key's label or value
    Update(change::Update),
    /// Re-encrypt a key under a new salt and IV
    Rotate(change::Rotate),
    /// Delete a key
    #[command(alias = "rm")]
    Remove(change::Remove),
    /// Erase a cloud key from the sync server
    Revoke(IdArgument),
    /// Print a key's value
    Export(read::Export),
    /// Copy a key into the project's vault
    Use(read::Use),
    /// Decrypt every key, and check modes and links
    Doctor,
}

impl Command {
    pub fn run(self, app: &App) -> Result {
        let setup = setup(app)?;
        let local = Local { setup: &setup, keys: setup.keys(), keeper: keeper(app, &setup) };
        match self {
            Self::Init(command) => command.run(app, &local),
            Self::Add(command) => command.run(app, &local),
            Self::List(command) => command.run(app, &local),
            Self::Update(command) => command.run(app, &local),
            Self::Rotate(command) => command.run(app, &local),
            Self::Remove(command) => command.run(app, &local),
            Self::Revoke(key) => cloud::revoke(app, &key.id),
            Self::Export(command) => command.run(app, &local),
            Self::Use(command) => command.run(app, &local),
            Self::Doctor => doctor::run(app, &local),
        }
    }
}

/// This machine's key store. Making one does no I/O.
struct Local<'a> {
    setup: &'a Setup,
    keys: KeyStore,
    keeper: Keeper<'a>,
}

#[derive(Args, Debug)]
pub struct IdArgument {
    /// The id that `lpm keys list` shows
    // Text, because clap would quote a value that it rejects, and this one may be a pasted key.
    #[arg(allow_hyphen_values = true)]
    id: String,
}

impl IdArgument {
    fn parse(&self) -> Result<KeyId> {
        Ok(self.id.parse()?)
    }
}

pub fn setup(app: &App) -> Result<Setup> {
    let mut setup = Setup::find(app.store.home(), env::home_dir().as_deref(), variable)?;
    setup.extra_origins.extend_from_slice(&app.config.gateway.extra_origins);
    setup.extra_hosts.extend_from_slice(&app.config.gateway.extra_hosts);
    Ok(setup)
}

pub fn keeper<'a>(app: &'a App, setup: &'a Setup) -> Keeper<'a> {
    Keeper::new(setup, &app.keystore, &app.store)
}
