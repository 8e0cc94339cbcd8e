//! Keeping this machine's key record and the server's in step.

use lpm_plugin_api::Secret;
use lpm_protocol::account::AccountKeys;
use lpm_protocol::wire::{
    Confirmation, Credential, KeysStored, PublishedKeys, STEP_UP_HEADER, Scope, StepUp, StepUpPolicy,
    StepUpProof,
};
use lpm_protocol::{Rejected, Signed};

use super::{Keys, RecoveryCode, Session, Unlock};
use crate::{Error, Result};

const PATH: &str = "/api/users/me/public-key";
const STEP_UP_PATH: &str = "/api/auth/cli-step-up";
const RECORD: &str = "the record of the account's keys";

/// How the sharing key on the server compares with the account's own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyState {
    Matches,
    /// The server has none, as for an account that was made in a browser.
    NeedsInitialSet,
    /// The server has one that the identity did not sign.
    RotationRequired,
}

/// The server's word that step-up was passed, good for one write.
#[derive(Debug)]
pub struct Proof(pub(super) Credential);

impl Session<'_> {
    /// Fetches the key record, and adopts it if it is newer.
    pub fn check_keys(&self) -> Result<KeyState> {
        let published: PublishedKeys = self.api.get(PATH)?;
        let Some(record) = published.keys else {
            return Ok(if published.public_key.is_some() {
                KeyState::RotationRequired
            } else {
                KeyState::NeedsInitialSet
            });
        };
        let known = self.keys()?;
        let keys = Keys::open(known.master.clone(), record)?;
        is_not_before(&keys.record, &known.record)?;
        let state = if published.public_key == Some(keys.record.sharing.public) {
            KeyState::Matches
        } else {
            KeyState::RotationRequired
        };
        if keys.record.number > known.record.number {
            self.adopt(keys)?;
        }
        Ok(state)
    }

    /// Opens the account's keys on this machine. With `force`, a record that is older than one
    /// this machine has seen is passed over for that one, and one of another identity is accepted.
    pub fn unlock(&self, unlock: &Unlock, force: bool) -> Result<()> {
        let mut record = self.api.get::<PublishedKeys>(PATH)?.keys.ok_or(Error::NoKeys)?;
        match self.pinned_record()? {
            Some(pinned) if pinned.signer() == record.signer() => match is_not_before(&record, &pinned) {
                Err(_) if force => record = pinned,
                checked => checked?,
            },
            Some(_) if !force => return Err(Error::OtherIdentity),
            _ => {}
        }
        self.adopt(Keys::unlock(record, self.email(), unlock)?)
    }

    /// Makes the keys of an account that has none. If this machine has seen some, it takes `force`.
    pub fn set_up_keys(
        &self,
        encryption_password: &Secret,
        proof: &Proof,
        force: bool,
    ) -> Result<RecoveryCode> {
        if !force && self.pinned_record()?.is_some() {
            return Err(Error::OtherIdentity);
        }
        let (keys, recovery) = Keys::create(self.email(), encryption_password);
        self.publish(keys, Some(proof))?;
        Ok(recovery)
    }

    /// Gives this machine's record to a server that has lost it. If the sharing key differs, the
    /// server calls for step-up.
    pub fn republish_keys(&self, proof: Option<&Proof>) -> Result<()> {
        let theirs = self.api.get::<PublishedKeys>(PATH)?.keys.map_or(0, |record| record.number);
        self.publish(self.keys()?.numbered_above(theirs), proof).map(drop)
    }

    pub fn step_up_policy(&self) -> Result<StepUpPolicy> {
        self.api.get(STEP_UP_PATH)
    }

    pub fn step_up(&self, scope: Scope, credentials: Confirmation) -> Result<Proof> {
        Ok(Proof(self.api.post::<StepUpProof>(STEP_UP_PATH, &StepUp { scope, credentials })?.proof))
    }

    /// Stores a new record on the server, and then adopts it.
    pub(crate) fn publish(&self, keys: Keys, proof: Option<&Proof>) -> Result<KeysStored> {
        let body =
            PublishedKeys { public_key: Some(keys.record.sharing.public), keys: Some(keys.record.clone()) };
        let request = proof.into_iter().fold(self.api.with_body(PATH, &body), |request, proof| {
            request.header(STEP_UP_HEADER, proof.0.0.clone())
        });
        let stored = self.api.send(request)?;
        self.adopt(keys)?;
        Ok(stored)
    }

    /// The keys, once it is known that the server has no newer record.
    pub(crate) fn current_keys(&self) -> Result<std::rc::Rc<Keys>> {
        match self.check_keys()? {
            KeyState::NeedsInitialSet if self.has_keys() => {
                Err(Rejected::Rollback { what: RECORD.into(), offered: 0, seen: self.keys()?.record.number }
                    .into())
            }
            _ => self.keys(),
        }
    }
}

fn is_not_before(offered: &Signed<AccountKeys>, seen: &Signed<AccountKeys>) -> Result<(), Rejected> {
    Rejected::unless_at_least(RECORD, offered.number, seen.number)?;
    if offered.number == seen.number && offered.digest() != seen.digest() {
        Err(Rejected::Fork(RECORD.into()))
    } else {
        Ok(())
    }
}
