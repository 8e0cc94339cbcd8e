//! Typed keys, sealing, wrapping and signing. This crate does no I/O and implements no primitive.

pub mod base64;
mod binding;
mod digest;
mod key;
mod pairing;
mod password;
mod seal;
mod share;
mod sign;
mod text;

pub use binding::Binding;
pub use digest::{Digest, mac, mac_matches};
pub use key::{DataKey, Key, purpose};
pub use pairing::{Agreement, PairingKey, PairingPublic};
pub use password::{PasswordCost, is_same_password};
pub use seal::{Detached, NONCE_BYTES, TAG_BYTES};
pub use share::{LowOrderPoint, SharedWrap, SharingKey, SharingPublic};
pub use sign::{Identity, Signature, SigningKey};
pub use text::Malformed;

/// The key is wrong, the bytes were changed, or they were made for another place.
/// An authenticated cipher cannot tell which.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("it was sealed under another key, or has been changed")]
pub struct Unopenable;

/// Bytes from the operating system's secure generator.
pub fn random<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    fill_random(&mut bytes);
    bytes
}

/// Fills `bytes` from the operating system's secure generator.
pub fn fill_random(bytes: &mut [u8]) {
    getrandom::fill(bytes)
        .expect("every supported system has a random generator, and nothing is safe without one");
}
