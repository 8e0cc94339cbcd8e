//! What a plugin of `lpm` implements, and what the host gives it in return.
//!
//! There is one trait per kind of plugin. Every method is synchronous and takes and returns plain
//! records, lists and variants, so that a WIT world can mirror it. A plugin keeps nothing between
//! calls: all it needs arrives in the [`Context`].

#![warn(missing_docs)]

mod descriptor;
mod error;
pub mod factor;
mod host;
pub mod http;
pub mod platform;
pub mod secret;
pub mod storage;

pub use descriptor::{Descriptor, Setting, SettingKind, Settings, Source};
pub use error::{Error, Result};
pub use host::{Context, Host, Level, Prompt};
pub use secret::{Secret, SecretBytes, Variables};
