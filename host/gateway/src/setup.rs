//! Where things are, and what the environment asks for.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use lpm_plugin_api::Secret;

use crate::{Error, KeyStore, Pairings, Result};

/// The folders and overrides in force. Each variable also has LenserFight's spelling.
#[derive(Clone, Debug)]
pub struct Setup {
    pub keys_folder: PathBuf,
    pub gateway_folder: PathBuf,
    /// Patterns from `LPM_GATEWAY_EXTRA_ORIGINS`.
    pub extra_origins: Vec<String>,
    /// Names from `LPM_GATEWAY_EXTRA_HOSTS`.
    pub extra_hosts: Vec<String>,
    /// `~/.lenserfight`, if the keys are that product's.
    pub(crate) lenserfight_home: Option<PathBuf>,
    /// The passphrase in the environment, and the variable that holds it.
    pub(crate) passphrase: Option<(&'static str, Secret)>,
    /// The variable that puts the environment before a stored passphrase.
    pub(crate) forced_by: Option<&'static str>,
}

impl Setup {
    /// `variable` reads the environment. An empty variable counts as unset.
    pub fn find(
        lpm_home: &Path,
        user_home: Option<&Path>,
        variable: impl Fn(&str) -> Option<OsString>,
    ) -> Result<Self> {
        let variable = |name| variable(name).filter(|value| !value.is_empty());
        let text = |name| {
            let value = variable(name)?.into_string();
            Some(value.map(|text| (name, text)).map_err(|_| Error::NotText(name)))
        };
        let list = |names: &[&'static str]| -> Result<Vec<String>> {
            let lists = names.iter().filter_map(|name| text(name)).collect::<Result<Vec<_>>>()?;
            Ok(lists.iter().flat_map(|(_, list)| split_list(list)).collect())
        };

        let ours = lpm_home.join("keys");
        let lenserfight_home = user_home.map(|home| home.join(".lenserfight"));
        let theirs = variable("LENSERFIGHT_KEYS_DIR")
            .map(PathBuf::from)
            .or_else(|| variable("LENSERFIGHT_RUNTIME_DIR").map(|folder| Path::new(&folder).join("keys")))
            .or_else(|| lenserfight_home.as_ref().map(|home| home.join("keys")));
        let keys_folder = variable("LPM_KEYS_DIR")
            .or_else(|| variable("LENSERFIGHT_KEYS_DIR"))
            .map(PathBuf::from)
            .or_else(|| theirs.clone().filter(|theirs| ours.symlink_metadata().is_err() && theirs.exists()))
            .unwrap_or(ours);

        Ok(Self {
            gateway_folder: lpm_home.join("gateway"),
            extra_origins: list(&["LPM_GATEWAY_EXTRA_ORIGINS", "LF_GATEWAY_EXTRA_ORIGINS"])?,
            extra_hosts: list(&["LPM_GATEWAY_EXTRA_HOSTS"])?,
            lenserfight_home: lenserfight_home.filter(|_| theirs.as_ref() == Some(&keys_folder)),
            passphrase: text("LPM_KEYS_PASSPHRASE")
                .or_else(|| text("LENSERFIGHT_KEYS_PASSPHRASE"))
                .transpose()?
                .map(|(name, passphrase)| (name, passphrase.into())),
            forced_by: ["LPM_KEYS_PASSPHRASE_FORCE_ENV", "LENSERFIGHT_KEYS_PASSPHRASE_FORCE_ENV"]
                .into_iter()
                .find(|name| variable(name).is_some_and(|value| value == "1" || value == "true")),
            // Without a final slash, which would make the system follow a link.
            keys_folder: keys_folder.components().collect(),
        })
    }

    pub fn keys(&self) -> KeyStore {
        KeyStore::new(self.keys_folder.clone())
    }

    pub fn pairings(&self) -> Pairings {
        Pairings::new(self.gateway_folder.clone())
    }

    /// The variable that holds a passphrase, if one does.
    pub fn passphrase_variable(&self) -> Option<&'static str> {
        self.passphrase.as_ref().map(|(name, _)| *name)
    }
}

/// Splits at commas, except the one in a regular expression's `{1,3}`.
fn split_list(list: &str) -> Vec<String> {
    let mut in_braces = false;
    let items = list.split(|character| {
        in_braces = character == '{' || (in_braces && character != '}');
        character == ',' && !in_braces
    });
    items.map(str::trim).filter(|item| !item.is_empty()).map(str::to_owned).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_comma_in_a_repetition_does_not_split_a_list() {
        assert_eq!(super::split_list(r" a\d{1,3} ,, b,"), [r"a\d{1,3}", "b"]);
    }
}
