//! Secrets in CI: admitting a repository's jobs, and being one.

mod allow;
mod job;
mod key;

pub use allow::{Allow, Allowed, Disabled};
pub use job::{Job, github_token};
pub use key::CiKey;
