//! What is known of a key without decrypting it.

use std::fmt;
use std::str::FromStr;

use base64::prelude::*;
use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// The longest label, in UTF-16 code units, as a browser counts.
pub const MAX_LABEL_UNITS: usize = 64;

/// A key's id. Its alphabet makes it safe as a file name.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct KeyId(String);

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Meta {
    pub id: KeyId,
    pub provider: String,
    pub label: String,
    pub created_at: String,
    /// Members that another program put there, which an update keeps.
    #[serde(flatten)]
    other: serde_json::Map<String, serde_json::Value>,
}

impl KeyId {
    /// Never starts with `-`, which a command line would take for a flag.
    fn generate() -> Self {
        loop {
            let id = BASE64_URL_SAFE_NO_PAD.encode(lpm_crypto::random::<24>());
            if !id.starts_with('-') {
                return Self(id);
            }
        }
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl TryFrom<String> for KeyId {
    type Error = Error;

    fn try_from(id: String) -> Result<Self> {
        let allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"_-".contains(&byte);
        if (20..=40).contains(&id.len()) && id.bytes().all(allowed) {
            Ok(Self(id))
        } else {
            Err(Error::InvalidId)
        }
    }
}

impl FromStr for KeyId {
    type Err = Error;

    fn from_str(id: &str) -> Result<Self> {
        id.to_owned().try_into()
    }
}

impl fmt::Display for KeyId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl Meta {
    /// Describes a key that is about to be added, under a fresh id.
    pub fn new(provider: &str, label: &str) -> Result<Self> {
        let allowed = |byte: u8| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_' | b'-');
        let starts_well = provider.starts_with(|first: char| first.is_ascii_lowercase());
        if !((2..=32).contains(&provider.len()) && starts_well && provider.bytes().all(allowed)) {
            return Err(Error::InvalidProvider);
        }
        check_label(label)?;
        Ok(Self {
            id: KeyId::generate(),
            provider: provider.to_owned(),
            label: label.to_owned(),
            created_at: crate::now_iso(),
            other: serde_json::Map::new(),
        })
    }

    /// Ollama runs on this machine, and asks for no key.
    pub fn needs_value(&self) -> bool {
        self.provider != "ollama"
    }
}

pub(super) fn check_label(label: &str) -> Result<()> {
    if (1..=MAX_LABEL_UNITS).contains(&label.encode_utf16().count()) {
        Ok(())
    } else {
        Err(Error::InvalidLabel)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_that_look_like_flags_are_accepted_but_never_made() {
        assert!("-aaaaaaaaaaaaaaaaaaa".parse::<KeyId>().is_ok());
        assert!((0..2000).map(|_| KeyId::generate().0).all(|id| id.len() == 32 && !id.starts_with('-')));
    }

    #[test]
    fn an_id_cannot_be_a_path() {
        for id in ["../../../../../../etc/passwd", "aaaaaaaaaaaaaaaaaaaa.json", "short", &"a".repeat(41)] {
            assert!(id.parse::<KeyId>().is_err(), "{id}");
        }
    }

    #[test]
    fn providers_and_labels_have_bounds() {
        assert!(Meta::new("open-ai_2", &"🔑".repeat(32)).is_ok());
        for provider in ["x", "OpenAI", "2fast", "a b", &"a".repeat(33)] {
            assert!(matches!(Meta::new(provider, "label"), Err(Error::InvalidProvider)), "{provider}");
        }
        for label in ["", &"🔑".repeat(33)] {
            assert!(matches!(Meta::new("openai", label), Err(Error::InvalidLabel)));
        }
    }
}
