use std::path::PathBuf;

use lpm_dotenv::{MAX_NAME_BYTES, MAX_VALUE_BYTES, MAX_VALUES};

use crate::schema::Violation;
use crate::{MAX_VAULT_BYTES, VaultId};

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    File(#[from] lpm_fs::Error),

    #[error("the vault id {id:?} is not usable: {reason}")]
    BadVaultId { id: String, reason: &'static str },
    #[error("{0:?} is not an environment name: use 1 to 64 letters, digits, dots, hyphens and underscores")]
    BadEnvironmentName(String),
    /// The name is left out, as a misplaced value is the usual cause.
    #[error(
        "a variable's name may hold only letters, digits, `_`, `.` and `-`, and at most {MAX_NAME_BYTES} of them"
    )]
    BadVariableName,
    #[error("the value of {0} is larger than the limit of {mib} MiB", mib = MAX_VALUE_BYTES >> 20)]
    ValueTooLarge(String),
    #[error("the vault would pass its limit of {MAX_VALUES} values or {mib} MiB", mib = MAX_VAULT_BYTES >> 20)]
    VaultTooLarge,
    #[error("there is no environment \"{name}\"")]
    UnknownEnvironment { name: String, nearest: Option<String>, known: Vec<String> },

    #[error("{} is not valid: {reason}", path.display())]
    BadProjectFile { path: PathBuf, reason: String },
    #[error("envSchema in lpm.json is not valid: {0}")]
    BadSchema(String),
    #[error("{} is outside the project, and a project's files may not lead there", .0.display())]
    OutsideProject(PathBuf),
    #[error("cannot read {}: {refusal}", path.display())]
    BadVariableFile { path: PathBuf, refusal: lpm_dotenv::Refusal },
    #[error("the environment \"{environment}\" does not meet envSchema:{}", lines(violations))]
    Violations { environment: String, violations: Vec<Violation> },

    #[error("the vault {id} cannot be opened: {reason}. It was left as it is")]
    DamagedVault { id: VaultId, reason: &'static str },
    #[error("{} cannot be opened: {reason}. It was left as it is", path.display())]
    DamagedState { path: PathBuf, reason: &'static str },
    #[error("this machine does not hold the vault {0}")]
    NoVault(VaultId),
    #[error("storage \"{backend}\": {error}")]
    Storage { backend: String, error: lpm_plugin_api::Error },
    #[error("storage \"{0}\" already holds a different copy of this vault")]
    DestinationOccupied(String),
    #[error("storage \"{0}\" did not give back what was written to it, so the vault stays where it was")]
    CopyDiffers(String),

    #[error("no change to this vault has been recorded")]
    NothingToUndo,
    #[error("the history has no change {number}; it reaches from {earliest} to {latest}")]
    NotInHistory { number: u64, earliest: u64, latest: u64 },
    #[error("{0} was changed meanwhile, so nothing was done")]
    ChangedMeanwhile(String),

    #[error("the data key is out of reach:{}", lines(.0))]
    Locked(Vec<FactorFailure>),
    #[error(
        "the key file and the OS keyring hold different keys, and the file's does not open this home's vaults"
    )]
    TwoKeys,
    #[error("factor {0}")]
    Factor(FactorFailure),
    #[error("no factor \"{0}\" is enrolled")]
    NotEnrolled(String),
    #[error("\"{0}\" is the last factor, and without it nothing could open your vaults")]
    LastFactor(String),
    #[error("no other factor could be shown to open the data key:{}", lines(.0))]
    NoOtherFactorOpens(Vec<FactorFailure>),
    #[error("{0:?} cannot name this slot: use letters, digits and hyphens, and no other factor's name")]
    BadSlotName(String),
}

/// Why one factor did not yield the data key.
#[derive(Debug, thiserror::Error)]
#[error("{factor}: {error}")]
pub struct FactorFailure {
    pub factor: String,
    pub error: lpm_plugin_api::Error,
}

fn lines(items: &[impl std::fmt::Display]) -> String {
    items.iter().map(|item| format!("\n  {item}")).collect()
}
