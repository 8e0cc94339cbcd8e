//! `lpm.json` and the other files of a project. They come from a repository, so nothing in them
//! chooses a server, a backend or a plugin, or leads to a file outside the project.

mod catalog;
mod edit;
mod files;
mod init;
mod script;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

pub use catalog::{Known, Origin};
pub use files::{read_user_file, read_variable_file};
pub use init::{Step, Survey};
use lpm_plugin_api::Secret;
pub use script::Package;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::schema::Schema;
use crate::{Error, Result, Store, VaultId};

pub const FILE_NAME: &str = "lpm.json";
const MAX_JSON_BYTES: usize = 8 << 20;

/// A project folder, whether or not it has an `lpm.json` yet.
#[derive(Debug)]
pub struct Project {
    root: PathBuf,
    manifest: Manifest,
    exists: bool,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase", expecting = "an object")]
struct Manifest {
    vault: Option<String>,
    name: Option<Value>,
    env: BTreeMap<String, String>,
    environments: BTreeMap<String, catalog::Definition>,
    /// Read when it is needed, so that a fault in it stops only what depends on it.
    env_schema: Option<Value>,
    tasks: Value,
    #[serde(flatten)]
    rest: BTreeMap<String, Value>,
}

impl Project {
    /// The nearest folder with an `lpm.json`, from `directory` upwards; else `directory` itself.
    pub fn find(directory: &Path) -> Result<Self> {
        let has_manifest = |folder: &&Path| {
            let file = folder.join(FILE_NAME);
            file.symlink_metadata().is_ok() && (*folder == directory || !files::is_planted(&file))
        };
        Self::at(directory.ancestors().find(has_manifest).unwrap_or(directory))
    }

    fn at(root: &Path) -> Result<Self> {
        let path = root.join(FILE_NAME);
        let manifest = read_json::<Manifest>(&path)?;
        let project = Self {
            root: root.to_owned(),
            exists: manifest.is_some(),
            manifest: manifest.unwrap_or_default(),
        };
        project.check_environments().map_err(|reason| Error::BadProjectFile { path, reason })?;
        Ok(project)
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    /// Whether there is an `lpm.json`.
    pub fn exists(&self) -> bool {
        self.exists
    }

    pub fn vault_id(&self) -> Result<Option<VaultId>> {
        self.manifest.vault.as_deref().map(str::parse).transpose()
    }

    /// The vault's id, which is made and written to `lpm.json` if there is none.
    pub fn vault_id_or_new(&self, store: &Store) -> Result<VaultId> {
        if let Some(id) = self.vault_id()? {
            return Ok(id);
        }
        // Another first writer may have got there since the file was read.
        let _guard = store.lock()?;
        if let Some(id) = Self::at(&self.root)?.vault_id()? {
            return Ok(id);
        }
        let id = VaultId::generate();
        self.set_field(store, &["vault"], &id.as_str().into())?;
        Ok(id)
    }

    /// The name in `package.json`, else in `lpm.json`, else the folder's.
    pub fn name(&self) -> String {
        let package = Package::at(&self.root).ok().flatten().and_then(|package| package.name);
        package
            .or_else(|| Some(self.manifest.name.as_ref()?.as_str()?.to_owned()))
            .unwrap_or_else(|| self.root.file_name().unwrap_or_default().to_string_lossy().into_owned())
    }

    /// A top-level field that this crate gives no meaning to.
    pub fn field(&self, name: &str) -> Option<&Value> {
        self.manifest.rest.get(name)
    }

    pub fn schema(&self) -> Result<Option<Schema>> {
        self.manifest.env_schema.as_ref().map_or(Ok(None), Schema::from_json)
    }
}

/// The text of a JSON file in any Unicode encoding, or `None` if there is no such file.
fn read_text(path: &Path) -> Result<Option<Secret>> {
    // Through a link, a clone could borrow the vault of the project next to it.
    lpm_fs::refuse_link(path)?;
    let Some(bytes) = files::read_regular_file(path, MAX_JSON_BYTES)? else { return Ok(None) };
    lpm_dotenv::decode(bytes.expose(), None).map(Some).map_err(|refusal| invalid(path, refusal))
}

fn read_json<T: DeserializeOwned>(path: &Path) -> Result<Option<T>> {
    let parse = |text: Secret| match text.expose().trim() {
        "" => serde_json::from_str("{}").map_err(|error| invalid(path, error)),
        json if json.starts_with('{') => {
            serde_json::from_str(text.expose()).map_err(|error| invalid(path, error))
        }
        _ => Err(invalid(path, "it should hold one JSON object")),
    };
    read_text(path)?.map(parse).transpose()
}

fn invalid(path: &Path, reason: impl ToString) -> Error {
    Error::BadProjectFile { path: path.to_owned(), reason: reason.to_string() }
}
