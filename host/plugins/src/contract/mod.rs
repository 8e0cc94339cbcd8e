//! The checks behind `lpm plugin test`: what the host relies on each kind of plugin to do.

mod factor;
mod platform;
mod practice;
mod storage;

use lpm_plugin_api::{Context, Descriptor, Error as PluginError, Result, SettingKind, Settings};
use serde::Serialize;

use self::practice::Practice;
use crate::install::try_out;
use crate::package::Vetted;
use crate::{Error, Plugin, Registry};

/// One promise of the contract, and why the plugin did not keep it, if it did not.
#[derive(Debug, Serialize)]
pub struct Check {
    pub name: String,
    pub failure: Option<String>,
}

impl Registry {
    /// Checks a plugin without installing it. With `settings` it is run against the real service
    /// that they name; without, against a practice server in this process.
    pub fn check(&self, package: &Vetted, settings: Option<&Settings>) -> Result<Vec<Check>, Error> {
        let (plugin, descriptor) = try_out(package, None)?;
        let mut checks = Checks::default();
        checks.run("it loads, and uses only what its manifest asks for", || Ok(()));

        let practice = Practice::default();
        let made_up = practice::settings(&descriptor);
        let live = settings.map(|given| self.live_settings(&descriptor, given)).transpose()?;
        let host = live.as_ref().map(|settings| self.confined_host(&package.manifest, &descriptor, settings));
        let context = match host.as_ref().zip(live.as_ref()) {
            Some((host, settings)) => Context { host, settings },
            None => Context { host: &practice, settings: &made_up },
        };
        match &plugin {
            Plugin::Storage(storage) => storage::check(&mut checks, &**storage, context),
            Plugin::AuthFactor(factor) => factor::check(&mut checks, &**factor, context),
            Plugin::Platform(platform) => platform::check(&mut checks, &**platform, context),
            Plugin::KeyHolder(_) => {}
        }
        Ok(checks.0)
    }

    fn live_settings(&self, descriptor: &Descriptor, given: &Settings) -> Result<Settings> {
        for (name, _) in given.iter() {
            let refusal = match descriptor.settings.iter().find(|setting| setting.name == name) {
                None => format!("the plugin has no setting \"{name}\""),
                Some(setting) if setting.kind == SettingKind::Secret => {
                    format!("\"{name}\" is a secret, so it must come from one of the plugin's variables")
                }
                Some(_) => continue,
            };
            return Err(PluginError::InvalidSetting(refusal));
        }
        Ok(self.complete(descriptor, given))
    }
}

#[derive(Default)]
struct Checks(Vec<Check>);

impl Checks {
    fn run(&mut self, name: &str, check: impl FnOnce() -> Result<()>) {
        self.0.push(Check { name: name.to_owned(), failure: check().err().map(|error| error.to_string()) });
    }

    /// Runs a check against each kind of failing server. No request leaves the process.
    fn when_the_server_fails(
        &mut self,
        name: &str,
        settings: &Settings,
        check: impl Fn(Context<'_>) -> Result<()>,
    ) {
        self.run(name, || {
            practice::failing().into_iter().try_for_each(|(how, host)| {
                check(Context { host: &host, settings })
                    .map_err(|error| PluginError::Failed(format!("{how}: {error}")))
            })
        });
    }
}

fn ensure(holds: bool, otherwise: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(PluginError::Failed(otherwise.into())) }
}

/// The plugin must have failed by saying so, and not by breaking.
fn refused<T>(result: Result<T>, otherwise: &str) -> Result<()> {
    match result {
        Err(broken @ PluginError::Broken(_)) => Err(broken),
        other => ensure(other.is_err(), otherwise),
    }
}

/// A name that nothing real has.
fn scratch_name() -> String {
    format!("LPM_CHECK_{}", hex::encode_upper(lpm_crypto::random::<6>()))
}
