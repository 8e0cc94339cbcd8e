//! Secrets in CI.

mod job;
mod policy;
mod setup;

pub use job::{PullInJob, pull};
pub use policy::Oidc;
pub use setup::Setup;

/// The field of `lpm.json` that says whose vault a job means.
const OWNER_FIELD: &str = "vaultOwner";
