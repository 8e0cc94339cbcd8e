//! Everything about a push or pull that is the same for every platform.
//!
//! A [`Session`] compares variables with what a platform holds and yields a [`Plan`], which names
//! keys and shows no value. Applying it yields a [`Report`]. A sealed ledger remembers what lpm
//! wrote, which is how it knows what it may prune and whether an unreadable value is current.

mod connection;
mod error;
mod filter;
mod ledger;
mod plan;
mod pull;
mod push;
mod redact;
mod session;
mod validate;

pub use connection::{Connection, Connections, LastPush, Selector};
pub use error::{Error, Result};
pub use filter::Filter;
pub use plan::{Action, Drift, Note, Plan, Step};
pub use pull::PullPlan;
pub use push::{Counts, Report};
pub use session::Session;
