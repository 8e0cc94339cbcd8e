//! Components, each behind the same trait as a built-in of its kind.

mod bindings;
mod compile;
mod guest;
mod sandbox;

use std::path::Path;
use std::rc::Rc;

use lpm_plugin_api::factor::{AuthFactor, Enrollment};
use lpm_plugin_api::platform::{Changes, Limits, Listing, Outcome, Platform, Query, Remark};
use lpm_plugin_api::storage::{Storage, Stored};
use lpm_plugin_api::wire::Cross;
use lpm_plugin_api::{Context, Descriptor, Error, Host, Result, SecretBytes, Settings};
use wasmtime::Store;
use wasmtime::component::Instance;

use self::bindings::auth_factor_plugin::AuthFactorPlugin;
use self::bindings::platform_plugin::PlatformPlugin;
use self::bindings::storage_plugin::StoragePlugin;
use self::bindings::types;
use self::guest::Guest;
use self::sandbox::Sandbox;
use crate::bounds::{self, Bounded};
use crate::package::Vetted;
use crate::{Kind, Plugin};

/// Starts the engine. Without a `pinned` descriptor, the guest is asked for its own.
pub(crate) fn load(package: &Vetted, cache: Option<&Path>, pinned: Option<Descriptor>) -> Result<Plugin> {
    let (name, kind) = (&package.manifest.name, package.manifest.kind);
    let broken = |reason| Error::Broken(bounds::clip(format!("plugin \"{name}\" did not load: {reason}")));
    let component = compile::compile(package, cache).map_err(broken)?;
    let interface = format!("lpm:plugin/{kind}@0.1.0");
    if component.get_export_index(None, &*interface).is_none() {
        return Err(broken(format!("it does not export {interface}")));
    }
    let sandbox = Sandbox::new(name, &component).map_err(|error| broken(format!("{error:#}")))?;
    let descriptor = match pinned {
        Some(descriptor) => descriptor,
        None => sandbox.run(None, move |store, instance| describe(kind, store, instance))?.cross(),
    };
    let component = Rc::new(Sandboxed { sandbox, descriptor });
    Ok(match kind {
        Kind::Storage => Plugin::Storage(component),
        Kind::AuthFactor => Plugin::AuthFactor(component),
        Kind::Platform => Plugin::Platform(component),
    })
}

fn describe(kind: Kind, store: &mut Store<Guest>, instance: Instance) -> wasmtime::Result<types::Descriptor> {
    match kind {
        Kind::Storage => {
            StoragePlugin::new(&mut *store, &instance)?.lpm_plugin_storage().call_describe(store)
        }
        Kind::AuthFactor => {
            AuthFactorPlugin::new(&mut *store, &instance)?.lpm_plugin_auth_factor().call_describe(store)
        }
        Kind::Platform => {
            PlatformPlugin::new(&mut *store, &instance)?.lpm_plugin_platform().call_describe(store)
        }
    }
}

struct Sandboxed {
    sandbox: Sandbox,
    descriptor: Descriptor,
}

impl Sandboxed {
    fn call<Wire: Cross<T> + Send + 'static, T: Bounded>(
        &self,
        host: Option<&dyn Host>,
        settings: &Settings,
        call: impl FnOnce(
            &mut Store<Guest>,
            Instance,
            &types::Settings,
        ) -> wasmtime::Result<Result<Wire, types::Error>>
        + Send
        + 'static,
    ) -> Result<T> {
        let settings = settings.cross();
        let answer = self.sandbox.run(host, move |store, instance| call(store, instance, &settings))?;
        bounds::check(&self.sandbox.name, answer.cross())
    }
}

impl Storage for Sandboxed {
    fn describe(&self) -> Descriptor {
        self.descriptor.clone()
    }

    fn read(&self, context: Context<'_>, name: &str) -> Result<Option<Stored>> {
        let name = name.to_owned();
        self.call(Some(context.host), context.settings, move |store, instance, settings| {
            StoragePlugin::new(&mut *store, &instance)?.lpm_plugin_storage().call_read(store, settings, &name)
        })
    }

    fn write(&self, context: Context<'_>, name: &str, sealed: &[u8], expected: Option<&str>) -> Result<()> {
        let (name, sealed, expected) = (name.to_owned(), sealed.to_vec(), expected.map(String::from));
        self.call(Some(context.host), context.settings, move |store, instance, settings| {
            let world = StoragePlugin::new(&mut *store, &instance)?;
            world.lpm_plugin_storage().call_write(store, settings, &name, &sealed, expected.as_deref())
        })
    }

    fn delete(&self, context: Context<'_>, name: &str) -> Result<()> {
        let name = name.to_owned();
        self.call(Some(context.host), context.settings, move |store, instance, settings| {
            StoragePlugin::new(&mut *store, &instance)?
                .lpm_plugin_storage()
                .call_delete(store, settings, &name)
        })
    }
}

impl AuthFactor for Sandboxed {
    fn describe(&self) -> Descriptor {
        self.descriptor.clone()
    }

    fn enroll(&self, context: Context<'_>) -> Result<Enrollment> {
        self.call(Some(context.host), context.settings, |store, instance, settings| {
            AuthFactorPlugin::new(&mut *store, &instance)?
                .lpm_plugin_auth_factor()
                .call_enroll(store, settings)
        })
    }

    fn unlock(&self, context: Context<'_>, state: &[u8]) -> Result<SecretBytes> {
        let state = state.to_vec();
        self.call(Some(context.host), context.settings, move |store, instance, settings| {
            AuthFactorPlugin::new(&mut *store, &instance)?
                .lpm_plugin_auth_factor()
                .call_unlock(store, settings, &state)
        })
    }
}

impl Platform for Sandboxed {
    fn describe(&self) -> Descriptor {
        self.descriptor.clone()
    }

    /// If the guest breaks here, [`review`](Self::review) says so before anything is written.
    fn limits(&self, settings: &Settings) -> Limits {
        self.try_limits(settings).unwrap_or_default()
    }

    fn list(&self, context: Context<'_>, query: &Query) -> Result<Listing> {
        let query = query.clone().cross();
        self.call(Some(context.host), context.settings, move |store, instance, settings| {
            PlatformPlugin::new(&mut *store, &instance)?
                .lpm_plugin_platform()
                .call_list(store, settings, &query)
        })
    }

    /// A guest that breaks here refuses the push.
    fn review(&self, settings: &Settings, changes: &Changes) -> Vec<Remark> {
        let changes = changes.clone().cross();
        let remarks = self.try_limits(settings).and_then(|_| {
            self.call(None, settings, move |store, instance, settings| {
                PlatformPlugin::new(&mut *store, &instance)?
                    .lpm_plugin_platform()
                    .call_review(store, settings, &changes)
                    .map(Ok)
            })
        });
        remarks.unwrap_or_else(|error| vec![Remark::refusal("every key", error.to_string())])
    }

    fn apply(&self, context: Context<'_>, changes: &Changes) -> Result<Outcome> {
        let changes = changes.clone().cross();
        self.call(Some(context.host), context.settings, move |store, instance, settings| {
            PlatformPlugin::new(&mut *store, &instance)?
                .lpm_plugin_platform()
                .call_apply(store, settings, &changes)
        })
    }
}

impl Sandboxed {
    fn try_limits(&self, settings: &Settings) -> Result<Limits> {
        self.call(None, settings, |store, instance, settings| {
            PlatformPlugin::new(&mut *store, &instance)?
                .lpm_plugin_platform()
                .call_limits(store, settings)
                .map(Ok)
        })
    }
}
