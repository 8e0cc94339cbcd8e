//! `lpm plugin`.

mod author;
mod failure;
mod install;
mod show;

use clap::Subcommand;

use crate::app::App;
use crate::failure::Result;

#[derive(Debug, Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Show what a plugin asks for, and install it once you approve
    Install(install::Install),
    /// Show every plugin, built in or installed
    #[command(alias = "ls")]
    List,
    /// Show a plugin's settings, and what it was granted
    Info {
        /// The name that `lpm plugin list` shows
        name: String,
    },
    /// Uninstall a plugin, unless it holds a vault or the last key slot
    #[command(alias = "rm")]
    Remove {
        /// The name that `lpm plugin list` shows
        name: String,
    },
    /// Write a new plugin's crate, ready to build
    New(author::New),
    /// Check that a plugin keeps the contract of its kind
    Test(author::Test),
}

impl Command {
    pub fn run(self, app: &App) -> Result {
        match self {
            Self::Install(command) => command.run(app),
            Self::List => show::list(app),
            Self::Info { name } => show::info(app, &name),
            Self::Remove { name } => install::remove(app, &name),
            Self::New(command) => command.run(app),
            Self::Test(command) => command.run(app),
        }
    }
}
