//! What lpm knows of the keys at one place on a platform.

use std::collections::BTreeMap;
use std::fmt;

use hmac::{Hmac, KeyInit, Mac};
use lpm_crypto::Binding;
use serde::{Deserialize, Serialize};
use sha2::Sha256;

#[derive(Serialize, Deserialize)]
pub(crate) struct Ledger {
    #[serde(with = "lpm_crypto::base64")]
    key: [u8; 32],
    /// The platform's own mark of our last write.
    pub revision: Option<String>,
    /// By name, as the platform compares names.
    pub records: BTreeMap<String, Record>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Record {
    pub standing: Standing,
    pub version: Option<String>,
    #[serde(with = "lpm_crypto::base64")]
    digest: [u8; 32],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Standing {
    /// lpm wrote or pulled it, and so may prune it.
    Ours,
    /// It already had the right value, which somebody else put there.
    Seen,
    /// A write failed, but may have arrived. It is ours if it turns up with that value.
    Attempted,
}

impl Ledger {
    pub fn note(&mut self, key: &str, value: &str, version: Option<String>, standing: Standing) {
        self.records.insert(key.to_owned(), Record { standing, version, digest: self.digest(key, value) });
    }

    /// Whether `value` is the one on record.
    pub fn has(&self, key: &str, value: &str) -> bool {
        self.records.get(key).is_some_and(|record| record.digest == self.digest(key, value))
    }

    pub fn standing(&self, key: &str) -> Option<Standing> {
        self.records.get(key).map(|record| record.standing)
    }

    fn digest(&self, key: &str, value: &str) -> [u8; 32] {
        let mac = Hmac::<Sha256>::new_from_slice(&self.key).expect("HMAC takes a key of any length");
        let binding = Binding::new("lpm/ledger/v1").field(key);
        mac.chain_update(binding.as_bytes()).chain_update(value).finalize().into_bytes().into()
    }
}

impl Default for Ledger {
    fn default() -> Self {
        Self { key: lpm_crypto::random(), revision: None, records: BTreeMap::new() }
    }
}

impl fmt::Debug for Ledger {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.records.keys()).finish()
    }
}
