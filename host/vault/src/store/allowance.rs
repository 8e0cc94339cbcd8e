//! The user's leave for the shell hook to load one vault in one folder.

use std::path::{Path, PathBuf};

use lpm_crypto::{Binding, Key};
use serde::{Deserialize, Serialize};

use super::{VAULTS_FOLDER, Vault, overrides};
use crate::Result;

/// One folder's place in sealed state, whether or not leave was given.
#[derive(Debug)]
pub struct Allowance<'a> {
    vault: &'a Vault<'a>,
    name: String,
}

#[derive(Serialize, Deserialize)]
struct Terms {
    environment: String,
}

impl Vault<'_> {
    pub fn allowance(&self, folder: &Path) -> Allowance<'_> {
        // Named by a digest, so that a folder without leave is known as such without the data key.
        let path = folder.as_os_str().as_encoded_bytes();
        let digest = Key::<()>::from_secret(path, &Binding::new("lpm/allowed-folder/v1")).check_value();
        let name = self.state_name(&format!("allowed/{:032x}", u128::from_be_bytes(digest)));
        Allowance { vault: self, name }
    }
}

impl Allowance<'_> {
    pub fn give(&self, environment: &str) -> Result<()> {
        self.vault.store.state().write(&self.name, &Terms { environment: environment.to_owned() })
    }

    pub fn withdraw(&self) -> Result<()> {
        self.vault.store.state().remove(&self.name)
    }

    /// This needs no key, and so proves nothing: [`environment`](Self::environment) does.
    pub fn seems_given(&self) -> bool {
        self.vault.store.state().exists(&self.name)
    }

    /// The environment that may be loaded, if any may.
    pub fn environment(&self) -> Result<Option<String>> {
        Ok(self.vault.store.state().read(&self.name)?.map(|Terms { environment }| environment))
    }

    /// The files in the home whose change means that the values should be loaded again.
    pub fn watched_files(&self) -> [PathBuf; 4] {
        let (vault, state) = (self.vault, self.vault.store.state());
        [
            state.path(&self.name),
            state.path(&vault.state_name(overrides::TOPIC)),
            vault.journal_path(),
            vault.store.home.join(VAULTS_FOLDER).join(format!("{}.enc", vault.id)),
        ]
    }
}
