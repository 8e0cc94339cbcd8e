use clap::Args;
use lpm_sync::cloud_keys::is_cloud_id;
use lpm_vault::check_variable_name;
use serde_json::json;

use super::change::title;
use super::{IdArgument, Local, cloud};
use crate::app::App;
use crate::commands::env::EnvFlag;
use crate::failure::{Failure, Result};
use crate::ui::{Table, count};

#[derive(Args, Debug)]
pub struct List {
    /// The keys on the sync server instead
    #[arg(long)]
    cloud: bool,
}

#[derive(Args, Debug)]
pub struct Export {
    #[command(flatten)]
    id: IdArgument,
    /// Confirm that the key is to be printed in clear
    #[arg(long)]
    i_understand: bool,
    /// It is a cloud key, which its id usually shows
    #[arg(long)]
    cloud: bool,
}

#[derive(Args, Debug)]
pub struct Use {
    #[command(flatten)]
    id: IdArgument,
    /// The variable to store it as
    #[arg(long = "as", value_name = "NAME")]
    name: String,
    #[command(flatten)]
    env: EnvFlag,
}

impl List {
    pub(super) fn run(self, app: &App, local: &Local) -> Result {
        if self.cloud {
            return cloud::list(app);
        }
        let listing = local.keys.list()?;
        if listing.unreadable > 0 {
            let envelopes = count(listing.unreadable, "envelope");
            app.ui.warn(format!("{envelopes} could not be read; `lpm keys doctor` says why"));
        }
        if app.ui.is_json() {
            return app.ui.json(&listing.keys);
        }
        if listing.keys.is_empty() {
            app.ui.note("there are no keys; `lpm keys add --provider openai` stores one");
            return Ok(());
        }
        let mut table = Table::new(["Provider", "Label", "Id", "Created"]);
        for key in &listing.keys {
            table.row([&key.provider, &key.label, &key.id, &key.created_at]);
        }
        app.ui.print(|out| table.write(out))
    }
}

impl Export {
    pub(super) fn run(self, app: &App, local: &Local) -> Result {
        if !self.i_understand {
            return Err(Failure::usage("this prints the key in clear").hint("add --i-understand"));
        }
        let id = &self.id.id;
        let value = match self.cloud || is_cloud_id(id) {
            true => cloud::value(app, id)?,
            false => local.keys.resolve(&local.keeper, &self.id.parse()?)?,
        };
        app.ui.warn("the key is printed in clear; keep it out of logs and chats");
        app.ui
            .report(&json!({ "id": id, "value": value.expose() }), |out| writeln!(out, "{}", value.expose()))
    }
}

impl Use {
    pub(super) fn run(self, app: &App, local: &Local) -> Result {
        check_variable_name(&self.name)?;
        let key = local.keys.describe(&self.id.parse()?)?;
        let value = local.keys.resolve(&local.keeper, &key.id)?;
        let (environment, ()) = self.env.write(app, &app.project()?, "keys use", |draft, environment| {
            draft.set(environment, &self.name, &value)
        })?;
        app.ui.done(
            &json!({ "id": key.id, "stored": [self.name], "env": environment }),
            format!("copied {} to {} ({environment})", title(&key), self.name),
        )
    }
}
