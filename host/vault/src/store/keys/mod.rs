//! The data key: finding it, making it, and the factors that guard it.

mod manage;
mod promote;
mod slots;

use lpm_crypto::DataKey;
use lpm_plugin_api::Error as PluginError;
pub use manage::{Proof, SlotInfo};
use slots::{Slot, Slots};

use super::{Factor, Notice, Store};
use crate::{Error, FactorFailure, Result};

pub const KEYRING: &str = "keyring";
pub const KEY_FILE: &str = "key-file";
pub const PASSPHRASE: &str = "passphrase";

/// The outcome of trying every slot.
enum Search {
    Found(DataKey),
    Failed(Vec<FactorFailure>),
}

/// What a search may turn to.
#[derive(Clone, Copy, PartialEq)]
enum Means {
    All,
    /// Not the agent.
    Factors,
    /// Nothing that could ask the user a question.
    Silent,
}

impl Store {
    /// Fetches the data key now, asking the user if a factor needs to. It is never made here.
    pub fn unlock(&self) -> Result<()> {
        self.key().map(drop)
    }

    /// Fetches the data key if that needs no answer from the user, and says whether it did.
    pub fn unlock_silently(&self) -> bool {
        self.key_by(Means::Silent).is_ok()
    }

    /// The data key, to give to an agent. A factor must open it: an agent cannot prolong itself.
    pub fn key_for_agent(&self) -> Result<&DataKey> {
        self.key_by(Means::Factors)
    }

    pub(super) fn key(&self) -> Result<&DataKey> {
        self.key_by(Means::All)
    }

    fn key_by(&self, means: Means) -> Result<&DataKey> {
        if let Some(key) = self.key.get() {
            return Ok(key);
        }
        match self.search(means)? {
            Search::Found(key) => Ok(self.key.get_or_init(|| key)),
            Search::Failed(failures) => Err(Error::Locked(failures)),
        }
    }

    pub(super) fn key_or_new(&self) -> Result<&DataKey> {
        self.key_or_else(|failures| self.create_key(failures))
    }

    /// The data key, or what `create` makes if this home has never had one.
    fn key_or_else(&self, create: impl FnOnce(Vec<FactorFailure>) -> Result<DataKey>) -> Result<&DataKey> {
        match self.key() {
            Err(Error::Locked(failures)) if failures.iter().all(|failure| is_holder(&failure.factor)) => {}
            other => return other,
        }
        // Another process may be making the key this moment, so look again under the lock.
        let _guard = self.lock_without_key()?;
        let key = match self.search(Means::All)? {
            Search::Found(key) => key,
            Search::Failed(failures) if self.is_new(&failures)? => create(failures)?,
            Search::Failed(failures) => return Err(Error::Locked(failures)),
        };
        Ok(self.key.get_or_init(|| key))
    }

    /// Whether making a key can lose nothing.
    fn is_new(&self, failures: &[FactorFailure]) -> Result<bool> {
        let recorded = Slots::read(self)?.is_some();
        let holds_none = |failure: &FactorFailure| match failure.error {
            PluginError::NotFound(_) => is_holder(&failure.factor),
            PluginError::Unavailable(_) => !recorded,
            _ => false,
        };
        let sealed_state = self.state().list("")?.iter().any(|name| name != slots::FILE_NAME);
        Ok(failures.iter().all(holds_none) && !sealed_state && self.ids_in_files()?.is_empty())
    }

    fn create_key(&self, failures: Vec<FactorFailure>) -> Result<DataKey> {
        let key = DataKey::generate();
        if let Some(chosen) = &self.preferences.factor {
            let slot = self.enroll(&key, chosen, chosen, &Default::default())?;
            Slots::new(&key, vec![slot]).write(self)?;
            return Ok(key);
        }
        // A keyring that could not be read may hold another home's key, so it is not written to.
        let unreadable =
            failures.into_iter().find(|failure| matches!(failure.error, PluginError::Unavailable(_)));
        match unreadable.map_or_else(|| self.hand_to(KEYRING, &key), Err) {
            Ok(()) => Slots::new(&key, vec![Slot::held_by(KEYRING)]).write(self)?,
            Err(failure) => {
                self.state().remove(slots::FILE_NAME)?;
                self.hand_to(KEY_FILE, &key).map_err(Error::Factor)?;
                (self.notify)(Notice::KeyFileMade { home: self.home.clone(), because: failure.error });
            }
        }
        Ok(key)
    }

    /// Tries the slots that need nobody's help first.
    fn search(&self, means: Means) -> Result<Search> {
        let recorded = Slots::read(self)?;
        let mut failures = Vec::new();
        let mut agent = (means != Means::Factors).then_some(&self.agent);
        for slot in Slots::in_trial_order(recorded.as_ref()) {
            if slot.factor != KEY_FILE {
                let held = agent.take().and_then(|agent| agent());
                if let Some(key) = held.filter(|key| recorded.as_ref().is_none_or(|slots| slots.are_for(key)))
                {
                    return Ok(Search::Found(key));
                }
                if means == Means::Silent && !(slot.factor == KEYRING && self.keyring_is_ready()) {
                    continue;
                }
            }
            match self.open_slot(&slot, recorded.as_ref()) {
                Ok(key) => {
                    self.after_opening(&slot, &key, recorded.as_ref())?;
                    failures
                        .retain(|failure: &FactorFailure| !matches!(failure.error, PluginError::NotFound(_)));
                    failures.into_iter().map(Notice::FactorPassedOver).for_each(&self.notify);
                    return Ok(Search::Found(key));
                }
                Err(failure) => failures.push(failure),
            }
        }
        Ok(Search::Failed(failures))
    }

    fn open_slot(&self, slot: &Slot, recorded: Option<&Slots>) -> Result<DataKey, FactorFailure> {
        let open = || match self.plugins.factor(&slot.factor, &slot.settings)? {
            Factor::Yields(factor) => slot.unwrap(&factor.plugin.unlock(factor.context(), &slot.state)?),
            Factor::Holds(holder) => {
                let bytes = holder.plugin.load(holder.context())?;
                let bytes = bytes.ok_or_else(|| PluginError::NotFound("it holds no key".into()))?;
                (DataKey::from_bytes(bytes.expose())
                    .filter(|key| recorded.is_none_or(|slots| slots.are_for(key))))
                .ok_or_else(|| PluginError::Unauthorized("it holds a different key from this home's".into()))
            }
        };
        open().map_err(|error| FactorFailure { factor: slot.name.clone(), error })
    }

    /// Gives the key to `keyring` or `key-file`, and reads it back.
    fn hand_to(&self, name: &str, key: &DataKey) -> Result<(), FactorFailure> {
        let hand = || {
            let Factor::Holds(holder) = self.plugins.factor(name, &Default::default())? else {
                return Err(PluginError::Failed("it cannot hold a key".into()));
            };
            let bytes = key.to_secret_bytes();
            match holder.plugin.load(holder.context())? {
                Some(held) if held == bytes => return Ok(()),
                Some(_) => return Err(PluginError::Conflict),
                None => holder.plugin.store(holder.context(), &bytes)?,
            }
            match holder.plugin.load(holder.context())? {
                Some(held) if held == bytes => Ok(()),
                _ => Err(PluginError::Failed("it did not give back the key that it was given".into())),
            }
        };
        hand().map_err(|error| FactorFailure { factor: name.to_owned(), error })
    }
}

fn is_holder(factor: &str) -> bool {
    [KEYRING, KEY_FILE].contains(&factor)
}
