//! The key store: a folder with one envelope per key.

mod doctor;
mod envelope;
mod meta;
mod rekey;

use std::path::{Path, PathBuf};

pub use doctor::{Diagnosis, FileIssue, Issue};
use envelope::{Envelope, Integrity, Opened};
use lpm_fs::Lock;
use lpm_plugin_api::Secret;
pub use meta::{KeyId, MAX_LABEL_UNITS, Meta};
pub use rekey::Initialised;

use crate::audit::{self, Context, Kind};
use crate::passphrase::{Need, Passphrases, Unlock};
use crate::{Error, Result};

pub const MAX_VALUE_BYTES: usize = 1 << 20;
const MAX_ENVELOPE_BYTES: usize = 4 * MAX_VALUE_BYTES;
const LOCK_FILE: &str = ".lock";
/// What stands in for the key of a provider that needs none, as an envelope cannot be empty.
const NO_VALUE: &str = "ollama";
/// How many stored keys a passphrase is tried on before it is called wrong. Any one may be damaged.
const TRIALS: usize = 3;

/// A handle on the store. Writers take turns under a lock, and readers need none.
#[derive(Clone, Debug)]
pub struct KeyStore {
    folder: PathBuf,
    caller: Option<Context>,
}

#[derive(Debug, Default)]
pub struct Listing {
    /// Oldest first.
    pub keys: Vec<Meta>,
    /// How many envelopes could not be read.
    pub unreadable: usize,
}

/// What an update changes. Even one that changes nothing renews the salt and IV.
#[derive(Debug, Default)]
pub struct Change {
    pub label: Option<String>,
    pub value: Option<Secret>,
    /// Take the metadata as it stands, although it was edited in the file.
    pub accept_metadata: bool,
}

impl KeyStore {
    pub fn new(folder: PathBuf) -> Self {
        Self { folder, caller: None }
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Needs no passphrase, and so cannot vouch for the metadata.
    pub fn list(&self) -> Result<Listing> {
        let mut listing = Listing::default();
        for id in self.ids()? {
            match self.read(&id) {
                Ok(envelope) => listing.keys.push(envelope.meta),
                Err(Error::KeyNotFound(_)) => {}
                Err(_) => listing.unreadable += 1,
            }
        }
        listing.keys.sort_by(|a, b| (&a.created_at, &a.id).cmp(&(&b.created_at, &b.id)));
        Ok(listing)
    }

    pub fn describe(&self, id: &KeyId) -> Result<Meta> {
        Ok(self.read(id)?.meta)
    }

    /// Stores a key, making the store and its passphrase if this is the first.
    pub fn add(&self, unlock: &dyn Unlock, meta: Meta, value: Secret) -> Result<Meta> {
        let value = if value.is_empty() && !meta.needs_value() { NO_VALUE.into() } else { value };
        check_value(&value)?;
        self.audited(Kind::Add, &meta.id.clone(), || {
            let _lock = self.lock()?;
            let passphrases =
                unlock.passphrases(if self.is_empty()? { Need::OrNew } else { Need::Existing })?;
            self.write(Envelope::seal(meta, &value, self.passphrase_in_use(&passphrases)?))
        })
    }

    /// Decrypts a key.
    pub fn resolve(&self, unlock: &dyn Unlock, id: &KeyId) -> Result<Secret> {
        self.audited(Kind::Resolve, id, || {
            let envelope = self.read(id)?;
            let passphrases = unlock.passphrases(Need::Existing)?;
            let (opened, _) = match open(&envelope, &passphrases) {
                Ok(opened) => opened,
                // A change of passphrase may have come between the two reads.
                Err(error) => match self.read(id)? {
                    newer if newer.to_bytes() != envelope.to_bytes() => open(&newer, &passphrases)?,
                    _ => return Err(error),
                },
            };
            vouched(opened, id)
        })
    }

    pub fn update(&self, unlock: &dyn Unlock, id: &KeyId, change: Change) -> Result<Meta> {
        change.label.as_deref().map_or(Ok(()), meta::check_label)?;
        change.value.as_ref().map_or(Ok(()), check_value)?;
        self.audited(Kind::Update, id, || {
            let _lock = self.lock_for(id)?;
            let envelope = self.read(id)?;
            let passphrases = unlock.passphrases(Need::Existing)?;
            let (opened, passphrase) = open(&envelope, &passphrases)?;
            let value = if change.accept_metadata { opened.value } else { vouched(opened, id)? };
            let mut meta = envelope.meta;
            meta.label = change.label.unwrap_or(meta.label);
            self.write(Envelope::seal(meta, &change.value.unwrap_or(value), passphrase))
        })
    }

    /// Needs no passphrase, and takes a corrupt envelope too.
    pub fn remove(&self, id: &KeyId) -> Result<()> {
        self.audited(Kind::Remove, id, || {
            let _lock = self.lock_for(id)?;
            lpm_fs::refuse_link(&self.path(id))?;
            Ok(lpm_fs::remove(&self.path(id))?)
        })
    }

    /// The same store, with `caller` named in what it adds to the audit log.
    pub(crate) fn on_behalf_of(&self, caller: Context) -> Self {
        Self { folder: self.folder.clone(), caller: Some(caller) }
    }

    pub(crate) fn record(&self, kind: Kind, id: Option<&KeyId>, failure: Option<&str>) {
        audit::record(&self.folder, kind, id, failure, self.caller.as_ref());
    }

    fn audited<T>(&self, kind: Kind, id: &KeyId, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let outcome = work();
        self.record(kind, Some(id), outcome.as_ref().err().map(Error::code));
        outcome
    }

    /// The passphrase that the stored keys are under, so that a store never comes to mix two.
    fn passphrase_in_use<'a>(&self, passphrases: &'a Passphrases) -> Result<&'a Secret> {
        let keys = self.list()?.keys;
        if keys.is_empty() {
            return Ok(&passphrases.current);
        }
        let mut trials = keys.iter().rev().take(TRIALS);
        let found = trials.find_map(|meta| open(&self.read(&meta.id).ok()?, passphrases).ok());
        found.map(|(_, passphrase)| passphrase).ok_or(Error::WrongPassphrase)
    }

    fn ids(&self) -> Result<Vec<KeyId>> {
        lpm_fs::refuse_link(&self.folder)?;
        let names = lpm_fs::list(&self.folder)?;
        Ok(names.iter().filter_map(|name| name.strip_suffix(".json")?.parse().ok()).collect())
    }

    fn is_empty(&self) -> Result<bool> {
        Ok(self.ids()?.is_empty())
    }

    fn read(&self, id: &KeyId) -> Result<Envelope> {
        lpm_fs::refuse_link(&self.folder)?;
        let bytes = lpm_fs::read(&self.path(id), MAX_ENVELOPE_BYTES)?;
        Envelope::parse(id, &bytes.ok_or_else(|| Error::KeyNotFound(id.clone()))?)
    }

    fn write(&self, envelope: Envelope) -> Result<Meta> {
        lpm_fs::write_exclusive(&self.path(&envelope.meta.id), &envelope.to_bytes())?;
        Ok(envelope.meta)
    }

    fn lock(&self) -> Result<Lock> {
        lpm_fs::create_folder(&self.folder)?;
        #[cfg(unix)]
        close_to_others(&self.folder);
        Ok(Lock::acquire(&self.folder.join(LOCK_FILE))?)
    }

    /// Takes the lock for a key that must exist, so that a mistyped id makes no folder.
    fn lock_for(&self, id: &KeyId) -> Result<Lock> {
        self.path(id).symlink_metadata().map_err(|_| Error::KeyNotFound(id.clone()))?;
        self.lock()
    }

    fn path(&self, id: &KeyId) -> PathBuf {
        self.folder.join(format!("{id}.json"))
    }
}

fn open<'a>(envelope: &Envelope, passphrases: &'a Passphrases) -> Result<(Opened, &'a Secret)> {
    let found = passphrases.iter().find_map(|passphrase| Some((envelope.open(passphrase)?, passphrase)));
    found.ok_or_else(|| Error::DecryptionFailed(envelope.meta.id.clone()))
}

/// The value, unless its metadata was edited: a changed provider could send it to another vendor.
fn vouched(opened: Opened, id: &KeyId) -> Result<Secret> {
    match opened.integrity {
        Integrity::Altered => Err(Error::MetadataAltered(id.clone())),
        Integrity::Intact | Integrity::Unbound => Ok(opened.value),
    }
}

fn check_value(value: &Secret) -> Result<()> {
    match value.len() {
        0 => Err(Error::EmptyValue),
        1..=MAX_VALUE_BYTES => Ok(()),
        _ => Err(Error::ValueTooLarge),
    }
}

/// The folder may have been made by hand. One that stays open is for `doctor` to report.
#[cfg(unix)]
fn close_to_others(folder: &Path) {
    use std::fs::{Permissions, set_permissions};
    use std::os::unix::fs::PermissionsExt;

    // The sticky bit marks a folder that is meant to be shared, such as /tmp.
    if folder.metadata().is_ok_and(|metadata| metadata.permissions().mode() & 0o1000 == 0) {
        let _ = set_permissions(folder, Permissions::from_mode(0o700));
    }
}
