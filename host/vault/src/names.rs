//! The names of vaults, environments and variables.

use std::fmt;
use std::str::FromStr;

use crate::{Error, Result};

/// The environment that is meant when none is named.
pub const DEFAULT_ENVIRONMENT: &str = "default";

/// A vault's id. It is safe as one file name.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct VaultId(String);

impl VaultId {
    pub fn generate() -> Self {
        Self(uuid::Builder::from_random_bytes(lpm_crypto::random()).into_uuid().to_string())
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for VaultId {
    type Err = Error;

    fn from_str(id: &str) -> Result<Self> {
        let reason = match id {
            _ if id.trim().is_empty() => "it is empty",
            _ if id.len() > 128 => "it is longer than 128 bytes",
            _ if id.contains(['/', '\\']) => "it holds a path separator",
            _ if id.contains("..") => "it holds `..`",
            _ if id.contains(':') => "it holds a colon, as a drive prefix does",
            _ if id.starts_with(['~', '.']) => "it starts with `~` or a dot",
            _ if id.contains(char::is_control) => "it holds a control character",
            "__index__" | "__x25519_private_key__" => "it is reserved",
            _ => return Ok(Self(id.to_owned())),
        };
        Err(Error::BadVaultId { id: id.chars().take(140).collect(), reason })
    }
}

impl fmt::Display for VaultId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

pub fn check_environment_name(name: &str) -> Result<()> {
    let valid = (1..=64).contains(&name.len())
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte))
        && !name.contains("..")
        && name != "__index__";
    if valid { Ok(()) } else { Err(Error::BadEnvironmentName(name.chars().take(80).collect())) }
}

pub fn check_variable_name(name: &str) -> Result<()> {
    if lpm_dotenv::is_valid_name(name) { Ok(()) } else { Err(Error::BadVariableName) }
}

/// The candidate that `typed` was most likely meant to be, if any is close.
pub fn nearest<'a>(typed: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let typed = typed.to_lowercase();
    let distance = |candidate: &str| match candidate.to_lowercase() {
        candidate if candidate == typed => 0,
        candidate if typed.len() >= 3 && candidate.starts_with(&typed) => 1,
        candidate => strsim::osa_distance(&typed, &candidate),
    };
    let scored = candidates.into_iter().map(|candidate| (distance(candidate), candidate));
    scored.filter(|(distance, _)| *distance <= (typed.len() / 3).min(3)).min().map(|(_, candidate)| candidate)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_that_could_leave_the_folder_are_refused() {
        for id in ["", " ", "a/b", "a\\b", "a..b", "~root", ".", "C:x", "a\nb", "__index__", &"x".repeat(129)]
        {
            assert!(id.parse::<VaultId>().is_err(), "{id:?}");
        }
        assert!("my-app_1.0".parse::<VaultId>().is_ok());
        let generated = VaultId::generate();
        assert_eq!(uuid::Uuid::parse_str(generated.as_str()).unwrap().get_version_num(), 4);
    }

    #[test]
    fn suggestions_are_close_or_absent() {
        let known = ["default", "production", "staging"];
        assert_eq!(nearest("prodcution", known), Some("production"));
        assert_eq!(nearest("prod", known), Some("production"));
        assert_eq!(nearest("STAGING", known), Some("staging"));
        assert_eq!(nearest("qa", known), None);
    }
}
