//! `backup` and `restore`.

use std::path::PathBuf;

use clap::Args;
use lpm_plugin_api::{Prompt, Secret};
use lpm_vault::backup::{self, Lock, Sealed};
use lpm_vault::project::read_user_file;
use lpm_vault::{Environments, Error};
use serde_json::json;

use super::import::warn_of_kept;
use super::on_existing;
use crate::app::App;
use crate::failure::{Failure, Result};
use crate::input;
use crate::ui::count;

const MAX_IDENTITY_BYTES: usize = 1 << 20;

#[derive(Args, Debug)]
pub struct Backup {
    /// The file to write
    file: PathBuf,
    /// Every vault on this machine, not just the project's
    #[arg(long)]
    all: bool,
    /// Encrypt to this age public key instead of a passphrase
    #[arg(long, short, value_name = "AGE_KEY", conflicts_with = "passphrase_stdin")]
    recipient: Vec<String>,
    /// Write text, which can be printed or pasted
    #[arg(long, short)]
    armor: bool,
    #[command(flatten)]
    passphrase: Passphrase,
}

#[derive(Args, Debug)]
pub struct Restore {
    /// The backup
    file: PathBuf,
    /// The age identity file that opens it, if it was made for a recipient
    #[arg(long, short, value_name = "FILE", conflicts_with = "passphrase_stdin")]
    identity: Option<PathBuf>,
    /// Restore into this project's vault, although the backup is of another
    #[arg(long)]
    here: bool,
    /// Replace values that are stored already
    #[arg(long)]
    overwrite: bool,
    #[command(flatten)]
    passphrase: Passphrase,
}

#[derive(Args, Debug)]
struct Passphrase {
    /// Read the backup's passphrase from standard input
    #[arg(long)]
    passphrase_stdin: bool,
}

impl Backup {
    pub fn run(self, app: &App) -> Result {
        let ids =
            if self.all { app.store.vault_ids()? } else { vec![app.vault(&app.project()?)?.id().clone()] };
        let mut backup = backup::Backup::default();
        for id in ids {
            match app.store.vault(id.clone()).read()? {
                Some(content) => drop(backup.vaults.insert(id, content)),
                None if self.all => app.ui.warn(Error::NoVault(id)),
                None => return Err(Error::NoVault(id).into()),
            }
        }
        if backup.vaults.is_empty() {
            return Err(Failure::new("this machine has no vault to back up"));
        }
        if self.file.exists() {
            app.ui.confirm(format!("Replace {}?", self.file.display()))?;
        }
        let lock = match self.recipient.is_empty() {
            true => Lock::Passphrase(self.passphrase.get(app, true)?),
            false => Lock::Recipients(self.recipient),
        };
        let progress = app.ui.progress("encrypting");
        let sealed = backup
            .seal(&lock, self.armor)
            .map_err(|error| Failure::new(format!("no backup was made: {error}")))?;
        lpm_fs::write(&self.file, &sealed)?;
        drop(progress);

        let (vaults, values) = (backup.vaults.len(), backup.vaults.values().map(Environments::count).sum());
        let report = json!({ "vaults": vaults, "values": values, "to": self.file.to_string_lossy() });
        let what = format!("{} of {}", count(values, "value"), count(vaults, "vault"));
        app.ui.done(&report, format!("backed up {what} to {}", self.file.display()))
    }
}

impl Restore {
    pub fn run(self, app: &App) -> Result {
        let project = app.project()?;
        let mut vaults: Vec<_> = self.open(app)?.vaults.into_iter().collect();
        match &mut vaults[..] {
            [(id, _)] if self.here => *id = app.vault_or_new(&project)?.id().clone(),
            _ if self.here => return Err(Failure::usage("--here takes a backup of exactly one vault")),
            _ => {}
        }
        let mut restored = 0;
        for (id, content) in &vaults {
            let outcomes = app.store.vault(id.clone()).update(|draft| {
                draft.because("restore");
                let merge = |(name, variables)| draft.merge(name, variables, on_existing(self.overwrite));
                content.iter().map(merge).collect::<Result<Vec<_>, Error>>()
            })?;
            outcomes.iter().for_each(|merged| warn_of_kept(app, merged));
            restored += outcomes.iter().map(|merged| merged.written).sum::<usize>();
        }
        if let ([(id, _)], false) = (&vaults[..], self.here)
            && app.vault_id(&project)?.as_ref() != Some(id)
        {
            app.ui.note(format!(
                "the backup is of another project's vault, {id}; --here restores it into this one"
            ));
        }
        let ids: Vec<_> = vaults.iter().map(|(id, _)| id.as_str()).collect();
        let message = format!("restored {} to {}", count(restored, "value"), count(ids.len(), "vault"));
        app.ui.done(&json!({ "restored": restored, "vaults": ids }), message)
    }

    fn open(&self, app: &App) -> Result<backup::Backup> {
        let unopened = |error| Failure::new(format!("cannot restore {}: {error}", self.file.display()));
        let bytes = read_user_file(&self.file, backup::MAX_BYTES)?;
        let sealed = Sealed::new(bytes.expose()).map_err(unopened)?;
        let opened = match &self.identity {
            Some(file) => sealed.open_with_identities(read_user_file(file, MAX_IDENTITY_BYTES)?.expose()),
            None if sealed.needs_passphrase() => {
                let passphrase = self.passphrase.get(app, false)?;
                let _progress = app.ui.progress("decrypting");
                sealed.open_with_passphrase(&passphrase)
            }
            None => {
                return Err(Failure::new("the backup was made for a recipient").hint("use --identity FILE"));
            }
        };
        opened.map_err(unopened)
    }
}

impl Passphrase {
    fn get(&self, app: &App, is_new: bool) -> Result<Secret> {
        let prompt = Prompt { repeat: is_new, ..Prompt::hidden("Passphrase of the backup") };
        let passphrase = if self.passphrase_stdin {
            input::stdin_value()?
        } else {
            app.ui.ask(&prompt, "--passphrase-stdin")?
        };
        if passphrase.is_empty() { Err(Failure::new("the passphrase is empty")) } else { Ok(passphrase) }
    }
}
