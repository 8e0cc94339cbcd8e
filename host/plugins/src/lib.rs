//! The one registry through which every plugin is reached, and the host that plugins call.

#[cfg_attr(not(feature = "wasm"), allow(dead_code))]
mod bounds;
mod builtin;
mod contract;
mod courier;
mod discover;
mod error;
mod gate;
mod host;
mod install;
mod native;
mod package;
mod plugin;
mod registry;
mod retry;
#[cfg(feature = "wasm")]
mod wasm;

use std::ffi::OsString;
use std::fmt;
use std::path::PathBuf;
use std::rc::Rc;

pub use contract::Check;
pub use discover::Discovery;
pub use error::Error;
use lpm_keystore::Keystore;
use lpm_plugin_api::{Level, Prompt, Result, Secret};
pub use package::{Grant, Manifest, Package, Permissions, Runtime, Trust, Vetted, scaffold};
pub use plugin::Kind;
use plugin::Plugin;
pub use registry::Registry;

/// What the binary knows of the machine, handed down so that no library has to look for itself.
pub struct Surroundings {
    /// lpm's home folder.
    pub home: PathBuf,
    /// The working directory.
    pub directory: PathBuf,
    /// Reads the process environment.
    pub variable: fn(&str) -> Option<OsString>,
    pub console: Rc<dyn Console>,
    pub keystore: Keystore,
    /// `~/.lpm`, whether or not it is the home in use.
    pub usual_home: Option<PathBuf>,
}

impl fmt::Debug for Surroundings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Surroundings").field("home", &self.home).finish_non_exhaustive()
    }
}

/// The user, as plugins reach them. The text is the plugin's, and is not to be trusted.
pub trait Console {
    fn prompt(&self, plugin: &str, prompt: &Prompt) -> Result<Secret>;
    fn log(&self, plugin: &str, level: Level, message: &str);
    fn progress(&self, done: u64, total: u64);
}
