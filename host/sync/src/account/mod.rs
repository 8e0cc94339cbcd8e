//! Signing in, the account's keys, and the changes that an account can make to itself.

mod keys;
mod manage;
mod pairing;
mod publish;
mod recovery;
mod server;
mod session;
mod sharing_key;

pub(crate) use keys::Keys;
pub use keys::Unlock;
pub use pairing::Pairing;
pub use publish::{KeyState, Proof};
pub use recovery::RecoveryCode;
pub use server::{DeviceCode, Invitation, Server, SignedIn};
pub use session::Session;
