use std::collections::BTreeMap;

use lpm_crypto::Binding;
use lpm_plugin_api::platform::{Entry, Limits, Platform, Query};
use lpm_plugin_api::{Context, Secret, SettingKind};
use lpm_vault::Vault;
use lpm_vault::store::Bound;
use sha2::{Digest, Sha256};

use crate::ledger::Ledger;
use crate::redact::Redactor;
use crate::{Connection, Connections, Error, Result};

/// A connection, and the plugin that serves it.
#[derive(Debug)]
pub struct Session<'a> {
    pub(crate) connection: Connection,
    pub(crate) platform: Bound<dyn Platform>,
    pub(crate) rules: Rules,
    place: Vec<(String, String)>,
    /// Where the ledger is kept. Without one, nothing is remembered.
    pub(crate) vault: Option<Vault<'a>>,
}

/// How a platform compares names and values.
#[derive(Debug, Default)]
pub(crate) struct Rules(pub Limits);

impl Rules {
    pub fn key(&self, name: &str) -> String {
        if self.0.ignores_case { name.to_ascii_uppercase() } else { name.to_owned() }
    }

    pub fn value<'v>(&self, value: &'v Secret) -> &'v str {
        if self.0.trims_values { value.expose().trim() } else { value.expose() }
    }
}

/// What a platform holds, by [`Rules::key`].
#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct Remote {
    pub entries: BTreeMap<String, Entry>,
    pub partial: bool,
}

impl<'a> Session<'a> {
    /// With no `vault` there is no ledger: nothing is stored, and nothing can be pruned.
    pub fn new(connection: Connection, platform: Bound<dyn Platform>, vault: Option<Vault<'a>>) -> Self {
        let place = (platform.plugin.describe().settings.into_iter())
            .filter(|setting| setting.kind != SettingKind::Secret)
            .filter_map(|setting| {
                let value = platform.settings.get(&setting.name)?;
                (Some(value) != setting.default.as_deref()).then(|| (setting.name, value.to_owned()))
            })
            .collect();
        Self { rules: Rules(platform.plugin.limits(&platform.settings)), connection, platform, place, vault }
    }

    pub fn connection(&self) -> &Connection {
        &self.connection
    }

    /// The settings that say where the connection leads: all but secrets and defaults.
    pub fn place(&self) -> &[(String, String)] {
        &self.place
    }

    /// Proves the credential and settings with a read, and says how many variables are there.
    pub fn check(&self) -> Result<usize> {
        Ok(self.list(Some(Vec::new()), None)?.entries.len())
    }

    /// Stores the connection in `vault`, in place of the same one if there is one.
    pub fn save(&self, vault: &Vault<'_>) -> Result<()> {
        let pushed_here_before = vault.store().state().exists(&self.ledger_name(vault));
        Connections::update(vault, |all| {
            let earlier = all.find(&self.connection).and_then(|earlier| earlier.last_push);
            all.put(Connection {
                last_push: earlier.filter(|_| pushed_here_before),
                ..self.connection.clone()
            });
        })
    }

    pub(crate) fn list(&self, values_of: Option<Vec<String>>, revision: Option<String>) -> Result<Remote> {
        let host = self.redactor([]);
        let listing = (self.platform.plugin.list(self.context(&host), &Query { values_of, revision }))
            .map_err(|error| self.failed(&host, error))?;
        // Of two entries with one name, the first counts.
        let entries = listing.entries.into_iter().rev().map(|entry| (self.rules.key(&entry.name), entry));
        Ok(Remote { entries: entries.collect(), partial: listing.partial })
    }

    pub(crate) fn context<'c>(&'c self, host: &'c Redactor<'_>) -> Context<'c> {
        Context { host, settings: &self.platform.settings }
    }

    /// Hides `values` and the secret settings, but not a value that is also a public setting.
    pub(crate) fn redactor<'s>(&'s self, values: impl IntoIterator<Item = &'s str>) -> Redactor<'s> {
        let all = self.platform.settings.iter().map(|(_, value)| value).chain(values);
        Redactor::new(
            &*self.platform.host,
            all.filter(|value| self.place.iter().all(|(_, shown)| shown != value)),
        )
    }

    pub(crate) fn failed(&self, redactor: &Redactor<'_>, error: lpm_plugin_api::Error) -> Error {
        Error::Plugin {
            platform: self.connection.to_string(),
            error: error.map_text(|text| redactor.scrub(&text)),
        }
    }

    pub(crate) fn ledger(&self) -> Result<Ledger> {
        let Some(vault) = &self.vault else { return Ok(Ledger::default()) };
        Ok(vault.store().state().read(&self.ledger_name(vault))?.unwrap_or_default())
    }

    pub(crate) fn update_ledger(&self, change: impl FnOnce(&mut Ledger)) -> Result<()> {
        let Some(vault) = &self.vault else { return Ok(()) };
        Ok(vault.store().state().update(&self.ledger_name(vault), change)?)
    }

    /// A ledger belongs to an environment and a place. So it outlives a change of token, and says
    /// nothing of another project that the connection is pointed at later.
    fn ledger_name(&self, vault: &Vault<'_>) -> String {
        let start = Binding::new("lpm/ledger-name/v1")
            .field(&self.connection.platform)
            .field(&self.connection.environment);
        let binding =
            self.place.iter().fold(start, |binding, (name, value)| binding.field(name).field(value));
        vault.state_name(&format!("ledgers/{}", hex::encode(&Sha256::digest(binding.as_bytes())[..16])))
    }
}
