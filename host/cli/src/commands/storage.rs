use clap::{Args, Subcommand};
use lpm_plugins::Kind;
use lpm_vault::store::Location;
use serde_json::json;

use super::env::on_existing;
use crate::app::App;
use crate::failure::Result;
use crate::plugin_flags::PluginFlags;
use crate::ui::Table;

#[derive(Debug, Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Show the backends, and which one holds the project's vault
    #[command(alias = "ls")]
    List,
    /// Move the project's vault to another backend, verifying the copy before switching
    Move(Move),
}

#[derive(Args, Debug)]
pub struct Move {
    /// file, keychain, or an installed plugin
    backend: String,
    /// Replace a different copy of the vault that the backend already holds
    #[arg(long)]
    overwrite: bool,
    #[command(flatten)]
    settings: PluginFlags,
}

impl Command {
    pub fn run(self, app: &App) -> Result {
        match self {
            Self::List => list(app),
            Self::Move(command) => command.run(app),
        }
    }
}

impl Move {
    fn run(self, app: &App) -> Result {
        let descriptor = app.registry.describe(Kind::Storage, &self.backend)?;
        let vault = app.vault(&app.project()?)?;
        let location = Location {
            backend: self.backend.clone(),
            settings: self.settings.given_or_asked(app, &self.backend, &descriptor)?,
        };
        let outcome = vault.move_to(location, on_existing(self.overwrite))?;
        if let Some(error) = outcome.left_behind {
            app.ui.warn(format!("the old copy could not be removed, and is no longer used: {error}"));
        }
        let (from, to) = (outcome.from, self.backend);
        let message = if outcome.moved {
            format!("moved the vault from {from} to {to}")
        } else {
            format!("the vault is in {to} already")
        };
        app.ui.done(&json!({ "moved": outcome.moved, "from": from, "to": to }), message)
    }
}

fn list(app: &App) -> Result {
    let current = app.vault_id(&app.project()?)?.map(|id| app.store.vault(id).backend_name()).transpose()?;
    let names = app.registry.names(Kind::Storage);
    let mut table = Table::new(["", "Backend", "What it is"]);
    for name in &names {
        let summary = app
            .registry
            .describe(Kind::Storage, name)
            .map_or_else(|error| error.to_string(), |it| it.summary);
        table.row([if current.as_ref() == Some(name) { &"*" } else { &"" }, name, &summary]);
    }
    app.ui.report(&json!({ "backends": names, "current": current }), |out| table.write(out))
}
