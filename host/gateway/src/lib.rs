//! Provider keys that stay on this machine, and the gateway that lends them to web apps.
//!
//! A [`KeyStore`] holds one envelope per key under a master passphrase, which a [`Keeper`] finds.
//! The [`daemon`] serves that store to browsers that hold a token from [`Pairings`]. Envelopes and
//! routes are compatible with LenserFight's Local Keys.

mod audit;
pub mod daemon;
mod error;
pub mod keys;
mod origin;
mod pairing;
pub mod passphrase;
mod setup;

pub use error::{Error, Result};
pub use keys::{KeyId, KeyStore, Meta};
pub use lpm_listen as listen;
pub use origin::{AllowList, Origin, Reach};
pub use pairing::{Grant, Lifetime, Pairing, Pairings};
pub use passphrase::Keeper;
pub use setup::Setup;

/// The current time as JavaScript's `toISOString` writes it.
fn now_iso() -> String {
    format!("{:.3}", jiff::Timestamp::now())
}
