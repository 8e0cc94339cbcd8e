//! Pairing a browser. `docs/dashboard.md` gives the order of these messages.

use std::fmt;
use std::str::FromStr;

use lpm_crypto::{Digest, Malformed, PairingPublic, as_text};

use super::bodies;

/// Six letters and digits, from an alphabet with no look-alikes.
#[derive(Clone, PartialEq, Eq)]
pub struct PairingCode(String);

bodies! {
    pub struct NewPairing {
        pub commitment: Digest,
        pub device_label: String,
    }

    pub struct PairingCreated {
        pub id: String,
        pub code: PairingCode,
        pub expires_in: u32,
    }

    pub struct PairingState {
        pub status: PairingStatus,
        pub device_label: String,
        pub address: String,
        pub commitment: Digest,
        pub cli_public_key: Option<PairingPublic>,
        pub browser_public_key: Option<PairingPublic>,
    }

    #[derive(Copy, PartialEq, Eq)]
    pub enum PairingStatus {
        Pending,
        Approved,
        Consumed,
        Expired,
    }

    pub struct PairingOffer {
        pub public_key: PairingPublic,
    }

    /// The account's wrapping key, under the key that the two sides agreed.
    pub struct PairingGrant {
        pub generation: u32,
        pub wrapped_key: String,
    }

    pub struct PairingsRevoked {
        pub revoked: u32,
    }
}

impl PairingCode {
    const ALPHABET: &[u8; 32] = b"0123456789ABCDEFGHJKMNPQRSTVWXYZ";
    const LENGTH: usize = 6;

    pub fn generate() -> Self {
        let letter = |byte: u8| char::from(Self::ALPHABET[usize::from(byte % 32)]);
        Self(lpm_crypto::random::<{ Self::LENGTH }>().into_iter().map(letter).collect())
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for PairingCode {
    type Err = Malformed;

    fn from_str(typed: &str) -> Result<Self, Malformed> {
        let code =
            typed.to_ascii_uppercase().replace([' ', '-'], "").replace('O', "0").replace(['I', 'L'], "1");
        let valid = code.len() == Self::LENGTH && code.bytes().all(|byte| Self::ALPHABET.contains(&byte));
        valid.then_some(Self(code)).ok_or(Malformed("pairing code (six letters and digits)"))
    }
}

impl fmt::Display for PairingCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

as_text!(PairingCode);
