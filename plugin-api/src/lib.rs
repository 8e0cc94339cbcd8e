//! What a plugin of `lpm` implements, and what the host gives it in return.
//!
//! There is one trait per kind of plugin. Every method is synchronous and takes and returns plain
//! records, lists and variants, so that a WIT world can mirror it. A plugin keeps nothing between
//! calls: all it needs arrives in the [`Context`].
//!
//! This is also the SDK. A third party's plugin implements the same trait as a built-in, calls
//! [`export_platform!`], [`export_storage!`] or [`export_auth_factor!`], and is built for
//! `wasm32-unknown-unknown`. `lpm plugin new` writes such a crate.

#![warn(missing_docs)]

mod descriptor;
mod error;
mod export;
pub mod factor;
#[cfg(target_family = "wasm")]
#[doc(hidden)]
pub mod guest;
mod host;
pub mod http;
#[cfg(not(target_family = "wasm"))]
#[doc(hidden)]
pub mod kit;
#[cfg(not(target_family = "wasm"))]
pub mod native;
pub mod platform;
pub mod secret;
pub mod storage;
#[doc(hidden)]
pub mod wire;

pub use descriptor::{Descriptor, Setting, SettingKind, Settings, Source};
pub use error::{Error, Result};
pub use host::{Context, Host, Level, Prompt};
pub use secret::{Secret, SecretBytes, Variables};
