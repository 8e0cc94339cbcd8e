//! The key agreement by which a terminal hands a key to a browser. It is on P-256, and the
//! dashboard's `handshake.js` is its other half.

use p256::{PublicKey, SecretKey};

use crate::text::public_bytes;
use crate::{Binding, Digest, Key, Malformed, base64, purpose};

public_bytes! {
    /// One side's public key: an uncompressed point, spelt in base64.
    PairingPublic, 65, "pairing key", base64::encode, base64::decode
}

/// The terminal's private key for one pairing, wiped on drop.
#[derive(Debug)]
pub struct PairingKey(SecretKey);

/// What both sides know once the keys have been exchanged.
#[derive(Debug)]
pub struct Agreement {
    /// Eight digits in two groups, which differ between the sides if anybody came between them.
    pub number: String,
    kek: Key<purpose::Kek>,
}

impl PairingKey {
    pub fn generate() -> Self {
        // About one draw in four billion is not below the group's order.
        loop {
            if let Ok(key) = SecretKey::from_slice(Key::<purpose::Seed>::generate().expose()) {
                return Self(key);
            }
        }
    }

    pub fn public(&self) -> PairingPublic {
        let point = self.0.public_key().to_sec1_bytes();
        PairingPublic((*point).try_into().expect("P-256 points are encoded uncompressed"))
    }

    pub fn agree(self, code: &str, browser: PairingPublic) -> Result<Agreement, Malformed> {
        let point = PublicKey::from_sec1_bytes(&browser.0).map_err(|_| Malformed("pairing key"))?;
        let shared = self.0.diffie_hellman(&point);
        let binding = |label| Binding::new(label).field(code).field(browser).field(self.public());
        let digits = Key::<()>::from_secret(shared.raw_secret_bytes(), &binding("lpm/pairing-number/v1"));
        let number = u64::from_be_bytes(std::array::from_fn(|index| digits.expose()[index])) % 100_000_000;
        Ok(Agreement {
            number: format!("{:04} {:04}", number / 10_000, number % 10_000),
            kek: Key::from_secret(shared.raw_secret_bytes(), &binding("lpm/pairing-key/v1")),
        })
    }
}

impl PairingPublic {
    /// What the browser publishes before it has seen the terminal's key.
    pub fn commitment(&self) -> Digest {
        Binding::new("lpm/pairing-commitment/v1").field(self).digest()
    }

    pub fn fingerprint(&self) -> String {
        Digest::of(self).short()
    }
}

impl Agreement {
    pub fn wrap(&self, generation: u32, key: &Key<purpose::Wrapping>) -> Vec<u8> {
        self.kek.wrap(&Binding::new("lpm/pairing-wrap/v1").number(generation.into()), key)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_point_that_is_not_on_the_curve_is_refused() {
        let mut point = PairingKey::generate().public();
        assert_eq!(PairingKey::generate().agree("CODE", point).unwrap().number.len(), 9);
        point.0[64] ^= 1;
        assert!(PairingKey::generate().agree("CODE", point).is_err());
    }
}
