//! Owner-only, durable files.
//!
//! Files are 0600 and folders 0700 from the moment they exist, a link is never followed to one of
//! ours, and a write either happens whole or not at all. On Windows the modes are left to the
//! access list that the user's profile folder passes down.

mod append;
mod core_dump;
mod error;
mod lock;
mod os;
mod read;
mod write;

pub use append::Appender;
pub use core_dump::forbid_core_dumps;
pub use error::{Error, Problem, Result};
pub use lock::Lock;
pub use read::{list, read, read_at_most, read_owner_only, refuse_link};
pub use write::{create_folder, remove, replace_user_file, write, write_exclusive};
