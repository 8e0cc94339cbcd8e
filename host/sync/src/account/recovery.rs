use base32::Alphabet::Crockford;
use lpm_crypto::{Binding, Key, purpose};
use lpm_plugin_api::{Secret, SecretBytes};

const BYTES: usize = 20;

/// 160 random bits that open the master key in place of the encryption password.
#[derive(Clone, Debug)]
pub struct RecoveryCode(SecretBytes);

impl RecoveryCode {
    pub(super) fn generate() -> Self {
        Self(lpm_crypto::random::<BYTES>().to_vec().into())
    }

    /// Case, hyphens, blanks and look-alike letters make no difference.
    pub fn parse(typed: &Secret) -> Option<Self> {
        let letters = Secret::from(
            typed.expose().replace(|character: char| character == '-' || character.is_whitespace(), ""),
        );
        base32::decode(Crockford, letters.expose())
            .map(SecretBytes::from)
            .filter(|bytes| bytes.expose().len() == BYTES)
            .map(Self)
    }

    /// Eight groups of four.
    pub fn spelt(&self) -> Secret {
        let letters: Vec<char> = base32::encode(Crockford, self.0.expose()).chars().collect();
        letters.chunks(4).map(String::from_iter).collect::<Vec<_>>().join("-").into()
    }

    pub(super) fn kek(&self) -> Key<purpose::Kek> {
        Key::from_secret(self.0.expose(), &Binding::new("lpm/recovery-key/v1"))
    }
}
