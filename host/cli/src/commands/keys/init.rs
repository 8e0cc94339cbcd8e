use std::io::{self, IsTerminal};

use clap::Args;
use lpm_plugin_api::{Prompt, Secret};
use serde_json::json;

use super::Local;
use crate::app::App;
use crate::failure::Result;
use crate::input;
use crate::ui::count;

#[derive(Args, Debug)]
pub struct Init {
    /// Replace the master passphrase, and re-encrypt every key under the new one
    #[arg(long)]
    force: bool,
    /// Choose the passphrase yourself, at a hidden prompt or on standard input
    #[arg(long)]
    choose_passphrase: bool,
}

impl Init {
    pub(super) fn run(self, app: &App, local: &Local) -> Result {
        let chosen = self.choose_passphrase.then(|| passphrase(app)).transpose()?;
        let progress = app.ui.progress("setting the master passphrase");
        let done = local.keys.init(&local.keeper, chosen, self.force)?;
        drop(progress);

        let folder = local.keys.folder();
        let keys = match done.reencrypted {
            0 => format!("{} is ready", folder.display()),
            keys => format!("re-encrypted {}", count(keys, "key")),
        };
        app.ui.done(
            &json!({ "keysDir": folder.to_string_lossy(), "passphraseSource": done.source, "reencrypted": done.reencrypted }),
            format!("{keys}; the master passphrase is {}", done.source),
        )?;
        if let Some(variable) = local.setup.passphrase_variable() {
            app.ui.warn(format!("{variable} holds the old passphrase, so unset it"));
        }
        Ok(())
    }
}

fn passphrase(app: &App) -> Result<Secret> {
    if !io::stdin().is_terminal() {
        return input::stdin_value();
    }
    let prompt = Prompt { question: "New master passphrase".into(), hidden: true, repeat: true };
    app.ui.ask(&prompt, "a pipe")
}
