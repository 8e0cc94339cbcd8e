use std::collections::{BTreeMap, BTreeSet};

use lpm_crypto::{Binding, Digest, Identity, NONCE_BYTES, SharedWrap, SharingPublic, TAG_BYTES};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::chain::{Link, Member};
use crate::{Owner, Place, Record};

/// Who holds which keys of a vault. An owner or admin signs it, or the account whose vault it is.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct AccessList {
    pub place: Place,
    pub sequence: u32,
    /// The head of the org's chain when this was signed.
    pub chain: Option<Link>,
    /// Each epoch has a project key of its own.
    pub epoch: u32,
    /// For a personal vault, the generation of the wrapping key that wraps the project key.
    pub generation: u32,
    pub recipients: BTreeMap<Identity, Recipient>,
    /// The environments that the server can read.
    pub escrow: BTreeMap<String, Escrow>,
    pub ci_keys: Vec<CiKey>,
    /// Each section's counter when this was signed. It keeps a member who may write one
    /// environment from dropping or rolling back another for a client that has no memory yet.
    pub floors: BTreeMap<String, u32>,
}

impl Record for AccessList {
    const LABEL: &'static str = "lpm/access-list/v1";
    const NAME: &'static str = "access list";
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Recipient {
    /// The key that their wraps are for. A personal vault's is under the wrapping key instead.
    pub sharing: Option<SharingPublic>,
    pub grant: Grant,
    /// The digest of their [`Wraps`].
    pub wraps: Digest,
}

/// What a member may do in one vault. The default is everything that their role allows.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Grant {
    /// `None` is every environment, present and future. An empty set records a revocation.
    pub environments: Option<BTreeSet<String>>,
    pub read_only: bool,
}

/// An environment's key, wrapped for the server.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Escrow {
    pub public_key: SharingPublic,
    pub wrapped_key: SharedWrap,
}

/// An environment's key, wrapped for a key that a CI system keeps.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct CiKey {
    pub environment: String,
    /// The repository that it was made for.
    pub label: String,
    pub public_key: SharingPublic,
    pub wrapped_key: SharedWrap,
}

/// The keys of one epoch, wrapped for one recipient.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct Wraps {
    /// The project key, for somebody who may read everything.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wrapped_key: Option<String>,
    /// The keys of single environments, for a limited member.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub environment_keys: BTreeMap<String, SharedWrap>,
}

/// How a current member stands with a vault.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access<'a> {
    Granted(&'a Grant),
    Revoked,
    /// They are due keys that nobody has wrapped for them yet.
    NeedsShare,
}

impl AccessList {
    /// A member's entry. One from an earlier membership of theirs does not count.
    pub fn recipient(&self, identity: Identity, member: &Member) -> Option<&Recipient> {
        self.recipients.get(&identity).filter(|_| self.chain.is_some_and(|link| member.since <= link.index))
    }

    pub fn access_of(&self, identity: Identity, member: &Member) -> Access<'_> {
        match self.recipient(identity, member) {
            Some(Recipient { grant, .. }) if member.role.administers() && *grant != Grant::default() => {
                Access::NeedsShare
            }
            Some(Recipient { grant, .. }) if grant.is_revoked() => Access::Revoked,
            Some(Recipient { grant, sharing, .. }) if *sharing == Some(member.sharing) => {
                Access::Granted(grant)
            }
            _ => Access::NeedsShare,
        }
    }
}

impl Grant {
    pub fn revoked() -> Self {
        Self { environments: Some(BTreeSet::new()), read_only: true }
    }

    pub fn is_revoked(&self) -> bool {
        self.environments.as_ref().is_some_and(BTreeSet::is_empty)
    }

    pub fn reads(&self, environment: &str) -> bool {
        self.environments.as_ref().is_none_or(|environments| environments.contains(environment))
    }

    pub fn writes(&self, environment: &str) -> bool {
        !self.read_only && self.reads(environment)
    }

    /// Whether this allows all that `other` does.
    pub fn covers(&self, other: &Self) -> bool {
        let reads_all = match &other.environments {
            Some(environments) => environments.iter().all(|environment| self.reads(environment)),
            None => self.environments.is_none(),
        };
        reads_all && (other.read_only || !self.read_only)
    }
}

impl Wraps {
    pub fn digest(&self) -> Digest {
        let start = Binding::new("lpm/wraps/v1").field(self.wrapped_key.as_deref().unwrap_or_default());
        (self
            .environment_keys
            .iter()
            .fold(start, |all, (environment, wrap)| all.field(environment).field(wrap.to_string())))
        .digest()
    }

    /// Whether the project key's wrap has the one shape that such an owner's vaults use.
    pub fn is_well_formed(&self, owner: Owner) -> bool {
        match (owner, &self.wrapped_key) {
            (Owner::Account(_), _) if !self.environment_keys.is_empty() => false,
            (Owner::Account(_), wrap) => wrap
                .as_deref()
                .and_then(super::split_sealed)
                .is_some_and(|sealed| sealed.len() == NONCE_BYTES + 32 + TAG_BYTES),
            (Owner::Org(_), wrap) => wrap.as_ref().is_none_or(|wrap| wrap.parse::<SharedWrap>().is_ok()),
        }
    }
}
