//! Personal values. They are kept beside the vault, so nothing that reads it can share them.

use super::Vault;
use crate::{Draft, Environments, Result};

pub(super) const TOPIC: &str = "overrides";

impl Vault<'_> {
    /// Where there are none, this costs one failed open.
    pub fn overrides(&self) -> Result<Environments> {
        Ok(self.store.state().read(&self.state_name(TOPIC))?.unwrap_or_default())
    }

    pub fn update_overrides<T>(&self, change: impl FnOnce(&mut Draft) -> Result<T>) -> Result<T> {
        let _guard = self.store.lock()?;
        let mut draft = Draft::new(self.overrides()?);
        let outcome = change(&mut draft)?;
        let (state, name) = (self.store.state(), self.state_name(TOPIC));
        match draft.count() {
            0 => state.remove(&name)?,
            _ if super::format::encode(&draft).expose().len() > crate::MAX_VAULT_BYTES => {
                return Err(crate::Error::VaultTooLarge);
            }
            _ => state.write(&name, &*draft)?,
        }
        Ok(outcome)
    }
}
