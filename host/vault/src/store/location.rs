//! Which backend holds a vault, and moving it to another.
//!
//! A vault in the `file` backend has no record. Any other place is recorded in sealed state, with
//! the backend's settings, so that a later change of the default strands nothing.

use lpm_plugin_api::Settings;
use lpm_plugin_api::storage::{Storage, Stored};
use serde::{Deserialize, Serialize};

use super::journal::Journal;
use super::{Bound, Vault, format};
use crate::history::Record;
use crate::{Error, OnExisting, Result, VaultId};

pub const FILE: &str = "file";
pub const KEYCHAIN: &str = "keychain";

const TOPIC: &str = "storage";

/// A backend, and the settings that the user gave it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Location {
    pub backend: String,
    pub settings: Settings,
}

impl Location {
    fn plain(backend: &str) -> Self {
        Self { backend: backend.to_owned(), settings: Settings::default() }
    }
}

/// The outcome of [`Vault::move_to`].
#[derive(Debug)]
pub struct Moved {
    pub from: String,
    /// `false` if the vault was there already.
    pub moved: bool,
    /// Why the old copy is still there, if it is.
    pub left_behind: Option<Error>,
}

/// One vault's place in one backend.
pub(super) struct Backend {
    pub location: Location,
    storage: Bound<dyn Storage>,
    id: VaultId,
}

impl Vault<'_> {
    /// The name of the backend that holds the vault, or would hold it. This reaches no remote one.
    pub fn backend_name(&self) -> Result<String> {
        Ok(match self.recorded_location()? {
            Some(location) => location.backend,
            None if self.store.ids_in_files()?.contains(&self.id) => FILE.to_owned(),
            None => self.store.preferences.storage.clone(),
        })
    }

    /// Copies the vault, reads the copy back, switches to it, and only then removes the original.
    pub fn move_to(&self, location: Location, on_existing: OnExisting) -> Result<Moved> {
        let _guard = self.store.lock()?;
        // Reading first brings a vault of an older format up to date.
        self.read()?;
        let (source, original) = self.find()?;
        let from = source.location.backend.clone();
        if source.location == location {
            original.iter().try_for_each(|current| self.remove_moved_file(current))?;
            return Ok(Moved { from, moved: false, left_behind: None });
        }
        let original = original.ok_or_else(|| Error::NoVault(self.id.clone()))?;
        let content = format::open(self.store.key()?, &self.id, &original.sealed)?.environments;

        let destination = self.backend(location)?;
        let existing = destination.read()?;
        let key = self.store.key()?;
        let holds_the_same = |stored: &Stored| {
            format::open(key, &self.id, &stored.sealed).is_ok_and(|opened| opened.environments == content)
        };
        if on_existing == OnExisting::Keep && existing.as_ref().is_some_and(|stored| !holds_the_same(stored))
        {
            return Err(Error::DestinationOccupied(destination.location.backend));
        }
        let copy = format::seal(key, &self.id, &format::encode(&content));
        destination.write(&copy, existing.as_ref())?;
        if destination.read()?.is_none_or(|stored| stored.sealed != copy) {
            return Err(Error::CopyDiffers(destination.location.backend));
        }

        // The copy is sealed anew, which the history would otherwise take for somebody else's write.
        let record = Record { how: "storage move".into(), ..Record::default() };
        let announced = Journal::of(self)?.announce(record, Some(&original.sealed), &copy)?;
        self.record(&destination.location)?;
        announced.confirm();
        // Other settings can name the same place, and another machine may have written meanwhile.
        // Either way the source no longer holds the original, and must not be removed.
        let left_behind = match source.read() {
            Ok(Some(stored)) if stored.sealed == original.sealed => source.delete().err(),
            Ok(Some(stored)) if stored.sealed != copy => Some(source.failed(lpm_plugin_api::Error::Conflict)),
            other => other.err(),
        };
        Ok(Moved { from, moved: true, left_behind })
    }

    /// Finishes a move that was stopped after the switch, if the file holds nothing but what was moved.
    fn remove_moved_file(&self, current: &Stored) -> Result<()> {
        let (file, key) = (self.backend(Location::plain(FILE))?, self.store.key()?);
        let open = |stored: &Stored| format::open(key, &self.id, &stored.sealed).map(|it| it.environments);
        let content = open(current)?;
        let is_spare =
            |stored: Stored| stored.sealed != current.sealed && open(&stored).is_ok_and(|it| it == content);
        if file.read()?.is_some_and(is_spare) { file.delete() } else { Ok(()) }
    }

    /// The vault's backend, and what it holds.
    pub(super) fn find(&self) -> Result<(Backend, Option<Stored>)> {
        if let found @ (_, Some(_)) = self.find_once()? {
            return Ok(found);
        }
        // A reader holds no lock, so a move may have finished since it looked for the record.
        match self.find_once()? {
            (backend, None) if self.store.state().exists(&self.state_name(TOPIC)) => Err(backend
                .failed(lpm_plugin_api::Error::NotFound(format!("the vault {} is gone from it", self.id)))),
            found => Ok(found),
        }
    }

    /// Records the place of a vault that was just written, unless that is known already.
    pub(super) fn remember(&self, backend: &Backend) -> Result<()> {
        if backend.location.backend == FILE || self.store.state().exists(&self.state_name(TOPIC)) {
            return Ok(());
        }
        self.record(&backend.location)
    }

    fn find_once(&self) -> Result<(Backend, Option<Stored>)> {
        let read = |location| {
            let backend = self.backend(location)?;
            backend.read().map(|stored| (backend, stored))
        };
        if let Some(location) = self.recorded_location()? {
            return read(location);
        }
        match read(Location::plain(FILE))? {
            (_, None) if self.store.preferences.storage != FILE => {
                read(Location::plain(&self.store.preferences.storage))
            }
            found => Ok(found),
        }
    }

    fn recorded_location(&self) -> Result<Option<Location>> {
        self.store.state().read(&self.state_name(TOPIC))
    }

    fn record(&self, location: &Location) -> Result<()> {
        let (state, name) = (self.store.state(), self.state_name(TOPIC));
        if location.backend == FILE { state.remove(&name) } else { state.write(&name, location) }
    }

    fn backend(&self, location: Location) -> Result<Backend> {
        match self.store.plugins.storage(&location.backend, &location.settings) {
            Ok(storage) => Ok(Backend { location, storage, id: self.id.clone() }),
            Err(error) => Err(Error::Storage { backend: location.backend, error }),
        }
    }
}

impl Backend {
    pub fn write(&self, sealed: &[u8], replacing: Option<&Stored>) -> Result<()> {
        let expected = replacing.map(|stored| stored.version.as_str());
        (self.storage.plugin.write(self.storage.context(), self.id.as_str(), sealed, expected))
            .map_err(|error| self.failed(error))
    }

    pub fn failed(&self, error: lpm_plugin_api::Error) -> Error {
        Error::Storage { backend: self.location.backend.clone(), error }
    }

    fn read(&self) -> Result<Option<Stored>> {
        self.storage.plugin.read(self.storage.context(), self.id.as_str()).map_err(|error| self.failed(error))
    }

    fn delete(&self) -> Result<()> {
        self.storage
            .plugin
            .delete(self.storage.context(), self.id.as_str())
            .map_err(|error| self.failed(error))
    }
}
