//! The sync client. It acts on what it has verified, never on the server's word.
//!
//! A [`Server`] is where one signs up or in. That gives a [`Session`], through which an [`Org`] is
//! opened and a vault's [`Remote`] is pushed to and pulled from. Nothing here asks the user
//! anything: where an answer is needed, a call takes it or an error calls for it.

pub mod account;
mod api;
pub mod ci;
pub mod cloud_keys;
mod connections;
mod error;
pub mod org;
pub mod vault;

pub use account::{Server, Session};
pub use error::{Error, Result};
pub use org::Org;
pub use vault::Remote;

/// Seconds since the Unix epoch.
fn now() -> i64 {
    jiff::Timestamp::now().as_second()
}

/// A name for state documents, made of parts that are not safe in one.
fn name_from(parts: &[&str]) -> String {
    parts
        .iter()
        .fold(lpm_crypto::Binding::new("lpm/state-name/v1"), |all, part| all.field(part))
        .digest()
        .short()
}
