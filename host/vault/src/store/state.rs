//! Sealed documents for what the vault file has no place for.

use std::path::PathBuf;

use lpm_crypto::{Binding, Key, purpose};
use lpm_plugin_api::SecretBytes;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{STATE_FOLDER, Store};
use crate::{Error, MAX_VAULT_BYTES, Result};

const MAGIC: &[u8] = b"lpm-state";
const VERSION: u8 = 1;
/// A document can hold a whole vault, with room to describe it.
const MAX_BYTES: usize = 3 * MAX_VAULT_BYTES;

/// JSON documents under `state/`, each sealed and bound to its name.
///
/// A name is a relative path with `/` between its parts, such as
/// [`Vault::state_name`](super::Vault::state_name) gives. It must never be a user's raw text.
#[derive(Clone, Copy, Debug)]
pub struct State<'a> {
    store: &'a Store,
}

impl<'a> State<'a> {
    pub(super) fn new(store: &'a Store) -> Self {
        Self { store }
    }

    /// The data key is fetched only if the document exists.
    pub fn read<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>> {
        let path = self.path(name);
        let Some(bytes) = lpm_fs::read(&path, MAX_BYTES)? else { return Ok(None) };
        let damaged = |reason| Error::DamagedState { path: path.clone(), reason };
        let sealed = match bytes.strip_prefix(MAGIC) {
            Some([VERSION, sealed @ ..]) => sealed,
            Some([_, ..]) => return Err(damaged("a later lpm wrote it")),
            _ => return Err(damaged("it is not a state file")),
        };
        let json = (self.key()?.open(&binding(name), sealed))
            .map_err(|_| damaged("it is damaged, or was sealed under another data key"))?;
        serde_json::from_slice(json.expose())
            .map_err(|_| damaged("its content is of a kind that this lpm does not know"))
    }

    pub fn write<T: Serialize + ?Sized>(&self, name: &str, document: &T) -> Result<()> {
        let _guard = self.store.lock()?;
        let json = SecretBytes::from(serde_json::to_vec(document).expect("state has only text as map keys"));
        let sealed = self.key()?.seal(&binding(name), json.expose());
        self.create_folders(name)?;
        Ok(lpm_fs::write_exclusive(&self.path(name), &[MAGIC, &[VERSION], &sealed].concat())?)
    }

    /// Reads, changes and writes a document under the lock. A missing one starts as the default.
    pub fn update<T, R>(&self, name: &str, change: impl FnOnce(&mut T) -> R) -> Result<R>
    where
        T: Default + Serialize + DeserializeOwned,
    {
        let _guard = self.store.lock()?;
        let mut document = self.read(name)?.unwrap_or_default();
        let outcome = change(&mut document);
        self.write(name, &document)?;
        Ok(outcome)
    }

    pub fn remove(&self, name: &str) -> Result<()> {
        Ok(lpm_fs::remove(&self.path(name))?)
    }

    pub fn exists(&self, name: &str) -> bool {
        self.path(name).symlink_metadata().is_ok()
    }

    /// The last parts of the names directly under `folder`.
    pub fn list(&self, folder: &str) -> Result<Vec<String>> {
        let mut names = lpm_fs::list(&self.path(folder))?;
        names.retain(|name| !name.starts_with('.'));
        Ok(names)
    }

    pub(super) fn path(&self, name: &str) -> PathBuf {
        self.store.home.join(STATE_FOLDER).join(name)
    }

    /// Makes the folders above `name`, refusing a link in place of any.
    pub(super) fn create_folders(&self, name: &str) -> Result<()> {
        let mut folder = self.path("");
        for part in name.split('/') {
            lpm_fs::create_folder(folder.components().as_path())?;
            folder.push(part);
        }
        Ok(())
    }

    pub(super) fn key(&self) -> Result<Key<purpose::State>> {
        Ok(self.store.key()?.derive(&Binding::new("lpm/state-key/v1")))
    }
}

fn binding(name: &str) -> Binding {
    Binding::new("lpm/state/v1").field(name)
}
