//! Moving the key from a key file into a keyring that has appeared.
//!
//! The order is keyring, file, record. After a crash at any point the next search finds the key
//! and finishes the job.

use lpm_crypto::DataKey;
use lpm_plugin_api::storage::MAX_STORED_BYTES;
use lpm_plugin_api::{Error as PluginError, Settings};

use super::{KEY_FILE, KEYRING, Slot, Slots};
use crate::store::{Factor, Notice, Store, VAULTS_FOLDER, format};
use crate::{Error, FactorFailure, Result};

impl Store {
    pub(super) fn after_opening(&self, slot: &Slot, key: &DataKey, recorded: Option<&Slots>) -> Result<()> {
        if slot.provisional && self.keyring_is_ready() {
            return self.promote(key);
        }
        if slot.factor == KEYRING && recorded.is_some_and(|slots| slots.get(KEYRING).is_none()) {
            let _guard = self.lock_without_key()?;
            return self.record_holder(key, KEYRING);
        }
        Ok(())
    }

    pub(super) fn keyring_is_ready(&self) -> bool {
        matches!(self.plugins.factor(KEYRING, &Settings::default()), Ok(Factor::Holds(keyring)) if keyring.plugin.is_ready(keyring.context()))
    }

    fn promote(&self, key: &DataKey) -> Result<()> {
        let _guard = self.lock_without_key()?;
        let recorded = Slots::read(self)?;
        if recorded.as_ref().is_some_and(|slots| slots.get(KEY_FILE).is_none_or(|slot| !slot.provisional)) {
            return Ok(());
        }
        match self.hand_to(KEYRING, key) {
            Ok(()) => {
                // Without a record of the key file, nothing would show that a move was cut short.
                if recorded.is_none() {
                    Slots::new(key, vec![Slot::provisional_key_file()]).write(self)?;
                }
                self.forget(KEY_FILE)?;
                self.record_holder(key, KEYRING)?;
                (self.notify)(Notice::Promoted);
            }
            Err(FactorFailure { error: PluginError::Conflict, .. }) if self.opens_our_vaults(key)? => {
                self.record_holder(key, KEY_FILE)?;
                (self.notify)(Notice::KeyringHoldsAnotherKey);
            }
            Err(FactorFailure { error: PluginError::Conflict, .. }) => return Err(Error::TwoKeys),
            // The key file still serves, and the next command tries again.
            Err(failure) => (self.notify)(Notice::FactorPassedOver(failure)),
        }
        Ok(())
    }

    /// Records that `holder` has the key, in place of any key file.
    fn record_holder(&self, key: &DataKey, holder: &str) -> Result<()> {
        let mut slots = Slots::read(self)?.unwrap_or_else(|| Slots::new(key, Vec::new()));
        slots.remove(KEY_FILE);
        slots.put(Slot::held_by(holder));
        slots.write(self)
    }

    fn opens_our_vaults(&self, key: &DataKey) -> Result<bool> {
        let ids = self.ids_in_files()?;
        let opens = |id| {
            let sealed =
                lpm_fs::read(&self.home.join(VAULTS_FOLDER).join(format!("{id}.enc")), MAX_STORED_BYTES);
            matches!(sealed, Ok(Some(sealed)) if format::open(key, id, &sealed).is_ok())
        };
        Ok(ids.is_empty() || ids.iter().any(opens))
    }
}
