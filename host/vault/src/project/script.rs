//! The scripts of `package.json`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::read_json;
use crate::Result;

const FILE_NAME: &str = "package.json";

/// As much of a `package.json` as running its scripts needs.
#[derive(Debug, Deserialize)]
pub struct Package {
    #[serde(skip)]
    pub folder: PathBuf,
    pub name: Option<String>,
    pub version: Option<String>,
    #[serde(default)]
    scripts: BTreeMap<String, serde_json::Value>,
}

impl Package {
    /// The nearest `package.json`, from `directory` upwards.
    pub fn find(directory: &Path) -> Result<Option<Self>> {
        let is_trusted =
            |folder: &&Path| *folder == directory || !super::files::is_planted(&folder.join(FILE_NAME));
        directory.ancestors().filter(is_trusted).find_map(|folder| Self::at(folder).transpose()).transpose()
    }

    pub(super) fn at(folder: &Path) -> Result<Option<Self>> {
        let package = read_json(&folder.join(FILE_NAME))?;
        Ok(package.map(|package| Self { folder: folder.to_owned(), ..package }))
    }

    pub fn script(&self, name: &str) -> Option<&str> {
        self.scripts.get(name)?.as_str()
    }

    pub fn script_names(&self) -> impl Iterator<Item = &str> {
        self.scripts.keys().map(String::as_str)
    }

    /// The `node_modules/.bin` folders that are visible from `directory`, nearest first.
    pub fn binary_folders(directory: &Path) -> impl Iterator<Item = PathBuf> {
        let trusted = directory.ancestors().map(|folder| folder.join("node_modules"));
        trusted
            .filter(|modules| !super::files::is_planted(modules))
            .map(|modules| modules.join(".bin"))
            .filter(|bin| bin.is_dir())
    }
}
