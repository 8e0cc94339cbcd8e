//! The master passphrase, and where it is kept.

mod keeper;
mod lenserfight;

use std::{fmt, iter};

pub use keeper::Keeper;
use lpm_plugin_api::Secret;
use serde::{Deserialize, Serialize};

use crate::Result;

/// The shortest passphrase that is stored. One from the environment has no minimum.
pub const MIN_PASSPHRASE_CHARS: usize = 16;

/// Whatever can yield a store's passphrase.
pub trait Unlock {
    /// Must reflect a change of passphrase that was completed before the call.
    fn passphrases(&self, need: Need) -> Result<Passphrases>;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Need {
    Existing,
    /// The store is locked and holds no key, so a passphrase may be made for it.
    OrNew,
}

/// A store's passphrase, and any others that some of its keys may be under.
#[derive(Clone, Debug)]
pub struct Passphrases {
    pub source: Source,
    pub(crate) current: Secret,
    /// Empty, unless a change of passphrase was interrupted or LenserFight holds two.
    others: Vec<Secret>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Source {
    Keychain,
    /// Sealed under the vault's data key.
    Sealed,
    Environment,
    Lenserfight,
}

impl Passphrases {
    /// `None` if there are no candidates.
    fn of(source: Source, candidates: impl IntoIterator<Item = Secret>) -> Option<Self> {
        let mut candidates = candidates.into_iter();
        let current = candidates.next()?;
        let others = candidates.filter(|other| *other != current).collect();
        Some(Self { source, current, others })
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Secret> {
        iter::once(&self.current).chain(&self.others)
    }
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Keychain => "in the OS keychain",
            Self::Sealed => "sealed under the vault's data key",
            Self::Environment => "in the environment",
            Self::Lenserfight => "where LenserFight keeps it",
        })
    }
}
