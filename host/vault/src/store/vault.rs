use lpm_dotenv::MAX_VALUES;
use lpm_plugin_api::Error as PluginError;
use lpm_plugin_api::storage::Stored;

use super::format::{self, Opened};
use super::journal::Journal;
use super::location::Backend;
use super::{BACKUP_FOLDER, KEYCHAIN, Notice, Store, VAULTS_FOLDER};
use crate::history::Record;
use crate::{Draft, Environments, Error, MAX_VAULT_BYTES, Result, VaultId};

/// How often a write starts again because another machine wrote to a shared backend first.
const ATTEMPTS: usize = 16;
const INCARNATION: &str = "incarnation";

/// One vault in a [`Store`]. It need not exist yet.
#[derive(Clone, Debug)]
pub struct Vault<'a> {
    pub(super) store: &'a Store,
    pub(super) id: VaultId,
}

impl<'a> Vault<'a> {
    pub(super) fn new(store: &'a Store, id: VaultId) -> Self {
        Self { store, id }
    }

    pub fn id(&self) -> &VaultId {
        &self.id
    }

    pub fn store(&self) -> &'a Store {
        self.store
    }

    /// The name of this vault's own [`State`](super::State) document about `topic`.
    pub fn state_name(&self, topic: &str) -> String {
        format!("{VAULTS_FOLDER}/{}/{topic}", self.id)
    }

    /// The content, or `None` if this machine has no such vault. Reading takes no lock.
    pub fn read(&self) -> Result<Option<Environments>> {
        let (backend, stored) = self.find()?;
        let current = match stored {
            Some(stored) => {
                let opened = format::open(self.store.key()?, &self.id, &stored.sealed)?;
                Some(opened.environments).filter(|_| !opened.old_format)
            }
            None if self.upstream_item(&backend)?.is_some() => None,
            None => return Ok(None),
        };
        match current {
            Some(environments) => Ok(Some(environments)),
            None => self.update(|draft| Ok(Some(Environments::clone(draft)))),
        }
    }

    /// Changes the vault under the lock, creating it if need be. By the time this returns, the
    /// change is durable and in the history; if `change` fails, nothing is written.
    ///
    /// `change` runs again, on the newer content, when another machine wrote in between.
    pub fn update<T, E: From<Error>>(
        &self,
        mut change: impl FnMut(&mut Draft) -> Result<T, E>,
    ) -> Result<T, E> {
        let _guard = self.store.lock()?;
        let mut attempts_left = ATTEMPTS;
        loop {
            attempts_left -= 1;
            let (backend, stored) = self.find()?;
            let (before, conversion) = self.starting_point(&backend, stored.as_ref())?;
            let (values_before, bytes_before) = (before.environments.count(), before.plaintext_bytes);

            let mut draft = Draft::new(before.environments);
            let outcome = change(&mut draft)?;
            let (after, record) = draft.finish();
            if record.is_none() && conversion.is_none() {
                return Ok(outcome);
            }

            // A vault that is past a limit already may still shrink.
            let plaintext = format::encode(&after);
            if after.count() > MAX_VALUES.max(values_before)
                || plaintext.expose().len() > MAX_VAULT_BYTES.max(bytes_before)
            {
                return Err(Error::VaultTooLarge.into());
            }
            let sealed = format::seal(self.store.key()?, &self.id, &plaintext);
            if stored.is_none() {
                self.begin_incarnation()?;
            }
            let record = record.unwrap_or_else(|| Record { how: "conversion".into(), ..Record::default() });
            let replaced = stored.as_ref().map(|stored| &stored.sealed[..]);
            let announced = Journal::of(self)?.announce(record, replaced, &sealed)?;
            match backend.write(&sealed, stored.as_ref()) {
                Err(Error::Storage { error: PluginError::Conflict, .. }) if attempts_left > 0 => continue,
                written => written?,
            }
            announced.confirm();
            self.remember(&backend)?;
            conversion.into_iter().for_each(&self.store.notify);
            return Ok(outcome);
        }
    }

    /// How often the vault was made anew after it had been lost. What was recorded of its content
    /// in an earlier incarnation says nothing of this one.
    pub fn incarnation(&self) -> Result<u64> {
        Ok(self.store.state().read(&self.state_name(INCARNATION))?.unwrap_or(0))
    }

    fn begin_incarnation(&self) -> Result<()> {
        let state = self.store.state();
        if state.list(&self.state_name(""))?.is_empty() {
            return Ok(());
        }
        state.update(&self.state_name(INCARNATION), |count: &mut u64| *count += 1)
    }

    /// The content to change, and a notice if it must be written even when nothing changes.
    fn starting_point(&self, backend: &Backend, stored: Option<&Stored>) -> Result<(Opened, Option<Notice>)> {
        let Some(Stored { sealed, .. }) = stored else {
            let adopted = self.upstream_item(backend)?;
            let notice = adopted.is_some().then(|| Notice::Adopted(self.id.clone()));
            let environments = adopted.unwrap_or_default();
            return Ok((Opened { environments, plaintext_bytes: 0, old_format: false }, notice));
        };
        let opened = format::open(self.store.key()?, &self.id, sealed)?;
        if !opened.old_format {
            return Ok((opened, None));
        }
        let folder = self.store.home.join(BACKUP_FOLDER).join(VAULTS_FOLDER);
        let backup = folder.join(format!("{}.enc", self.id));
        lpm_fs::create_folder(&folder)?;
        lpm_fs::write_exclusive(&backup, sealed)?;
        Ok((opened, Some(Notice::Migrated { id: self.id.clone(), backup })))
    }

    fn upstream_item(&self, backend: &Backend) -> Result<Option<Environments>> {
        if backend.location.backend != KEYCHAIN {
            return Ok(None);
        }
        let item = self
            .store
            .plugins
            .upstream_keychain_item(self.id.as_str())
            .map_err(|error| backend.failed(error))?;
        item.map(|json| format::decode(&self.id, json.expose().as_bytes())).transpose()
    }
}
