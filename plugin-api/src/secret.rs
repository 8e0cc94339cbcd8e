//! Text and bytes that are wiped on drop and never shown by accident.
//!
//! Neither type implements `Display` or `Serialize`. To write one out, name [`expose`] or
//! [`expose_variables`] in a `#[serde(serialize_with)]` attribute, where a reader can see it.

use std::collections::BTreeMap;
use std::{fmt, mem};

use serde::{Deserialize, Deserializer, Serializer};
use zeroize::Zeroize;

/// The variables of one environment, sorted by name.
pub type Variables = BTreeMap<String, Secret>;

/// Secret text: a stored value, a token or a passphrase.
///
/// `==` is for noticing changes and does not run in constant time.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Secret(String);

impl Secret {
    /// The text itself.
    pub fn expose(&self) -> &str {
        &self.0
    }

    /// The length in bytes.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether the text is empty.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl From<String> for Secret {
    fn from(text: String) -> Self {
        Self(text)
    }
}

impl From<&str> for Secret {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl Drop for Secret {
    fn drop(&mut self) {
        drop(SecretBytes(mem::take(&mut self.0).into_bytes()));
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret([REDACTED])")
    }
}

impl<'de> Deserialize<'de> for Secret {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer).map(Self::from)
    }
}

/// Secret bytes: key material, or a document that holds secret values.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct SecretBytes(Vec<u8>);

impl SecretBytes {
    /// The bytes themselves.
    pub fn expose(&self) -> &[u8] {
        &self.0
    }

    /// The bytes, for filling or decrypting in place.
    pub fn expose_mut(&mut self) -> &mut [u8] {
        &mut self.0
    }

    /// The same bytes as text, or `None` if they are not UTF-8.
    pub fn into_text(mut self) -> Option<Secret> {
        String::from_utf8(mem::take(&mut self.0))
            .map_err(|error| Self::from(error.into_bytes()))
            .ok()
            .map(Secret::from)
    }
}

impl From<Vec<u8>> for SecretBytes {
    fn from(bytes: Vec<u8>) -> Self {
        Self(bytes)
    }
}

impl From<Secret> for SecretBytes {
    fn from(mut text: Secret) -> Self {
        mem::take(&mut text.0).into_bytes().into()
    }
}

// zeroize wipes spare capacity in bulk, but a vector's elements one by one, which shows in a large vault.
impl Drop for SecretBytes {
    fn drop(&mut self) {
        self.0.clear();
        self.0.spare_capacity_mut().zeroize();
    }
}

impl fmt::Debug for SecretBytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SecretBytes([REDACTED])")
    }
}

/// Serializes a [`Secret`] in clear.
pub fn expose<S: Serializer>(secret: &Secret, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(secret.expose())
}

/// Serializes [`Variables`] in clear, as a map of strings.
pub fn expose_variables<S: Serializer>(variables: &Variables, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(variables.iter().map(|(name, value)| (name, value.expose())))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn debug_output_is_redacted() {
        let secret = Secret::from("hunter2");
        let shown = format!("{secret:?} {:?}", SecretBytes::from(secret.clone()));
        assert_eq!(shown, "Secret([REDACTED]) SecretBytes([REDACTED])");
    }

    #[test]
    fn only_utf8_becomes_text() {
        assert_eq!(SecretBytes::from("é".as_bytes().to_vec()).into_text(), Some("é".into()));
        assert_eq!(SecretBytes::from(vec![0xff]).into_text(), None);
    }
}
