//! AES-256-GCM under a random nonce.

use aes_gcm::{AeadInOut, Aes256Gcm, KeyInit};
use lpm_plugin_api::SecretBytes;

use crate::{Binding, Key, Unopenable};

pub const NONCE_BYTES: usize = 12;
pub const TAG_BYTES: usize = 16;

/// A ciphertext in its parts, for formats that lay them out their own way.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Detached {
    pub nonce: [u8; NONCE_BYTES],
    pub ciphertext: Vec<u8>,
    pub tag: [u8; TAG_BYTES],
}

impl<Purpose> Key<Purpose> {
    /// Nonce, ciphertext and tag, in that order.
    pub fn seal(&self, binding: &Binding, plaintext: &[u8]) -> Vec<u8> {
        let Detached { nonce, ciphertext, tag } = self.seal_detached(binding, plaintext);
        [&nonce[..], &ciphertext, &tag].concat()
    }

    pub fn open(&self, binding: &Binding, sealed: &[u8]) -> Result<SecretBytes, Unopenable> {
        let (&nonce, rest) = sealed.split_first_chunk().ok_or(Unopenable)?;
        let (ciphertext, &tag) = rest.split_last_chunk().ok_or(Unopenable)?;
        self.open_detached(binding, Detached { nonce, ciphertext: ciphertext.to_vec(), tag })
    }

    pub fn seal_detached(&self, binding: &Binding, plaintext: &[u8]) -> Detached {
        seal(self.expose(), binding, plaintext)
    }

    /// Decrypts in place.
    pub fn open_detached(&self, binding: &Binding, sealed: Detached) -> Result<SecretBytes, Unopenable> {
        open(self.expose(), binding, sealed)
    }

    pub fn wrap<Inner>(&self, binding: &Binding, inner: &Key<Inner>) -> Vec<u8> {
        self.seal(binding, inner.expose())
    }

    pub fn unwrap<Inner>(&self, binding: &Binding, wrapped: &[u8]) -> Result<Key<Inner>, Unopenable> {
        Key::from_bytes(self.open(binding, wrapped)?.expose()).ok_or(Unopenable)
    }
}

// These two are not generic, so the cipher is compiled once, here, for all purposes.

fn seal(key: &[u8; 32], binding: &Binding, plaintext: &[u8]) -> Detached {
    let nonce = crate::random();
    let mut ciphertext = plaintext.to_vec();
    let tag = Aes256Gcm::new(key.into())
        .encrypt_inout_detached((&nonce).into(), binding.as_bytes(), ciphertext.as_mut_slice().into())
        .expect("GCM takes 64 GiB, far above every limit of ours");
    Detached { nonce, ciphertext, tag: tag.into() }
}

fn open(key: &[u8; 32], binding: &Binding, sealed: Detached) -> Result<SecretBytes, Unopenable> {
    let Detached { nonce, ciphertext, tag } = sealed;
    let mut buffer = SecretBytes::from(ciphertext);
    Aes256Gcm::new(key.into())
        .decrypt_inout_detached(
            (&nonce).into(),
            binding.as_bytes(),
            buffer.expose_mut().into(),
            (&tag).into(),
        )
        .map_err(|_| Unopenable)?;
    Ok(buffer)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::DataKey;

    #[test]
    fn opens_only_unchanged_under_the_same_key_and_binding() {
        let (key, binding) = (DataKey::generate(), Binding::new("test"));
        let sealed = key.seal(&binding, b"plain");
        assert_eq!(key.open(&binding, &sealed).unwrap().expose(), b"plain");
        assert_eq!(key.open(&Binding::new("other"), &sealed), Err(Unopenable));
        assert_eq!(DataKey::generate().open(&binding, &sealed), Err(Unopenable));
        for index in 0..sealed.len() {
            let mut changed = sealed.clone();
            changed[index] ^= 1;
            assert_eq!(key.open(&binding, &changed), Err(Unopenable));
            assert_eq!(key.open(&binding, &sealed[..index]), Err(Unopenable));
        }
    }

    #[test]
    fn each_seal_has_its_own_nonce() {
        let (key, binding) = (DataKey::generate(), Binding::new("test"));
        assert_ne!(key.seal_detached(&binding, b"").nonce, key.seal_detached(&binding, b"").nonce);
    }
}
