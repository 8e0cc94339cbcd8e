//! Bringing third parties' plugins into the registry.

use std::fs;
use std::path::Path;
use std::rc::Rc;

use lpm_http::Client;
use lpm_plugin_api::SettingKind;
use lpm_plugin_api::{Descriptor, Result};

use crate::native::Library;
use crate::package::{Grant, Package, Runtime, Trust, Vetted};
use crate::{Error, Plugin, Registry};

impl Registry {
    /// Reads a plugin from a folder or URL, and holds it to what the user said. None of it runs.
    pub fn obtain(&self, source: &str, trust: Trust<'_>) -> Result<Vetted, Error> {
        let package = Package::obtain(source, trust, &Client::new(self.policy()))?;
        match self.grant(&package.manifest.name).ok().flatten().map(|grant| grant.manifest) {
            Some(old) if old.kind != package.manifest.kind => {
                Err(Error::OtherKind { name: old.name, kind: old.kind })
            }
            _ => Ok(package),
        }
    }

    /// Installs a plugin that the user has approved. If it does not load, an earlier version stays.
    pub fn install(&self, package: Vetted) -> Result<Grant, Error> {
        let cache = self.shelf.cache(&package.manifest.name);
        let (_, descriptor) =
            try_out(&package, Some(&cache)).inspect_err(|_| drop(fs::remove_dir_all(&cache)))?;
        // Stored settings outlive an update, and one that became an endpoint would be a host that nobody granted.
        let earlier = self
            .grant(&package.manifest.name)
            .ok()
            .flatten()
            .into_iter()
            .flat_map(|grant| grant.descriptor.settings);
        let is_endpoint_now = |name: &str| {
            descriptor.settings.iter().any(|now| now.name == name && now.kind == SettingKind::Endpoint)
        };
        if let Some(setting) =
            earlier.into_iter().find(|was| was.kind != SettingKind::Endpoint && is_endpoint_now(&was.name))
        {
            return Err(Error::Manifest(format!(
                "this version makes the setting {} an endpoint, which an update may not",
                setting.name
            )));
        }
        let grant = Grant { digest: package.digest.clone(), manifest: package.manifest.clone(), descriptor };
        self.shelf.put(&package, &grant)?;
        Ok(grant)
    }

    /// The names of the plugins that the user installed.
    pub fn installed(&self) -> Vec<String> {
        self.shelf.names()
    }

    /// What was approved for an installed plugin, if there is one of that name.
    pub fn grant(&self, name: &str) -> Result<Option<Grant>> {
        self.shelf.grant(name)
    }

    /// Fails if a plugin's files are not the ones that were approved.
    pub fn verify(&self, grant: &Grant) -> Result<()> {
        self.shelf.open(grant).map(drop)
    }

    pub(crate) fn load(&self, grant: &Grant) -> Result<Plugin> {
        let (package, name) = (self.shelf.open(grant)?, &grant.manifest.name);
        let library = self.shelf.folder(name).join(grant.manifest.code_file());
        Ok(start(&package, Some(&self.shelf.cache(name)), &library, Some(grant.descriptor.clone()))?.0)
    }
}

/// Starts a plugin that is not installed, and checks its descriptor against its manifest.
pub(crate) fn try_out(package: &Vetted, cache: Option<&Path>) -> Result<(Plugin, Descriptor), Error> {
    // A library is loaded from a private copy, as the original could change after it was hashed.
    let scratch = tempfile::tempdir().map_err(Error::io("a temporary folder"))?;
    let library = scratch.path().join(package.manifest.code_file());
    if package.manifest.runtime == Runtime::Native {
        lpm_fs::write(&library, &package.code)?;
    }
    let (plugin, descriptor) = start(package, cache, &library, None)?;
    package.manifest.admit(&descriptor)?;
    Ok((plugin, descriptor))
}

/// Without a `pinned` descriptor, the plugin is asked for its own.
#[cfg_attr(not(feature = "wasm"), allow(unused_variables))]
fn start(
    package: &Vetted,
    cache: Option<&Path>,
    library: &Path,
    pinned: Option<Descriptor>,
) -> Result<(Plugin, Descriptor)> {
    let plugin = match package.manifest.runtime {
        Runtime::Native => {
            Plugin::AuthFactor(Rc::new(Library::load(&package.manifest.name, library, pinned)?))
        }
        #[cfg(feature = "wasm")]
        Runtime::Wasm => crate::wasm::load(package, cache, pinned)?,
        #[cfg(not(feature = "wasm"))]
        Runtime::Wasm => {
            return Err(lpm_plugin_api::Error::Broken(
                "this lpm was built without the `wasm` feature".into(),
            ));
        }
    };
    let descriptor = plugin.describe();
    Ok((plugin, descriptor))
}
