//! A revision of a synced vault: what `encryptedBlob` carries, for personal and org vaults alike.

mod access;
mod lineage;
mod verify;

use std::collections::BTreeMap;

pub use access::{Access, AccessList, CiKey, Escrow, Grant, Recipient, Wraps};
pub use lineage::{Ancestry, Lineage, Point};
use lpm_crypto::{Binding, Digest, Key, purpose};
use serde::{Deserialize, Serialize};
pub use verify::{Authority, Standing};

use crate::account::Wrapped;
use crate::{Place, Record, Rejected, Signed};

pub const FORMAT: u32 = 1;
/// The highest version, sequence number, epoch or counter. What follows any of them still fits a `u32`.
pub const MAX_NUMBER: u32 = i32::MAX.cast_unsigned();

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Revision {
    pub format: u32,
    pub manifest: Signed<Manifest>,
    pub access: Signed<AccessList>,
    /// By environment.
    pub sections: BTreeMap<String, Section>,
}

/// What the pusher signs: which parts make up a version.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Manifest {
    pub place: Place,
    pub version: u32,
    pub access: Digest,
    /// The digest of each section's header.
    pub sections: BTreeMap<String, Digest>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Section {
    pub header: Signed<Header>,
    /// Absent in a tombstone, and where the reader has no use for it.
    pub ciphertext: Option<Wrapped>,
}

/// What an environment's last writer signs.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Header {
    pub place: Place,
    pub environment: String,
    pub epoch: u32,
    /// One more than the previous header's, from 1.
    pub counter: u32,
    pub previous: Option<Digest>,
    /// The digest of the ciphertext. `None` makes the section a tombstone.
    pub content: Option<Digest>,
}

impl Record for Manifest {
    const LABEL: &'static str = "lpm/manifest/v1";
    const NAME: &'static str = "manifest";
}

impl Record for Header {
    const LABEL: &'static str = "lpm/section-header/v1";
    const NAME: &'static str = "section header";
}

impl Revision {
    /// Checks each signature, but not who made it: see [`verify`](Self::verify).
    pub fn parse(blob: &str) -> Result<Self, Rejected> {
        let revision: Self = serde_json::from_str(blob)?;
        match revision.format {
            FORMAT => Ok(revision),
            other => Err(Rejected::Malformed(format!(
                "the revision has format {other}, and this lpm knows only {FORMAT}"
            ))),
        }
    }

    pub fn to_blob(&self) -> String {
        serde_json::to_string(self).expect("a revision has only text as map keys")
    }

    pub fn version(&self) -> u32 {
        self.manifest.version
    }

    /// The revision without any ciphertext but that of `kept`. It verifies as before.
    #[must_use]
    pub fn stripped(mut self, kept: Option<&str>) -> Self {
        let others = self.sections.iter_mut().filter(|(environment, _)| Some(environment.as_str()) != kept);
        others.for_each(|(_, section)| section.ciphertext = None);
        self
    }
}

impl Header {
    /// The associated data of the section's ciphertext.
    pub fn binding(&self) -> Binding {
        self.place.binding("lpm/section/v1", self.epoch).field(&self.environment).number(self.counter.into())
    }
}

pub fn environment_key(
    project: &Key<purpose::Project>,
    place: &Place,
    epoch: u32,
    environment: &str,
) -> Key<purpose::Environment> {
    project.derive(&place.binding("lpm/environment-key/v1", epoch).field(environment))
}

/// Whether a blob is of upstream's 0.6x format: `base64(nonce):base64(ciphertext and tag)`.
pub fn is_legacy(blob: &str) -> bool {
    split_sealed(blob).is_some()
}

/// Spells sealed bytes in two parts, as a personal `wrappedKey` is.
pub fn join_sealed(sealed: &[u8]) -> String {
    let (nonce, rest) = sealed.split_at(lpm_crypto::NONCE_BYTES.min(sealed.len()));
    format!("{}:{}", lpm_crypto::base64::encode(nonce), lpm_crypto::base64::encode(rest))
}

pub fn split_sealed(text: &str) -> Option<Vec<u8>> {
    let (nonce, rest) = text.split_once(':')?;
    let nonce: [u8; lpm_crypto::NONCE_BYTES] = lpm_crypto::base64::decode(nonce)?;
    Some([&nonce[..], &lpm_crypto::base64::decode::<Vec<u8>>(rest)?].concat())
}
