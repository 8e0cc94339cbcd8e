//! Bearer tokens, each with its own scope and lifetime.

use std::path::PathBuf;
use std::str::FromStr;

use base64::prelude::*;
use jiff::tz::TimeZone;
use jiff::{Span, Timestamp};
use lpm_fs::Lock;
use lpm_plugin_api::Secret;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use crate::{Error, KeyId, Origin, Result};

const MAX_FILE_BYTES: usize = 16 << 20;

/// The pairings of one lpm home. The file is read on every use, so a change takes effect at once.
#[derive(Clone, Debug)]
pub struct Pairings {
    folder: PathBuf,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Pairing {
    /// Names the pairing in listings and the audit log. It tells nothing of the token.
    pub id: String,
    pub created_at: Timestamp,
    pub expires_at: Timestamp,
    #[serde(flatten)]
    pub grant: Grant,
}

/// What a token may do. An empty list does not narrow it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Grant {
    pub origins: Vec<Origin>,
    /// A token for named keys can list and resolve those, and change nothing.
    pub keys: Vec<KeyId>,
}

/// How long a token lasts, parsed from text such as `8h` or `30d`.
#[derive(Clone, Copy, Debug)]
pub struct Lifetime(Span);

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Record {
    token_sha256: String,
    #[serde(flatten)]
    pairing: Pairing,
}

impl Pairings {
    pub fn new(folder: PathBuf) -> Self {
        Self { folder }
    }

    /// Makes a pairing. Its token is returned this once, and only a hash is kept.
    pub fn pair(&self, grant: Grant, lifetime: Lifetime, revoke_earlier: bool) -> Result<(Pairing, Secret)> {
        let token = Secret::from(BASE64_URL_SAFE_NO_PAD.encode(Zeroizing::new(lpm_crypto::random::<32>())));
        let created_at = Timestamp::now();
        let id = hex::encode(lpm_crypto::random::<6>());
        let pairing = Pairing { id, created_at, expires_at: lifetime.end(created_at)?, grant };

        let _lock = self.lock()?;
        let mut records = if revoke_earlier { Vec::new() } else { self.live()? };
        records.push(Record { token_sha256: digest(token.expose()), pairing: pairing.clone() });
        self.write(&records)?;
        Ok((pairing, token))
    }

    /// Those that have not expired, oldest first.
    pub fn list(&self) -> Result<Vec<Pairing>> {
        Ok(self.live()?.into_iter().map(|record| record.pairing).collect())
    }

    pub fn revoke(&self, id: &str) -> Result<()> {
        let _lock = self.lock()?;
        let mut records = self.live()?;
        records
            .remove(records.iter().position(|record| record.pairing.id == id).ok_or(Error::PairingNotFound)?);
        self.write(&records)
    }

    /// Returns how many there were.
    pub fn revoke_all(&self) -> Result<usize> {
        let _lock = self.lock()?;
        let revoked = self.live().map_or(0, |records| records.len());
        self.write(&[])?;
        Ok(revoked)
    }

    /// The pairing that `token` belongs to. Hashes are compared in constant time.
    pub(crate) fn authenticate(&self, token: &Secret) -> Result<Option<Pairing>> {
        let presented = digest(token.expose());
        let matches = |record: &Record| record.token_sha256.as_bytes().ct_eq(presented.as_bytes()).into();
        Ok(self.live()?.into_iter().find(matches).map(|record| record.pairing))
    }

    fn live(&self) -> Result<Vec<Record>> {
        let Some(bytes) = lpm_fs::read_owner_only(&self.path(), MAX_FILE_BYTES)? else {
            return Ok(Vec::new());
        };
        let mut records: Vec<Record> =
            serde_json::from_slice(&bytes).map_err(|_| Error::Damaged(self.path()))?;
        let now = Timestamp::now();
        records.retain(|record| record.pairing.expires_at > now);
        Ok(records)
    }

    fn write(&self, records: &[Record]) -> Result<()> {
        let json = serde_json::to_vec_pretty(records).expect("a pairing has only text as map keys");
        Ok(lpm_fs::write_exclusive(&self.path(), &json)?)
    }

    fn lock(&self) -> Result<Lock> {
        lpm_fs::create_folder(&self.folder)?;
        Ok(Lock::acquire(&self.folder.join(".lock"))?)
    }

    fn path(&self) -> PathBuf {
        self.folder.join("pairings.json")
    }
}

impl Grant {
    pub(crate) fn admits(&self, origin: &Origin) -> bool {
        self.origins.is_empty() || self.origins.contains(origin)
    }

    pub(crate) fn covers(&self, id: &KeyId) -> bool {
        self.keys.is_empty() || self.keys.contains(id)
    }

    pub(crate) fn may_write(&self) -> bool {
        self.keys.is_empty()
    }
}

impl Lifetime {
    fn end(self, start: Timestamp) -> Result<Timestamp> {
        let end =
            start.to_zoned_datetime(TimeZone::UTC).checked_add(self.0).map_err(|_| Error::InvalidLifetime)?;
        Ok(end.timestamp())
    }
}

impl FromStr for Lifetime {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        text.parse().ok().filter(|span: &Span| span.is_positive()).map(Self).ok_or(Error::InvalidLifetime)
    }
}

/// A token has 256 random bits, so a fast hash is enough.
fn digest(token: &str) -> String {
    hex::encode(Sha256::digest(token))
}
