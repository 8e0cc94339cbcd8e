use std::io::{self, IsTerminal};

use clap::Args;
use lpm_gateway::keys::Change;
use lpm_gateway::{Error, Meta};
use lpm_plugin_api::Secret;
use serde_json::json;

use super::{IdArgument, Local};
use crate::app::App;
use crate::failure::Result;
use crate::input;

#[derive(Args, Debug)]
pub struct Add {
    /// Such as openai, anthropic, google, mistral, deepseek or ollama
    #[arg(long, short)]
    provider: String,
    /// A name for you to know it by [default: the provider]
    #[arg(long, short)]
    label: Option<String>,
    /// Ask for a value even for ollama. A pipe is always read
    #[arg(long)]
    stdin: bool,
    /// Keep it on the sync server, end-to-end encrypted, for all your machines
    #[arg(long)]
    cloud: bool,
}

#[derive(Args, Debug)]
pub struct Update {
    #[command(flatten)]
    id: IdArgument,
    /// The new label
    #[arg(long, short, required_unless_present = "stdin")]
    label: Option<String>,
    /// Take a new value, from standard input or a hidden prompt
    #[arg(long, visible_alias = "rotate")]
    stdin: bool,
}

#[derive(Args, Debug)]
pub struct Rotate {
    #[command(flatten)]
    id: IdArgument,
    /// Take a new value, from standard input or a hidden prompt
    #[arg(long)]
    stdin: bool,
    /// Keep a provider or label that was edited in the key's file
    #[arg(long)]
    accept_metadata: bool,
}

#[derive(Args, Debug)]
pub struct Remove {
    #[command(flatten)]
    id: IdArgument,
}

impl Add {
    pub(super) fn run(self, app: &App, local: &Local) -> Result {
        let meta = Meta::new(&self.provider, self.label.as_ref().unwrap_or(&self.provider))?;
        let wants_value = meta.needs_value() || self.stdin || !io::stdin().is_terminal();
        let value = if wants_value { value(app, &meta)? } else { Secret::default() };
        if self.cloud {
            return super::cloud::add(app, &meta, value);
        }
        let key = local.keys.add(&local.keeper, meta, value)?;
        app.ui.success(format!("stored {}", title(&key)));
        app.ui.report(&json!({ "key": key }), |out| writeln!(out, "{}", key.id))
    }
}

impl Update {
    pub(super) fn run(self, app: &App, local: &Local) -> Result {
        let before = local.keys.describe(&self.id.parse()?)?;
        let value = self.stdin.then(|| value(app, &before)).transpose()?;
        let change = Change { label: self.label, value, accept_metadata: false };
        let key = local.keys.update(&local.keeper, &before.id, change)?;
        app.ui.done(&json!({ "key": key }), format!("updated {}", title(&key)))
    }
}

impl Rotate {
    pub(super) fn run(self, app: &App, local: &Local) -> Result {
        let before = local.keys.describe(&self.id.parse()?)?;
        let value = self.stdin.then(|| value(app, &before)).transpose()?;
        let change = Change { label: None, value, accept_metadata: self.accept_metadata };
        let key = local.keys.update(&local.keeper, &before.id, change)?;
        let message = match self.stdin {
            true => format!("replaced the value of {}", title(&key)),
            false => format!("re-encrypted {}; its value is the same (--stdin takes a new one)", title(&key)),
        };
        app.ui.done(&json!({ "key": key, "valueChanged": self.stdin }), message)
    }
}

impl Remove {
    pub(super) fn run(self, app: &App, local: &Local) -> Result {
        let id = self.id.parse()?;
        let name = match local.keys.describe(&id) {
            Ok(key) => title(&key),
            Err(Error::CorruptEnvelope { .. }) => format!("the corrupt key {id}"),
            Err(error) => return Err(error.into()),
        };
        app.ui.confirm(format!("Remove {name}?"))?;
        local.keys.remove(&id)?;
        app.ui.done(&json!({ "removed": id }), format!("removed {name}"))
    }
}

fn value(app: &App, key: &Meta) -> Result<Secret> {
    match io::stdin().is_terminal() {
        true => app.ui.ask_for_value(&crate::ui::printable(format!("Value of {}", title(key))), "a pipe"),
        false => input::stdin_value(),
    }
}

pub(super) fn title(key: &Meta) -> String {
    format!("the {} key \"{}\"", key.provider, key.label).replace('\n', " ")
}
