use hmac::{Hmac, KeyInit, Mac};
use sha2::{Digest as _, Sha256};

use crate::text::{from_hex, public_bytes};

public_bytes! {
    /// SHA-256, spelt in hex.
    Digest, 32, "digest", hex::encode, from_hex
}

impl Digest {
    pub const ZERO: Self = Self([0; 32]);

    pub fn of(bytes: impl AsRef<[u8]>) -> Self {
        Self(Sha256::digest(bytes).into())
    }

    /// The first 16 digits, for people to look at.
    pub fn short(&self) -> String {
        hex::encode(&self.0[..8])
    }
}

/// HMAC-SHA256.
pub fn mac(key: &[u8], message: &[u8]) -> [u8; 32] {
    hmac(key, message).finalize().into_bytes().into()
}

/// Compares in constant time.
pub fn mac_matches(key: &[u8], message: &[u8], tag: &[u8]) -> bool {
    hmac(key, message).verify_slice(tag).is_ok()
}

fn hmac(key: &[u8], message: &[u8]) -> Hmac<Sha256> {
    Hmac::<Sha256>::new_from_slice(key).expect("HMAC takes a key of any length").chain_update(message)
}
