//! The wire types and signed records that `lpm` and `lpm-server` share.
//!
//! Both sides judge a record by the same code. The server does so to keep honest clients from
//! harm; a client, because it takes nothing on the server's word. Nothing here decrypts.

pub mod account;
pub mod chain;
mod names;
mod place;
pub mod policy;
mod rejected;
pub mod revision;
mod signed;
pub mod wire;

pub use names::{Email, Slug, is_environment_name};
pub use place::{Owner, Place};
pub use rejected::Rejected;
pub use signed::{Record, Signed};
