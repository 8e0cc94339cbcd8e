//! Replacing the sharing key, in steps of which any can be the last before a crash.
//!
//! The new key is parked as pending, uploaded, entered in each org's chain, and only then is the
//! pending one removed. Earlier keys stay in the record, so nothing is ever unreadable.

use lpm_crypto::SharingPublic;
use lpm_protocol::Signed;
use lpm_protocol::account::AccountKeys;
use lpm_protocol::wire::KeysStored;

use super::{Proof, Session};
use crate::org::Rotated;
use crate::{Org, Result};

const PENDING: &str = "pending-sharing-key";

impl Session<'_> {
    /// Whether an interrupted rotation got as far as the server. A pending key that did not is discarded.
    pub fn sharing_key_rotation_is_unfinished(&self) -> Result<bool> {
        let (state, name) = (self.store().state(), self.state_name(PENDING)?);
        let Some(pending) = state.read::<Signed<AccountKeys>>(&name)? else { return Ok(false) };
        let uploaded = self.current_keys()?.record.sharing.public == pending.sharing.public;
        if !uploaded {
            state.remove(&name)?;
        }
        Ok(uploaded)
    }

    /// Parks a new sharing key, and uploads it.
    pub fn upload_new_sharing_key(&self, proof: &Proof) -> Result<KeysStored> {
        let keys = self.current_keys()?.with_new_sharing_key();
        self.store().state().write(&self.state_name(PENDING)?, &keys.record)?;
        self.publish(keys, Some(proof))
    }

    /// Enters the key in each org's chain, and rotates the vaults of those that this account administers.
    pub fn finish_sharing_key_rotation(&self) -> Result<Vec<Rotated>> {
        let mut rotated = Vec::new();
        for membership in self.who_am_i()?.organizations {
            let org = Org::open(self, &membership.slug)?;
            org.enter_sharing_key()?;
            if org.role()?.administers() {
                rotated.extend(org.rotate_frozen_vaults()?);
            }
        }
        // A vault that was out of reach is tried again by the next run.
        if rotated.iter().all(Rotated::is_settled) {
            self.store().state().remove(&self.state_name(PENDING)?)?;
        }
        Ok(rotated)
    }

    pub fn sharing_key(&self) -> Result<SharingPublic> {
        Ok(self.keys()?.record.sharing.public)
    }
}
