//! A project's secrets on this machine.
//!
//! A [`Project`] is what a repository says, and is not trusted. A [`Store`] is what lpm's home
//! folder holds: the data key, the vaults and sealed state. [`resolve`] combines the two into
//! the variables that a program is given.

pub mod backup;
mod diff;
mod draft;
pub mod edit;
mod environments;
mod error;
mod generate;
pub mod history;
pub mod merge;
mod names;
pub mod project;
pub mod resolve;
pub mod schema;
pub mod shell;
pub mod store;

pub use diff::Diff;
pub use draft::{Draft, Merged, OnExisting};
pub use environments::{Environments, MAX_VAULT_BYTES};
pub use error::{Error, FactorFailure, Result};
pub use generate::generate;
pub use names::{DEFAULT_ENVIRONMENT, VaultId, check_environment_name, check_variable_name, nearest};
pub use project::Project;
pub use store::{Store, Vault};
