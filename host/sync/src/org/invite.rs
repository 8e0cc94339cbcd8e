//! Inviting and joining.
//!
//! The code holds a one-time key and the digest of the entry that announces it. The key proves the
//! newcomer to the org, and the digest proves the org to the newcomer. The server sees neither.

use std::collections::BTreeSet;
use std::time::Duration;

use base32::Alphabet;
use lpm_crypto::{Digest, Key, SigningKey, purpose};
use lpm_plugin_api::{Secret, SecretBytes};
use lpm_protocol::chain::{Change, Invite, Role, Roster, claim_message, join_message};
use lpm_protocol::wire::{Append, Chain, Done, InviteClaim, code};
use lpm_protocol::{Email, Rejected};

use super::{ATTEMPTS, CHAIN, Org, chain_path, pinned};
use crate::{Error, Result, Session, now};

const PREFIX: &str = "lpm_invite_";
const ALPHABET: Alphabet = Alphabet::Rfc4648Lower { padding: false };

#[derive(Clone, Debug)]
pub struct InviteCode {
    seed: Key<purpose::Seed>,
    entry: Digest,
}

impl InviteCode {
    /// Whether the text means to be one, as opposed to an operator's code.
    pub fn is_meant(text: &Secret) -> bool {
        text.expose().trim_start().starts_with(PREFIX)
    }

    pub fn parse(text: &Secret) -> Result<Self> {
        let parse = || {
            let bytes =
                SecretBytes::from(base32::decode(ALPHABET, text.expose().trim().strip_prefix(PREFIX)?)?);
            let (seed, entry) = bytes.expose().split_last_chunk()?;
            Some(Self { seed: Key::from_bytes(seed)?, entry: (*entry).into() })
        };
        parse().ok_or(Error::BadInviteCode)
    }

    pub fn spelt(&self) -> Secret {
        let bytes = SecretBytes::from([self.seed.expose(), self.entry.as_ref()].concat());
        format!("{PREFIX}{}", base32::encode(ALPHABET, bytes.expose())).into()
    }

    /// What lists of invites call it.
    pub fn id(&self) -> String {
        self.key().identity().fingerprint()
    }

    pub(crate) fn claim(&self, email: &Email) -> InviteClaim {
        InviteClaim { key: self.key().identity(), signature: self.key().sign(&claim_message(email)) }
    }

    fn key(&self) -> SigningKey {
        SigningKey::new(&self.seed)
    }
}

impl<'a> Org<'a> {
    pub fn invite(
        &self,
        role: Role,
        environments: Option<BTreeSet<String>>,
        lifetime: Duration,
    ) -> Result<InviteCode> {
        let seed = Key::generate();
        let expires = now().saturating_add_unsigned(lifetime.as_secs());
        let invite = Invite { key: SigningKey::new(&seed).identity(), role, environments, expires };
        Ok(InviteCode { entry: self.append(|| Ok(Change::Invite(invite.clone())))?.digest(), seed })
    }

    pub fn withdraw_invite(&self, id: &str) -> Result<()> {
        let invite = self.roster().invites().map(|invite| invite.key).find(|key| key.fingerprint() == id);
        let invite = invite.ok_or_else(|| Error::UnknownInvite(id.chars().take(16).collect()))?;
        self.append(|| Ok(Change::Withdraw { invite })).map(drop)
    }

    pub fn join(session: &'a Session<'a>, code: &InviteCode) -> Result<Self> {
        let mut attempts_left = ATTEMPTS;
        loop {
            attempts_left -= 1;
            match Self::try_to_join(session, code) {
                Err(error) if error.is(code::CHAIN_CONFLICT) && attempts_left > 0 => {}
                outcome => return outcome,
            }
        }
    }

    fn try_to_join(session: &'a Session<'a>, code: &InviteCode) -> Result<Self> {
        let (keys, email) = (session.current_keys()?, session.email().clone());
        let Chain { mut entries, .. } = session.api.post("/api/invites/open", &code.claim(&email))?;
        let roster = Roster::replay(None, &entries)?;
        if !entries.iter().any(|entry| entry.digest() == code.entry) {
            return Err(Rejected::Membership("the chain is not the one that the invite was made in").into());
        }
        if pinned(session, roster.slug())?.is_some_and(|earlier| !roster.contains(earlier.head())) {
            return Err(Rejected::Fork(CHAIN.into()).into());
        }

        let proof = code.key().sign(&join_message(roster.id(), keys.identity(), &email));
        let join =
            Change::Join { invite: code.key().identity(), email, sharing: keys.record.sharing.public, proof };
        let entry = roster.propose(&keys.signing, now(), join);
        let path = chain_path(roster.slug());
        Roster::replay(Some(roster), [&entry]).map_err(Error::NotAllowed)?;
        session.api.post::<Done>(&path, &Append { entries: vec![entry.clone()], force: false })?;
        entries.push(entry);
        Self::pin(session, None, &entries)
    }
}
