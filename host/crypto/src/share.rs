//! Wrapping a key for the holder of an X25519 key.

use std::fmt;
use std::str::FromStr;

use x25519_dalek::{PublicKey, StaticSecret};

use crate::text::public_bytes;
use crate::{Binding, Digest, Key, Malformed, NONCE_BYTES, TAG_BYTES, Unopenable, as_text, base64, purpose};

public_bytes! {
    /// The public half of a [`SharingKey`], spelt in base64.
    SharingPublic, 32, "sharing key", base64::encode, base64::decode
}

/// A public key with which every agreement gives the same, known secret.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the sharing key is a low-order point")]
pub struct LowOrderPoint;

/// The private key that others wrap keys for, wiped on drop.
#[derive(Clone, Debug)]
pub struct SharingKey {
    seed: Key<purpose::Seed>,
    public: SharingPublic,
}

/// A key wrapped for one [`SharingPublic`]: `base64(ephemeral key):base64(nonce):base64(ciphertext and tag)`.
#[derive(Clone, PartialEq, Eq)]
pub struct SharedWrap {
    ephemeral: SharingPublic,
    nonce: [u8; NONCE_BYTES],
    sealed: [u8; 32 + TAG_BYTES],
}

impl SharingKey {
    pub fn new(seed: Key<purpose::Seed>) -> Self {
        Self { public: SharingPublic(PublicKey::from(&StaticSecret::from(*seed.expose())).to_bytes()), seed }
    }

    pub fn generate() -> Self {
        Self::new(Key::generate())
    }

    pub fn seed(&self) -> &Key<purpose::Seed> {
        &self.seed
    }

    pub fn public(&self) -> SharingPublic {
        self.public
    }

    pub fn unwrap<Inner>(&self, binding: &Binding, wrap: &SharedWrap) -> Result<Key<Inner>, Unopenable> {
        let kek = self.agree(wrap.ephemeral, [wrap.ephemeral, self.public]).map_err(|_| Unopenable)?;
        kek.unwrap(binding, &[&wrap.nonce[..], &wrap.sealed].concat())
    }

    fn agree(
        &self,
        other: SharingPublic,
        [ephemeral, recipient]: [SharingPublic; 2],
    ) -> Result<Key<purpose::Kek>, LowOrderPoint> {
        let shared = StaticSecret::from(*self.seed.expose()).diffie_hellman(&other.0.into());
        let binding = Binding::new("lpm/share/v1").field(ephemeral).field(recipient);
        shared.was_contributory().then(|| Key::from_secret(shared.as_bytes(), &binding)).ok_or(LowOrderPoint)
    }
}

impl SharingPublic {
    pub fn wrap<Inner>(&self, binding: &Binding, key: &Key<Inner>) -> Result<SharedWrap, LowOrderPoint> {
        let ephemeral = SharingKey::generate();
        let wrapped = ephemeral.agree(*self, [ephemeral.public, *self])?.wrap(binding, key);
        Ok(SharedWrap {
            ephemeral: ephemeral.public,
            nonce: std::array::from_fn(|index| wrapped[index]),
            sealed: std::array::from_fn(|index| wrapped[NONCE_BYTES + index]),
        })
    }

    pub fn check(&self) -> Result<(), LowOrderPoint> {
        let contributes = StaticSecret::from([1; 32]).diffie_hellman(&self.0.into()).was_contributory();
        if contributes { Ok(()) } else { Err(LowOrderPoint) }
    }

    pub fn fingerprint(&self) -> String {
        Digest::of(self).short()
    }
}

impl fmt::Display for SharedWrap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}:{}", self.ephemeral, base64::encode(self.nonce), base64::encode(self.sealed))
    }
}

impl FromStr for SharedWrap {
    type Err = Malformed;

    fn from_str(text: &str) -> Result<Self, Malformed> {
        let mut parts = text.splitn(3, ':');
        let mut parse = || {
            Some(Self {
                ephemeral: parts.next()?.parse().ok()?,
                nonce: base64::decode(parts.next()?)?,
                sealed: base64::decode(parts.next()?)?,
            })
        };
        parse().ok_or(Malformed("wrapped key"))
    }
}

as_text!(SharedWrap);

#[cfg(test)]
mod tests {
    use super::*;
    use crate::DataKey;

    #[test]
    fn only_the_recipient_unwraps_and_only_in_the_same_place() {
        let (recipient, key, binding) = (SharingKey::generate(), DataKey::generate(), Binding::new("test"));
        let wrap: SharedWrap = recipient.public().wrap(&binding, &key).unwrap().to_string().parse().unwrap();
        assert_eq!(recipient.unwrap::<()>(&binding, &wrap).unwrap().expose(), key.expose());
        assert!(recipient.unwrap::<()>(&Binding::new("other"), &wrap).is_err());
        assert!(SharingKey::generate().unwrap::<()>(&binding, &wrap).is_err());
    }

    #[test]
    fn low_order_points_are_rejected_both_ways() {
        let (recipient, key, binding) = (SharingKey::generate(), DataKey::generate(), Binding::new("test"));
        for first_byte in [0, 1] {
            let point = SharingPublic(std::array::from_fn(|index| if index == 0 { first_byte } else { 0 }));
            assert_eq!((point.check(), point.wrap(&binding, &key)), (Err(LowOrderPoint), Err(LowOrderPoint)));

            // What anybody can compute when the agreement is all zeros.
            let known = Key::<()>::from_secret(
                &[0; 32],
                &Binding::new("lpm/share/v1").field(point).field(recipient.public()),
            );
            let forged = known.wrap(&binding, &key);
            let wrap = SharedWrap {
                ephemeral: point,
                nonce: forged[..12].try_into().unwrap(),
                sealed: forged[12..].try_into().unwrap(),
            };
            assert!(recipient.unwrap::<()>(&binding, &wrap).is_err());
        }
    }
}
