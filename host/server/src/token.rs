//! Random tokens, codes and ids, and the hash under which secret ones are stored.

use base32::Alphabet::Crockford;
use lpm_crypto::Binding;
use lpm_protocol::wire::Credential;

/// A bearer token. The prefix lets secret scanners know it.
pub fn bearer(prefix: &str) -> Credential {
    Credential(format!("{prefix}_{}", hex::encode(lpm_crypto::random::<32>())).into())
}

/// A code for people to type: groups of four, from an alphabet with no look-alikes.
pub fn code(characters: usize) -> Credential {
    let letters: Vec<char> =
        base32::encode(Crockford, &lpm_crypto::random::<20>()).chars().take(characters).collect();
    Credential(letters.chunks(4).map(String::from_iter).collect::<Vec<_>>().join("-").into())
}

pub fn id() -> String {
    hex::encode(lpm_crypto::random::<12>())
}

/// Not the bare SHA-256, which is the key that signs answers.
pub fn hash(token: &str) -> String {
    Binding::new("lpm/stored-token/v1").field(token).digest().to_string()
}

/// The hash of a [`code`], however it was typed.
pub fn hash_typed(code: &str) -> String {
    let plain = code.chars().filter(char::is_ascii_alphanumeric).collect::<String>().to_ascii_uppercase();
    hash(&plain.replace('O', "0").replace(['I', 'L'], "1"))
}
