use std::cell::{OnceCell, RefCell};
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::rc::Rc;

use lpm_http::Policy;
use lpm_plugin_api::platform::Platform;
use lpm_plugin_api::storage::Storage;
use lpm_plugin_api::{Descriptor, Error, Result, Secret, SettingKind, Settings};
use lpm_storage_keychain::KeychainStorage;
use lpm_vault::store::{Bound, Factor, Plugins};

use crate::builtin::{self, BUILT_INS};
use crate::gate::{Gate, Reach};
use crate::host::PluginHost;
use crate::package::Shelf;
use crate::{Discovery, Grant, Kind, Manifest, Plugin, Surroundings, discover};

/// Every plugin, by kind and name. Making it does no I/O, and nor does reaching a built-in.
#[derive(Debug)]
pub struct Registry {
    surroundings: Surroundings,
    pub(crate) shelf: Shelf,
    extra_ca: OnceCell<PathBuf>,
    /// The installed plugins that this process has verified and started.
    started: RefCell<BTreeMap<String, (Plugin, Manifest)>>,
}

impl Registry {
    pub fn new(surroundings: Surroundings) -> Self {
        let shelf = Shelf::new(&surroundings.home);
        Self { surroundings, shelf, extra_ca: OnceCell::new(), started: RefCell::default() }
    }

    /// Has plugins' requests trust the certificates in a file, besides the system's.
    pub fn trust(&self, extra_ca: PathBuf) {
        self.extra_ca.get_or_init(|| extra_ca);
    }

    pub fn built_in(&self) -> impl Iterator<Item = (Kind, &'static str)> {
        BUILT_INS.iter().map(|built_in| (built_in.kind, built_in.name))
    }

    /// Built-ins first.
    pub fn names(&self, kind: Kind) -> Vec<String> {
        let built_in = self.built_in().filter(|(its, _)| *its == kind).map(|(_, name)| name.to_owned());
        let is_of_kind =
            |name: &String| matches!(self.grant(name), Ok(Some(grant)) if grant.manifest.kind == kind);
        built_in.chain(self.installed().into_iter().filter(is_of_kind)).collect()
    }

    /// A plugin's summary and settings. This runs none of a third party's code.
    pub fn describe(&self, kind: Kind, name: &str) -> Result<Descriptor> {
        match builtin::find(kind, name) {
            Some(built_in) => Ok((built_in.make)(&self.surroundings).describe()),
            None => Ok(self.grant_of_kind(kind, name)?.descriptor),
        }
    }

    /// Fails unless an installed plugin is as it was approved, and loads.
    pub fn try_loading(&self, name: &str) -> Result<()> {
        let grant = self.grant(name)?.ok_or_else(|| Error::NotFound("its approval is missing".into()))?;
        self.load(&grant).map(drop)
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
            Plugin::Platform(platform) => Ok(self.bind(name, &platform.describe(), platform, settings)),
            _ => Err(self.unknown(Kind::Platform, name)),
        }
    }

    pub(crate) fn policy(&self) -> Policy {
        Policy { extra_ca: self.extra_ca.get().cloned(), ..Policy::default() }
    }

    /// The host for a third party's plugin. A default endpoint is its author's choice, and not the user's.
    pub(crate) fn confined_host(
        &self,
        manifest: &Manifest,
        descriptor: &Descriptor,
        settings: &Settings,
    ) -> PluginHost {
        let endpoints = (descriptor.settings.iter().filter(|setting| setting.kind == SettingKind::Endpoint))
            .filter_map(|setting| {
                settings.get(&setting.name).filter(|url| Some(*url) != setting.default.as_deref())
            })
            .filter_map(|url| lpm_http::parse_url(url).ok())
            .collect();
        self.host(&manifest.name, Reach::Only { endpoints, hosts: manifest.permissions.hosts.clone() })
    }

    fn host(&self, name: &str, reach: Reach) -> PluginHost {
        PluginHost::new(name, self.surroundings.console.clone(), Gate::new(name, reach, self.policy()))
    }

    fn get(&self, kind: Kind, name: &str) -> Result<Plugin> {
        if let Some(built_in) = builtin::find(kind, name) {
            return Ok((built_in.make)(&self.surroundings));
        }
        if let Some((plugin, _)) = self.started.borrow().get(name) {
            return Ok(plugin.clone());
        }
        let grant = self.grant_of_kind(kind, name)?;
        let plugin = self.load(&grant)?;
        self.started.borrow_mut().insert(name.to_owned(), (plugin.clone(), grant.manifest));
        Ok(plugin)
    }

    fn grant_of_kind(&self, kind: Kind, name: &str) -> Result<Grant> {
        self.grant(name)?.filter(|grant| grant.manifest.kind == kind).ok_or_else(|| self.unknown(kind, name))
    }

    fn bind<P: ?Sized>(
        &self,
        name: &str,
        descriptor: &Descriptor,
        plugin: Rc<P>,
        settings: Settings,
    ) -> Bound<P> {
        let host = match self.started.borrow().get(name) {
            Some((_, manifest)) => self.confined_host(manifest, descriptor, &settings),
            None => self.host(name, Reach::Anywhere),
        };
        Bound { plugin, host: Box::new(host), settings }
    }

    fn unknown(&self, kind: Kind, name: &str) -> Error {
        Error::InvalidSetting(match builtin::feature_of(name).filter(|_| kind == Kind::Platform) {
            Some(feature) => {
                format!("{name} needs the `{feature}` feature, which this lpm was built without")
            }
            None => format!("there is no {kind} plugin {name:?}; there are {}", self.names(kind).join(", ")),
        })
    }
}

impl Plugins for Registry {
    fn storage(&self, name: &str, settings: &Settings) -> Result<Bound<dyn Storage>> {
        let plugin = self.get(Kind::Storage, name)?;
        let descriptor = plugin.describe();
        let settings = self.complete(&descriptor, settings);
        match plugin {
            Plugin::Storage(storage) => Ok(self.bind(name, &descriptor, storage, settings)),
            _ => Err(self.unknown(Kind::Storage, name)),
        }
    }

    fn factor(&self, name: &str, settings: &Settings) -> Result<Factor> {
        let plugin = self.get(Kind::AuthFactor, name)?;
        let descriptor = plugin.describe();
        let settings = self.complete(&descriptor, settings);
        match plugin {
            Plugin::AuthFactor(factor) => Ok(Factor::Yields(self.bind(name, &descriptor, factor, settings))),
            Plugin::KeyHolder(holder) => Ok(Factor::Holds(self.bind(name, &descriptor, holder, settings))),
            _ => Err(self.unknown(Kind::AuthFactor, name)),
        }
    }

    fn upstream_keychain_item(&self, vault_id: &str) -> Result<Option<Secret>> {
        KeychainStorage::new(self.surroundings.keystore.clone()).upstream_item(vault_id)
    }
}
