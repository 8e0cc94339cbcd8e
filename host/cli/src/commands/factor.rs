use clap::{Args, Subcommand};
use lpm_plugins::Kind;
use lpm_vault::store::{BACKUP_FOLDER, KEY_FILE, Proof};
use serde_json::json;

use crate::app::App;
use crate::failure::Result;
use crate::plugin_flags::PluginFlags;
use crate::ui::Table;

#[derive(Debug, Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Show the enrolled factors; any one of them opens the data key
    #[command(alias = "ls")]
    List,
    /// Enrol a factor, or enrol it anew
    Add(Add),
    /// Stop a factor from opening the data key
    #[command(alias = "rm")]
    Remove {
        /// The name that `lpm factor list` shows
        name: String,
    },
}

#[derive(Args, Debug)]
pub struct Add {
    /// keyring, key-file, passphrase, or an installed plugin
    factor: String,
    /// A name of its own, to enrol one factor more than once
    #[arg(long = "as", value_name = "NAME")]
    name: Option<String>,
    #[command(flatten)]
    settings: PluginFlags,
}

impl Command {
    pub fn run(self, app: &App) -> Result {
        match self {
            Self::List => list(app),
            Self::Add(add) => add.run(app),
            Self::Remove { name } => remove(app, &name),
        }
    }
}

impl Add {
    fn run(self, app: &App) -> Result {
        let descriptor = app.registry.describe(Kind::AuthFactor, &self.factor)?;
        let name = self.name.as_ref().unwrap_or(&self.factor);
        app.store.add_factor(
            &self.factor,
            name,
            &self.settings.given_or_asked(app, &self.factor, &descriptor)?,
        )?;
        app.ui.done(&json!({ "added": name }), format!("enrolled {name}"))?;
        if name != KEY_FILE && app.store.slots()?.iter().any(|slot| slot.name == KEY_FILE) {
            app.ui.note("the key file opens your vaults too, until `lpm factor remove key-file`");
        }
        Ok(())
    }
}

fn list(app: &App) -> Result {
    let slots = app.store.slots()?;
    let available = app.registry.names(Kind::AuthFactor);
    let mut table = Table::new(["Enrolled", "What it is"]);
    for slot in &slots {
        let summary = app
            .registry
            .describe(Kind::AuthFactor, &slot.factor)
            .map_or_else(|error| error.to_string(), |it| it.summary);
        let remark = if slot.provisional { ", until an OS keyring is there to take the key" } else { "" };
        table.row([&slot.name, &(summary + remark)]);
    }
    app.ui.report(&json!({ "factors": slots, "available": available }), |out| match slots.is_empty() {
        true => Ok(()),
        false => table.write(out),
    })?;
    if !app.ui.is_json() {
        let none = if slots.is_empty() { "there is no data key yet; " } else { "" };
        app.ui.note(format!("{none}`lpm factor add NAME` takes {}", available.join(", ")));
    }
    Ok(())
}

fn remove(app: &App, name: &str) -> Result {
    app.store.remove_factor(name, if app.ui.options().yes { Proof::Waived } else { Proof::Required })?;
    let backup = app.store.home().join(BACKUP_FOLDER);
    if name == KEY_FILE && backup.exists() {
        app.ui
            .warn(format!("the 0.6x key in {} opens your vaults too, until you delete it", backup.display()));
    }
    app.ui.done(&json!({ "removed": name }), format!("removed {name}"))
}
