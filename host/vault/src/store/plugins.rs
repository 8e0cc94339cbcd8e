use std::fmt;
use std::rc::Rc;

use lpm_plugin_api::factor::{AuthFactor, KeyHolder};
use lpm_plugin_api::storage::Storage;
use lpm_plugin_api::{Context, Host, Result, Secret, Settings};

/// How the store reaches plugins, without knowing whether one is built in or sandboxed.
pub trait Plugins {
    /// The backend of that name, with `settings` completed from its defaults and sources.
    fn storage(&self, name: &str, settings: &Settings) -> Result<Bound<dyn Storage>>;

    /// The factor of that name, with `settings` completed likewise.
    fn factor(&self, name: &str, settings: &Settings) -> Result<Factor>;

    /// The unsealed vault that upstream lpm keeps in the macOS Keychain, if there is one.
    fn upstream_keychain_item(&self, vault_id: &str) -> Result<Option<Secret>>;
}

/// A plugin, with the host and the settings that its calls are given.
pub struct Bound<P: ?Sized> {
    pub plugin: Rc<P>,
    pub host: Box<dyn Host>,
    pub settings: Settings,
}

impl<P: ?Sized> Bound<P> {
    pub fn context(&self) -> Context<'_> {
        Context { host: &*self.host, settings: &self.settings }
    }
}

impl<P: ?Sized> fmt::Debug for Bound<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Bound").field("settings", &self.settings).finish_non_exhaustive()
    }
}

/// The two ways in which a factor can guard the data key.
#[derive(Debug)]
pub enum Factor {
    Holds(Bound<dyn KeyHolder>),
    Yields(Bound<dyn AuthFactor>),
}
