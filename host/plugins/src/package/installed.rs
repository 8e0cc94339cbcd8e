//! `plugins/NAME/` in lpm's home: the two files that were approved, and the grant that pins them.

use std::path::{Path, PathBuf};
use std::{fs, io};

use lpm_plugin_api::{Descriptor, Error as PluginError};
use serde::{Deserialize, Serialize};

use super::manifest::check_name;
use super::{MANIFEST_FILE, Manifest, Package, Vetted};
use crate::Error;

const GRANT_FILE: &str = "grant.json";
const MAX_GRANT_BYTES: usize = 1 << 20;

/// What the user approved. It is in clear, as a factor is needed before there is any key.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Grant {
    #[serde(rename = "sha256")]
    pub digest: String,
    pub manifest: Manifest,
    /// Kept so that listing plugins and their flags starts no engine, and so that it cannot change.
    pub descriptor: Descriptor,
}

#[derive(Debug)]
pub(crate) struct Shelf {
    home: PathBuf,
}

impl Shelf {
    pub fn new(home: &Path) -> Self {
        Self { home: home.to_owned() }
    }

    pub fn folder(&self, name: &str) -> PathBuf {
        self.home.join("plugins").join(name)
    }

    /// Where a plugin's compiled code is kept.
    pub fn cache(&self, name: &str) -> PathBuf {
        self.home.join("cache").join(name)
    }

    pub fn names(&self) -> Vec<String> {
        let mut names = lpm_fs::list(&self.folder("")).unwrap_or_default();
        names.retain(|name| self.holds(name));
        names
    }

    pub fn holds(&self, name: &str) -> bool {
        check_name(name).is_ok() && self.folder(name).is_dir()
    }

    /// `None` if no such plugin is installed.
    pub fn grant(&self, name: &str) -> Result<Option<Grant>, PluginError> {
        if !self.holds(name) {
            return Ok(None);
        }
        let json = lpm_fs::read(&self.folder(name).join(GRANT_FILE), MAX_GRANT_BYTES);
        let json = json.map_err(|error| PluginError::Broken(error.to_string()))?;
        let grant = json.and_then(|json| serde_json::from_slice::<Grant>(&json).ok());
        grant.filter(|grant| grant.manifest.name == name).map(Some).ok_or_else(|| changed(name))
    }

    /// The plugin's files, if they are still the ones that were approved.
    pub fn open(&self, grant: &Grant) -> Result<Vetted, PluginError> {
        let (name, folder) = (&grant.manifest.name, self.folder(&grant.manifest.name));
        match Package::assemble(
            |file, limit| Ok(lpm_fs::read(&folder.join(file), limit)?.unwrap_or_default()),
        ) {
            Ok(package) if package.digest == grant.digest && package.manifest == grant.manifest => {
                Ok(Vetted(package))
            }
            _ => Err(changed(name)),
        }
    }

    /// The grant goes last, so that a crash leaves a plugin that is refused until it is installed again.
    pub fn put(&self, package: &Vetted, grant: &Grant) -> Result<(), Error> {
        let folder = self.folder(&package.manifest.name);
        lpm_fs::create_folder(&folder)?;
        lpm_fs::write(&folder.join(package.manifest.code_file()), &package.code)?;
        lpm_fs::write(&folder.join(MANIFEST_FILE), &package.manifest_bytes)?;
        let json = serde_json::to_vec_pretty(grant).expect("a grant has only text as map keys");
        Ok(lpm_fs::write(&folder.join(GRANT_FILE), &json)?)
    }

    pub fn remove(&self, name: &str) -> Result<(), Error> {
        for folder in [self.cache(name), self.folder(name)] {
            match fs::remove_dir_all(&folder) {
                Err(error) if error.kind() != io::ErrorKind::NotFound => {
                    return Err(Error::io(folder)(error));
                }
                _ => {}
            }
        }
        Ok(())
    }
}

fn changed(name: &str) -> PluginError {
    PluginError::Denied(format!(
        "the files of plugin \"{name}\" have changed since you approved them; run `lpm plugin install` to approve it again"
    ))
}
