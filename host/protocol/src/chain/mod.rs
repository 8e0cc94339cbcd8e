//! An org's membership: a signed, append-only chain, and the [`Roster`] that it adds up to.

mod roster;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::str::FromStr;

use lpm_crypto::{Binding, Digest, Identity, Malformed, SharingPublic, Signature, as_text};
pub use roster::{Member, Roster};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{Email, Record, Slug};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Entry {
    /// `None` for the first entry.
    pub previous: Option<Link>,
    /// The signer, repeated here so that the entry's digest covers it.
    pub author: Identity,
    /// Seconds since the Unix epoch, by the author's clock.
    pub at: i64,
    pub change: Change,
}

impl Record for Entry {
    const LABEL: &'static str = "lpm/chain-entry/v1";
    const NAME: &'static str = "chain entry";
}

impl Entry {
    pub fn index(&self) -> u32 {
        self.previous.map_or(0, |previous| previous.index.saturating_add(1))
    }
}

/// One entry of a chain, and with it all those before.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Link {
    pub index: u32,
    pub digest: Digest,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Change {
    Found {
        slug: Slug,
        email: Email,
        sharing: SharingPublic,
    },
    Invite(Invite),
    Withdraw {
        invite: Identity,
    },
    /// `proof` is the invite key's signature on [`join_message`].
    Join {
        invite: Identity,
        email: Email,
        sharing: SharingPublic,
        proof: Signature,
    },
    SetRole {
        member: Identity,
        role: Role,
        pins: Pins,
    },
    /// Members who name themselves leave.
    Remove {
        member: Identity,
        pins: Pins,
    },
    /// The author has a new sharing key.
    Rekey {
        sharing: SharingPublic,
        pins: Pins,
    },
}

/// The manifest of each vault's current revision, by vault id: the last revision in which
/// signatures count as they did before an entry that takes something away.
pub type Pins = BTreeMap<String, Digest>;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Invite {
    /// The public half of a one-time key, whose seed is in the invite code.
    pub key: Identity,
    pub role: Role,
    /// The only environments that the newcomer starts with, in any vault.
    pub environments: Option<BTreeSet<String>>,
    /// Seconds since the Unix epoch.
    pub expires: i64,
}

/// What an invite's key signs to let one account into one org.
pub fn join_message(org: Digest, newcomer: Identity, email: &Email) -> Binding {
    Binding::new("lpm/join/v1").field(org).field(newcomer).field(email.as_str())
}

/// What an invite's key signs to show a server that the account of `email` holds the code.
pub fn claim_message(email: &Email) -> Binding {
    Binding::new("lpm/invite-claim/v1").field(email.as_str())
}

/// From least to most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    Viewer,
    Member,
    Maintainer,
    Admin,
    Owner,
}

impl Role {
    pub const ALL: [Self; 5] = [Self::Owner, Self::Admin, Self::Maintainer, Self::Member, Self::Viewer];

    pub fn administers(self) -> bool {
        self >= Self::Admin
    }

    pub fn audits(self) -> bool {
        self >= Self::Maintainer
    }

    pub fn writes(self) -> bool {
        self >= Self::Member
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Viewer => "viewer",
            Self::Member => "member",
            Self::Maintainer => "maintainer",
            Self::Admin => "admin",
            Self::Owner => "owner",
        }
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

impl FromStr for Role {
    type Err = Malformed;

    fn from_str(text: &str) -> Result<Self, Malformed> {
        Self::ALL
            .into_iter()
            .find(|role| role.as_str() == text)
            .ok_or(Malformed("role (owner, admin, maintainer, member or viewer)"))
    }
}

as_text!(Role);
