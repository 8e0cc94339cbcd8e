//! From flags to a session: a stored connection, or one that lasts for this command.

use clap::Args;
use lpm_platform::{Connection, Connections, Filter, Selector, Session};
use lpm_plugin_api::{Descriptor, SettingKind, Settings, Variables};
use lpm_plugins::Kind;
use lpm_vault::{Environments, Project, Vault};

use crate::app::App;
use crate::failure::{Failure, Result};
use crate::plugin_flags::{PluginFlags, flag};

#[derive(Args, Debug)]
pub struct Which {
    /// The environment, or an alias from lpm.json
    #[arg(long, short, value_name = "NAME", alias = "linked-env")]
    pub env: Option<String>,
    /// The connection's label, where a project has several to one platform
    #[arg(long)]
    pub label: Option<String>,
}

#[derive(Args, Debug)]
pub struct Keys {
    /// Only names that match this pattern; may be repeated
    #[arg(long, value_name = "GLOB")]
    only: Vec<String>,
    /// No names that match this pattern; may be repeated
    #[arg(long, value_name = "GLOB")]
    except: Vec<String>,
}

impl Keys {
    pub fn filter(&self) -> Result<Filter> {
        Ok(Filter::new(&self.only, &self.except)?)
    }

    pub fn are_given(&self) -> bool {
        !(self.only.is_empty() && self.except.is_empty())
    }
}

/// The project's side of a platform command.
pub struct Local<'a> {
    app: &'a App,
    pub project: Project,
    pub vault: Option<Vault<'a>>,
    pub connections: Connections,
}

impl<'a> Local<'a> {
    pub fn load(app: &'a App) -> Result<Self> {
        let project = app.project()?;
        let vault = app.vault_id(&project)?.map(|id| app.store.vault(id));
        let connections = vault.as_ref().map(Connections::load).transpose()?.unwrap_or_default();
        Ok(Self { app, project, vault, connections })
    }

    /// For a CI job, which has no vault and no stored connection.
    pub fn without_vault(app: &'a App) -> Result<Self> {
        Ok(Self { app, project: app.project()?, vault: None, connections: Connections::default() })
    }

    pub fn matching(&self, platform: Option<&str>, which: &Which) -> Result<Vec<&Connection>> {
        let environment = self.environment(which)?;
        Ok(self.connections.matching(Selector {
            platform,
            label: which.label.as_deref(),
            environment: environment.as_deref(),
        }))
    }

    pub fn select(&self, platform: &str, which: &Which) -> Result<&Connection> {
        let (label, environment) = (which.label.as_deref(), self.environment(which)?);
        Ok(self.connections.select(Selector {
            platform: Some(platform),
            label,
            environment: environment.as_deref(),
        })?)
    }

    /// A stored connection goes where it was connected, whatever variables and files now say.
    pub fn open(&self, connection: &Connection, credentials: &Settings) -> Result<Session<'a>> {
        let settings = connection.settings.iter().chain(credentials.iter()).collect();
        let platform = self.app.registry.platform(&connection.platform, settings)?;
        Ok(Session::new(connection.clone(), platform, self.vault.clone()))
    }

    /// The stored connection, unless there is none or flags name a place. A stored token is never
    /// sent to a place that flags name.
    pub fn session(&self, platform: &str, which: &Which, flags: &PluginFlags) -> Result<Session<'a>> {
        let descriptor = self.app.registry.describe(Kind::Platform, platform)?;
        let given = flags.given()?;
        let names_a_place = descriptor
            .settings
            .iter()
            .any(|setting| setting.kind != SettingKind::Secret && given.get(&setting.name).is_some());
        let is_connected = self.connections.connections.iter().any(|known| known.platform == platform);
        if !names_a_place && (is_connected || which.label.is_some()) {
            return self.open(self.select(platform, which)?, &given);
        }

        let environment = self.project.environment_name(which.env.as_deref())?;
        let settings = discover(self.app, &descriptor, &given, &environment);
        let mut lacking = descriptor
            .settings
            .iter()
            .filter(|setting| setting.required && settings.get(&setting.name).is_none());
        if let Some(first) = lacking.next() {
            let flags: Vec<_> = [first].into_iter().chain(lacking).map(flag).collect();
            return Err(Failure::new(format!(
                "no stored connection to {platform} applies, and settings are missing"
            ))
            .hint(format!("`lpm platform connect {platform}` makes one"))
            .hint(format!("or, to store nothing, give --{}", flags.join(", --"))));
        }
        let connection = Connection::new(platform, None, &environment, settings.clone())?;
        Ok(Session::new(connection, self.app.registry.platform(platform, settings)?, None))
    }

    pub fn stored(&self) -> Result<Environments> {
        self.app.stored(&self.project)
    }

    fn environment(&self, which: &Which) -> Result<Option<String>> {
        Ok(which.env.as_deref().map(|given| self.project.environment_name(Some(given))).transpose()?)
    }
}

/// `given` and what can be found, saying where each was found.
pub fn discover(app: &App, descriptor: &Descriptor, given: &Settings, environment: &str) -> Settings {
    let found = app.registry.discover(descriptor, given, environment);
    found.warnings.iter().for_each(|warning| app.ui.warn(warning));
    let origins: Vec<_> =
        found.origins.iter().map(|(name, origin)| format!("{name} from {origin}")).collect();
    if !origins.is_empty() && !app.ui.is_json() {
        app.ui.note(format!("taking {}", origins.join(", ")));
    }
    found.settings
}

/// The stored values of a connection's environment. Aliases play no part: lpm.json must not be
/// able to send one environment to another's place.
pub fn variables<'s>(stored: &'s Environments, session: &Session<'_>) -> Result<&'s Variables> {
    let environment = &session.connection().environment;
    stored.get(environment).ok_or_else(|| {
        Failure::new(format!("nothing is stored in the environment \"{environment}\""))
            .hint("`lpm env ls` shows the environments")
    })
}
