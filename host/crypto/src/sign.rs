//! Ed25519.

use std::fmt;

use ed25519_dalek::Signer;

use crate::text::{from_hex, public_bytes};
use crate::{Binding, Digest, Key, base64, purpose};

public_bytes! {
    /// The public half of a [`SigningKey`], spelt in hex.
    Identity, 32, "identity", hex::encode, from_hex
}

public_bytes! {
    /// A signature, spelt in base64.
    Signature, 64, "signature", base64::encode, base64::decode
}

/// A signing key, wiped on drop.
#[derive(Clone)]
pub struct SigningKey(Box<ed25519_dalek::SigningKey>);

impl SigningKey {
    pub fn new(seed: &Key<purpose::Seed>) -> Self {
        Self(Box::new(ed25519_dalek::SigningKey::from_bytes(seed.expose())))
    }

    pub fn identity(&self) -> Identity {
        Identity(self.0.verifying_key().to_bytes())
    }

    pub fn sign(&self, message: &Binding) -> Signature {
        Signature(self.0.sign(message.as_bytes()).to_bytes())
    }
}

impl Identity {
    /// Strict verification, under which a weak key signs nothing.
    pub fn signed(&self, message: &Binding, signature: &Signature) -> bool {
        let signature = ed25519_dalek::Signature::from_bytes(&signature.0);
        ed25519_dalek::VerifyingKey::from_bytes(&self.0)
            .is_ok_and(|key| key.verify_strict(message.as_bytes(), &signature).is_ok())
    }

    pub fn fingerprint(&self) -> String {
        Digest::of(self).short()
    }
}

impl fmt::Debug for SigningKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SigningKey([REDACTED])")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_signature_holds_for_its_key_and_message_alone() {
        let (key, message) = (SigningKey::new(&Key::generate()), Binding::new("test"));
        let signature = key.sign(&message);
        assert!(key.identity().signed(&message, &signature));
        assert!(!key.identity().signed(&Binding::new("other"), &signature));
        assert!(!SigningKey::new(&Key::generate()).identity().signed(&message, &signature));
    }

    #[test]
    fn the_neutral_point_signs_nothing() {
        let neutral = |index| u8::from(index == 0);
        assert!(
            !Identity(std::array::from_fn(neutral))
                .signed(&Binding::new("test"), &Signature(std::array::from_fn(neutral)))
        );
    }
}
