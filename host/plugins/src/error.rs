use std::path::PathBuf;

use crate::Kind;

/// Why a plugin could not be made, installed or removed.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{place} has no {file}")]
    Missing { place: String, file: String },
    #[error("plugin.toml is not valid: {0}")]
    Manifest(String),
    #[error(
        "a plugin's name is 1 to 40 lower-case letters, digits and inner hyphens, starting with a letter"
    )]
    BadName,
    #[error("\"{0}\" is the name of a built-in plugin")]
    BuiltIn(String),
    #[error("a plugin from a URL needs its digest")]
    DigestNeeded,
    #[error("\"{0}\" is a native library, which is not sandboxed and can do anything that you can")]
    NativeNotAllowed(String),
    #[error("the plugin's digest is {actual}, not the one that was given, so it was not installed")]
    DigestDiffers { actual: String },
    #[error("cannot fetch {file}: {reason}")]
    Fetch { file: String, reason: String },
    #[error("\"{name}\" is already installed as another kind of plugin ({kind})")]
    OtherKind { name: String, kind: Kind },
    #[error("no plugin \"{0}\" is installed")]
    NotInstalled(String),
    #[error("\"{name}\" holds the vault {vault}")]
    HoldsVault { name: String, vault: String },
    #[error("\"{0}\" is the backend that the settings choose for new vaults")]
    IsDefaultStorage(String),
    #[error("\"{0}\" is the only thing that opens the data key")]
    HoldsLastSlot(String),
    #[error("{} already exists", .0.display())]
    Exists(PathBuf),
    #[error("cannot use {}: {source}", path.display())]
    Io { path: PathBuf, source: std::io::Error },
    #[error(transparent)]
    Plugin(#[from] lpm_plugin_api::Error),
    #[error(transparent)]
    File(#[from] lpm_fs::Error),
    #[error(transparent)]
    Vault(#[from] lpm_vault::Error),
}

impl Error {
    pub(crate) fn io(path: impl Into<PathBuf>) -> impl FnOnce(std::io::Error) -> Self {
        |source| Self::Io { path: path.into(), source }
    }
}
