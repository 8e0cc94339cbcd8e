//! Handing the wrapping key to a browser, and taking back what that gave away.

use std::time::{Duration, Instant};

use lpm_crypto::{Agreement, PairingKey, SharingPublic, base64};
use lpm_protocol::Rejected;
use lpm_protocol::wire::{
    Done, PairingCode, PairingGrant, PairingOffer, PairingState, PairingStatus, PairingsRevoked,
};

use super::{Proof, Session};
use crate::org::Rotated;
use crate::{Error, Remote, Result};

const PATH: &str = "/api/vault/pair";
/// The sharing key that an unfinished replacement of all keys brought in.
const REPLACEMENT: &str = "replacing-paired-keys";
const POLL: Duration = Duration::from_millis(300);
/// A browser runs the timers of a hidden tab as seldom as once a minute.
const PATIENCE: Duration = Duration::from_secs(120);

/// A browser whose key has been checked against its commitment, and which has been given nothing yet.
#[derive(Debug)]
pub struct Pairing<'a> {
    /// On the server's word, as is `address`.
    pub device_label: String,
    pub address: String,
    pub fingerprint: String,
    session: &'a Session<'a>,
    path: String,
    agreement: Agreement,
}

impl<'a> Pairing<'a> {
    /// Exchanges keys with the browser that shows `code`.
    pub fn begin(session: &'a Session<'a>, code: &PairingCode) -> Result<Self> {
        session.current_keys()?;
        let path = format!("{PATH}/{code}");
        let pending = || {
            let state: PairingState = session.api.get(&path)?;
            match state.status {
                PairingStatus::Pending => Ok(state),
                PairingStatus::Expired => Err(Error::Pairing("the code has expired")),
                _ => Err(Error::Pairing("the code has been used")),
            }
        };
        // Only a commitment that was made before our key is sent binds anybody.
        let PairingState { commitment, device_label, address, .. } = pending()?;
        let key = PairingKey::generate();
        session.api.post::<Done>(&format!("{path}/offer"), &PairingOffer { public_key: key.public() })?;

        let deadline = Instant::now() + PATIENCE;
        let browser = loop {
            match pending()?.browser_public_key {
                Some(browser) => break browser,
                None if Instant::now() < deadline => std::thread::sleep(POLL),
                None => return Err(Error::Pairing("the browser did not answer; its page must stay open")),
            }
        };
        if browser.commitment() != commitment {
            return Err(Rejected::Altered("the browser's key".into()).into());
        }
        let agreement =
            key.agree(code.as_str(), browser).map_err(|error| Rejected::Malformed(error.to_string()))?;
        Ok(Self { device_label, address, fingerprint: browser.fingerprint(), session, path, agreement })
    }

    pub fn match_number(&self) -> &str {
        &self.agreement.number
    }

    /// Sends the wrapping key.
    pub fn approve(self) -> Result<()> {
        let keys = self.session.keys()?;
        // Keys that this browser learns no longer count as replaced.
        self.session.forget_key_replacement()?;
        let generation = keys.record.generation;
        let wrapped_key = base64::encode(self.agreement.wrap(generation, &keys.wrapping_key(generation)));
        let path = format!("{}/approve", self.path);
        self.session.api.post::<Done>(&path, &PairingGrant { generation, wrapped_key }).map(drop)
    }

    /// Ends the code, so that the browser stops waiting.
    pub fn decline(self) -> Result<()> {
        self.session.api.delete::<Done>(&self.path).map(drop)
    }
}

impl Session<'_> {
    /// Gives the number of pairings that there were.
    pub fn revoke_pairings(&self) -> Result<u32> {
        let PairingsRevoked { revoked } = self.api.delete(PATH)?;
        if revoked > 0 && self.has_keys() {
            self.forget_key_replacement()?;
        }
        Ok(revoked)
    }

    /// Whether [`replace_account_keys`](Self::replace_account_keys) reached the server, and the vaults are still to follow.
    pub fn key_replacement_is_unfinished(&self) -> Result<bool> {
        let begun: Option<SharingPublic> = self.store().state().read(&self.state_name(REPLACEMENT)?)?;
        Ok(begun == Some(self.current_keys()?.record.sharing.public))
    }

    /// A new wrapping key and a new sharing key, in one record: the new sharing key must never lie
    /// under a wrapping key that a browser knows.
    pub fn replace_account_keys(&self, proof: &Proof) -> Result<()> {
        let keys = self.current_keys()?.with_new_wrapping_key()?.with_new_sharing_key();
        self.store().state().write(&self.state_name(REPLACEMENT)?, &keys.record.sharing.public)?;
        self.publish(keys, Some(proof)).map(drop)
    }

    /// Moves the cloud keys, and every vault that this account can rotate, to the new keys.
    pub fn finish_key_replacement(&self) -> Result<Vec<Rotated>> {
        self.reseal_cloud_keys()?;
        let mut rotated = Vec::new();
        // A blob of the 0.6x format has no manifest, and no browser can open it.
        for vault in self.vaults(None)?.into_iter().filter(|vault| vault.manifest.is_some()) {
            let outcome = Remote::listed(self, None, &vault).and_then(|remote| remote.rotate()).map(drop);
            rotated.push(Rotated { vault, outcome });
        }
        rotated.extend(self.finish_sharing_key_rotation()?);
        if rotated.iter().all(Rotated::is_settled) {
            self.forget_key_replacement()?;
        }
        Ok(rotated)
    }

    fn forget_key_replacement(&self) -> Result<()> {
        Ok(self.store().state().remove(&self.state_name(REPLACEMENT)?)?)
    }
}
