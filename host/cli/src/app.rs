//! Assembles the libraries from the process's environment.

use std::env;
use std::ffi::OsString;
use std::path::PathBuf;
use std::rc::Rc;

use lpm_keystore::Keystore;
use lpm_plugins::{Registry, Surroundings};
use lpm_vault::store::{FILE, KEY_FILE, Notice, Preferences};
use lpm_vault::{Environments, Project, Store, Vault, VaultId};

use crate::commands::agent;
use crate::config::Config;
use crate::failure::{Failure, Result};
use crate::ui::{self, Ui};

/// What is known before the arguments are parsed.
pub struct Machine {
    home: PathBuf,
    directory: PathBuf,
    keystore: Keystore,
    pub registry: Rc<Registry>,
}

/// Everything that a command needs.
pub struct App {
    pub ui: Rc<Ui>,
    pub config: Config,
    pub directory: PathBuf,
    pub keystore: Keystore,
    pub registry: Rc<Registry>,
    pub store: Store,
}

impl Machine {
    pub fn find(ui: &Rc<Ui>) -> Result<Self> {
        let directory = env::current_dir()
            .map_err(|error| Failure::new(format!("cannot use the working directory: {error}")))?;
        let usual_home = env::home_dir().map(|home| home.join(".lpm"));
        let home = (variable("LPM_HOME").map(|home| directory.join(home)).or_else(|| usual_home.clone()))
            .ok_or_else(|| {
                Failure::new("cannot find your home folder").hint("set LPM_HOME to a folder for lpm's data")
            })?;

        let announce = || ui::notice("waiting for the OS keyring to be unlocked");
        let keystore = if forces_files() { Keystore::absent() } else { Keystore::new(variable, announce) };
        let registry = Rc::new(Registry::new(Surroundings {
            usual_home,
            home: home.clone(),
            directory: directory.clone(),
            variable,
            console: ui.clone(),
            keystore: keystore.clone(),
        }));
        Ok(Self { home, directory, keystore, registry })
    }
}

impl App {
    pub fn new(Machine { home, directory, keystore, registry }: Machine, ui: Rc<Ui>) -> Result<Self> {
        let config = Config::load(&home, ui.options().color)?;
        config.color.apply();
        // From the home, so that a repository cannot supply the file.
        config.ca_file.iter().for_each(|file| registry.trust(home.join(file)));
        let preferences = if forces_files() {
            Preferences { storage: FILE.into(), factor: Some(KEY_FILE.into()) }
        } else {
            Preferences { storage: config.storage.clone(), factor: config.factor.clone() }
        };
        let listener = ui.clone();
        let store = Store::new(home.clone(), registry.clone(), preferences, move |notice| match notice {
            Notice::FactorPassedOver(_) | Notice::KeyringHoldsAnotherKey => listener.warn(notice),
            _ => listener.note(notice),
        });
        let store = store.with_agent(move || agent::key(&home));
        Ok(Self { ui, config, directory, keystore, registry, store })
    }

    pub fn project(&self) -> Result<Project> {
        Ok(Project::find(&self.directory)?)
    }

    /// The vault that `LPM_VAULT_ID` or `lpm.json` names, if either does.
    pub fn vault_id(&self, project: &Project) -> Result<Option<VaultId>> {
        match variable("LPM_VAULT_ID") {
            Some(id) => (id.to_string_lossy().parse().map(Some))
                .map_err(|error| Failure::from(error).hint("it comes from LPM_VAULT_ID")),
            None => Ok(project.vault_id()?),
        }
    }

    /// The project's vault, which must have an id.
    pub fn vault(&self, project: &Project) -> Result<Vault<'_>> {
        Ok(self.store.vault(self.vault_id(project)?.ok_or_else(Failure::no_project)?))
    }

    /// The project's vault, given an id in `lpm.json` if it has none.
    pub fn vault_or_new(&self, project: &Project) -> Result<Vault<'_>> {
        let id = match self.vault_id(project)? {
            Some(id) => id,
            None => project.vault_id_or_new(&self.store)?,
        };
        Ok(self.store.vault(id))
    }

    /// What the project's vault holds, which is nothing if there is none. This creates nothing.
    pub fn stored(&self, project: &Project) -> Result<Environments> {
        let Some(id) = self.vault_id(project)? else { return Ok(Environments::default()) };
        Ok(self.store.vault(id).read()?.unwrap_or_default())
    }

    /// The user's personal values for the project's vault.
    pub fn overrides(&self, project: &Project) -> Result<Environments> {
        let Some(id) = self.vault_id(project)? else { return Ok(Environments::default()) };
        Ok(self.store.vault(id).overrides()?)
    }
}

/// Where this program is.
pub fn program() -> Result<PathBuf> {
    env::current_exe().map_err(|error| Failure::new(format!("cannot find lpm's own file: {error}")))
}

/// An environment variable that is set and not empty.
pub fn variable(name: &str) -> Option<OsString> {
    env::var_os(name).filter(|value| !value.is_empty())
}

/// Keeps a developer's tests away from their real keyring. A release build cannot be downgraded so.
fn forces_files() -> bool {
    cfg!(debug_assertions) && variable("LPM_FORCE_FILE_VAULT").is_some_and(|value| value == "1")
}
