use std::fmt;
use std::marker::PhantomData;

use hkdf::Hkdf;
use lpm_plugin_api::SecretBytes;
use secrecy::{ExposeSecret, SecretBox};
use sha2::Sha256;

use crate::Binding;

/// What keys are for. A key of one purpose does not fit where another is wanted.
pub mod purpose {
    /// Seals the local vaults.
    #[derive(Debug)]
    pub enum Data {}

    /// Seals local state. Derived from the data key.
    #[derive(Debug)]
    pub enum State {}

    /// Wraps another key. Derived from a factor's secret, a password or a key agreement.
    #[derive(Debug)]
    pub enum Kek {}

    /// The root of an account's keys.
    #[derive(Debug)]
    pub enum Master {}

    /// Wraps an account's sharing keys and the project keys of its personal vaults.
    #[derive(Debug)]
    pub enum Wrapping {}

    /// The root of one epoch of a synced vault.
    #[derive(Debug)]
    pub enum Project {}

    /// Seals one environment in one epoch.
    #[derive(Debug)]
    pub enum Environment {}

    /// The private half of a signing or sharing key, as it is derived or wrapped.
    #[derive(Debug)]
    pub enum Seed {}
}

/// The key that a machine's vaults are sealed under.
pub type DataKey = Key<purpose::Data>;

/// A 256-bit symmetric key, wiped on drop.
pub struct Key<Purpose>(SecretBox<[u8; 32]>, PhantomData<fn() -> Purpose>);

impl<Purpose> Key<Purpose> {
    pub fn generate() -> Self {
        Self::filled(|bytes| crate::fill_random(bytes))
    }

    /// `None` unless there are exactly 32 bytes.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        (bytes.len() == 32).then(|| Self::filled(|key| key.copy_from_slice(bytes)))
    }

    /// `None` unless there are exactly 64 hex digits.
    pub fn from_hex(digits: &[u8]) -> Option<Self> {
        let mut is_valid = false;
        Some(Self::filled(|key| is_valid = hex::decode_to_slice(digits, key).is_ok())).filter(|_| is_valid)
    }

    /// A key from a secret that already resists guessing, by HKDF-SHA256.
    pub fn from_secret(secret: &[u8], binding: &Binding) -> Self {
        Self::filled(|key| {
            Hkdf::<Sha256>::new(None, secret)
                .expand(binding.as_bytes(), key)
                .expect("HKDF can yield 32 bytes");
        })
    }

    /// An independent key, which tells nothing of this one.
    pub fn derive<Child>(&self, binding: &Binding) -> Key<Child> {
        Key::from_secret(self.expose(), binding)
    }

    /// A public value by which this key can be recognised.
    pub fn check_value(&self) -> [u8; 16] {
        let derived = self.derive::<()>(&Binding::new("lpm/key-check/v1"));
        std::array::from_fn(|index| derived.expose()[index])
    }

    pub fn expose(&self) -> &[u8; 32] {
        self.0.expose_secret()
    }

    pub fn to_secret_bytes(&self) -> SecretBytes {
        self.expose().to_vec().into()
    }

    pub(crate) fn filled(fill: impl FnOnce(&mut [u8; 32])) -> Self {
        Self(SecretBox::init_with_mut(fill), PhantomData)
    }
}

impl<Purpose> Clone for Key<Purpose> {
    fn clone(&self) -> Self {
        Self::filled(|key| key.copy_from_slice(self.expose()))
    }
}

impl<Purpose> fmt::Debug for Key<Purpose> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Key([REDACTED])")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn derivation_depends_on_key_and_binding() {
        let key = DataKey::generate();
        let derive = |key: &DataKey, label| *key.derive::<()>(&Binding::new(label)).expose();
        assert_eq!(derive(&key, "a"), derive(&key.clone(), "a"));
        assert_ne!(derive(&key, "a"), derive(&key, "b"));
        assert_ne!(derive(&key, "a"), derive(&DataKey::generate(), "a"));
    }

    #[test]
    fn only_32_bytes_make_a_key_and_debug_hides_them() {
        assert!(DataKey::from_bytes(&[7; 31]).is_none());
        assert_eq!(format!("{:?}", DataKey::from_bytes(&[7; 32]).unwrap()), "Key([REDACTED])");
    }
}
