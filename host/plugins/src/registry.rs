use std::cell::OnceCell;
use std::fmt;
use std::path::PathBuf;
use std::rc::Rc;

use lpm_http::Policy;
use lpm_plugin_api::factor::{AuthFactor, KeyHolder};
use lpm_plugin_api::platform::Platform;
use lpm_plugin_api::storage::Storage;
use lpm_plugin_api::{Descriptor, Error, Result, Secret, Settings};
use lpm_storage_keychain::KeychainStorage;
use lpm_vault::store::{Bound, Factor, Plugins};

use crate::builtin::BUILT_INS;
use crate::gate::{Gate, Reach};
use crate::host::PluginHost;
use crate::{Discovery, Surroundings, discover};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Storage,
    AuthFactor,
    Platform,
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Storage => "storage",
            Self::AuthFactor => "auth-factor",
            Self::Platform => "platform",
        })
    }
}

/// A plugin of any kind, ready to be called.
#[derive(Clone)]
pub enum Plugin {
    Storage(Rc<dyn Storage>),
    AuthFactor(Rc<dyn AuthFactor>),
    KeyHolder(Rc<dyn KeyHolder>),
    Platform(Rc<dyn Platform>),
}

impl Plugin {
    pub fn describe(&self) -> Descriptor {
        match self {
            Self::Storage(plugin) => plugin.describe(),
            Self::AuthFactor(plugin) => plugin.describe(),
            Self::KeyHolder(plugin) => plugin.describe(),
            Self::Platform(plugin) => plugin.describe(),
        }
    }
}

impl fmt::Debug for Plugin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Plugin").finish_non_exhaustive()
    }
}

/// Every plugin, by kind and name. Making it does no I/O.
#[derive(Debug)]
pub struct Registry {
    surroundings: Surroundings,
    extra_ca: OnceCell<PathBuf>,
}

impl Registry {
    pub fn new(surroundings: Surroundings) -> Self {
        Self { surroundings, extra_ca: OnceCell::new() }
    }

    /// Has plugins' requests trust the certificates in a file, besides the system's.
    pub fn trust(&self, extra_ca: PathBuf) {
        self.extra_ca.get_or_init(|| extra_ca);
    }

    pub fn names(&self, kind: Kind) -> Vec<String> {
        BUILT_INS
            .iter()
            .filter(|built_in| built_in.kind == kind)
            .map(|built_in| built_in.name.to_owned())
            .collect()
    }

    pub fn get(&self, kind: Kind, name: &str) -> Result<Plugin> {
        let built_in = BUILT_INS.iter().find(|built_in| built_in.kind == kind && built_in.name == name);
        built_in.map(|built_in| (built_in.make)(&self.surroundings)).ok_or_else(|| self.unknown(kind, name))
    }

    /// A plugin's summary and settings.
    pub fn describe(&self, kind: Kind, name: &str) -> Result<Descriptor> {
        Ok(self.get(kind, name)?.describe())
    }

    /// `given`, with what it leaves out taken from each setting's sources or default.
    pub fn complete(&self, descriptor: &Descriptor, given: &Settings) -> Settings {
        discover::discover(&self.surroundings, descriptor, given, None).settings
    }

    /// Like [`complete`](Self::complete), for a connection of `environment`, and with the details.
    pub fn discover(&self, descriptor: &Descriptor, given: &Settings, environment: &str) -> Discovery {
        discover::discover(&self.surroundings, descriptor, given, Some(environment))
    }

    /// The platform of that name, with exactly these settings.
    pub fn platform(&self, name: &str, settings: Settings) -> Result<Bound<dyn Platform>> {
        match self.get(Kind::Platform, name)? {
            Plugin::Platform(platform) => Ok(self.bind(name, platform, settings)),
            _ => Err(self.unknown(Kind::Platform, name)),
        }
    }

    fn bind<P: ?Sized>(&self, name: &str, plugin: Rc<P>, settings: Settings) -> Bound<P> {
        let policy = Policy { extra_ca: self.extra_ca.get().cloned(), ..Policy::default() };
        let host = PluginHost::new(
            name,
            self.surroundings.console.clone(),
            Gate::new(name, Reach::Anywhere, policy),
        );
        Bound { plugin, host: Box::new(host), settings }
    }

    fn unknown(&self, kind: Kind, name: &str) -> Error {
        Error::InvalidSetting(format!(
            "there is no {kind} plugin {name:?}; there are {}",
            self.names(kind).join(", ")
        ))
    }
}

impl Plugins for Registry {
    fn storage(&self, name: &str, settings: &Settings) -> Result<Bound<dyn Storage>> {
        let plugin = self.get(Kind::Storage, name)?;
        let settings = self.complete(&plugin.describe(), settings);
        match plugin {
            Plugin::Storage(storage) => Ok(self.bind(name, storage, settings)),
            _ => Err(self.unknown(Kind::Storage, name)),
        }
    }

    fn factor(&self, name: &str, settings: &Settings) -> Result<Factor> {
        let plugin = self.get(Kind::AuthFactor, name)?;
        let settings = self.complete(&plugin.describe(), settings);
        match plugin {
            Plugin::AuthFactor(factor) => Ok(Factor::Yields(self.bind(name, factor, settings))),
            Plugin::KeyHolder(holder) => Ok(Factor::Holds(self.bind(name, holder, settings))),
            _ => Err(self.unknown(Kind::AuthFactor, name)),
        }
    }

    fn upstream_keychain_item(&self, vault_id: &str) -> Result<Option<Secret>> {
        KeychainStorage::new(self.surroundings.keystore.clone()).upstream_item(vault_id)
    }
}
