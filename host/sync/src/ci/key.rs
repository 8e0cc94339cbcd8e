use base32::Alphabet;
use lpm_crypto::{Key, SharingKey};
use lpm_plugin_api::{Secret, SecretBytes, Variables};
use lpm_protocol::chain::{Link, Roster};
use lpm_protocol::revision::{Authority, Revision};
use lpm_protocol::wire::SealedEnvironment;
use lpm_protocol::{Owner, Place, Rejected};
use serde::{Deserialize, Serialize};

use crate::error::altered;
use crate::vault::open_section;
use crate::{Error, Result};

const PREFIX: &str = "lpm_cikey_";
/// GitLab masks only values of a plain alphabet.
const ALPHABET: Alphabet = Alphabet::Rfc4648Lower { padding: false };

/// A read-only key to one environment, for a CI system's own secret store.
///
/// A job remembers nothing between runs, so the key carries what it is to trust.
#[derive(Debug)]
pub struct CiKey {
    pub(super) key: SharingKey,
    pub(super) anchor: Anchor,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Anchor {
    pub place: Place,
    pub environment: String,
    /// The lowest section counter and access list that are accepted.
    pub counter: u32,
    pub access: u32,
    /// An entry that the org's chain must have.
    pub chain: Option<Link>,
}

impl CiKey {
    pub fn parse(text: &Secret) -> Result<Self> {
        let parse = || {
            let bytes =
                SecretBytes::from(base32::decode(ALPHABET, text.expose().trim().strip_prefix(PREFIX)?)?);
            let (seed, anchor) = bytes.expose().split_at_checked(32)?;
            Some(Self {
                key: SharingKey::new(Key::from_bytes(seed)?),
                anchor: serde_json::from_slice(anchor).ok()?,
            })
        };
        parse().ok_or(Error::BadCiKey)
    }

    pub fn spelt(&self) -> Secret {
        let anchor = serde_json::to_vec(&self.anchor).expect("an anchor has no map");
        let bytes = SecretBytes::from([self.key.seed().expose(), &anchor[..]].concat());
        format!("{PREFIX}{}", base32::encode(ALPHABET, bytes.expose())).into()
    }

    pub fn place(&self) -> &Place {
        &self.anchor.place
    }

    pub fn environment(&self) -> &str {
        &self.anchor.environment
    }

    /// Verifies the revision as any client would, and opens the one environment.
    pub(super) fn open(&self, sealed: &SealedEnvironment) -> Result<Variables> {
        let Anchor { place, environment, counter, access, chain } = &self.anchor;
        let revision = Revision::parse(&sealed.encrypted_blob)?;
        match place.owner {
            Owner::Account(identity) => revision.verify(Authority::Account(identity), &place.vault)?,
            Owner::Org(_) => {
                let roster = Roster::replay(None, &sealed.chain)?;
                if roster.owner() != place.owner || !chain.is_some_and(|link| roster.contains(link)) {
                    return Err(Rejected::Fork("the org's chain".into()).into());
                }
                revision.verify(Authority::Org(&roster), &place.vault)?
            }
        };
        let section = revision
            .sections
            .get(environment)
            .ok_or_else(|| Rejected::MissingSection(environment.clone()))?;
        Rejected::unless_at_least("the access list", revision.access.sequence, *access)?;
        Rejected::unless_at_least(
            format!("the section of \"{environment}\""),
            section.header.counter,
            *counter,
        )?;

        let mut wraps = revision.access.ci_keys.iter();
        let wrap = wraps
            .find(|wrap| wrap.public_key == self.key.public() && wrap.environment == *environment)
            .ok_or(Error::RevokedCiKey)?;
        let key =
            self.key.unwrap(&place.wrap_binding(revision.access.epoch, Some(environment)), &wrap.wrapped_key);
        open_section(section, &key.map_err(|_| altered("the CI key's wrap"))?)?
            .ok_or_else(|| Error::NoSuchEnvironment(environment.clone()))
    }
}
