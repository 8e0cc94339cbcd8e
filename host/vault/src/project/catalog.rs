//! Which environments a project has, what they are called, and which files they name.

use serde::{Deserialize, Serialize};

use super::Project;
use crate::{DEFAULT_ENVIRONMENT, Environments, Error, Result, check_environment_name, nearest};

#[derive(Debug, Deserialize)]
#[serde(
    untagged,
    expecting = "each of `environments` should be a file name, or an object with `file` or `extends`"
)]
pub(super) enum Definition {
    File(String),
    Full { extends: Option<String>, file: Option<String> },
}

impl Definition {
    fn file(&self) -> Option<&str> {
        match self {
            Self::File(file) => Some(file),
            Self::Full { file, .. } => file.as_deref(),
        }
    }

    fn parent(&self) -> Option<&str> {
        match self {
            Self::File(_) => None,
            Self::Full { extends, .. } => extends.as_deref(),
        }
    }
}

/// An environment that `lpm.json` or the vault knows.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Known {
    pub name: String,
    pub alias: Option<String>,
    pub origin: Origin,
}

/// How an environment came to be known. The spellings are upstream's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub enum Origin {
    /// `lpm.json` names it, and it has no values.
    Config,
    /// It has values, or is `default`.
    Vault,
    /// Only the vault has it, and it is empty.
    Legacy,
}

impl Project {
    /// The name that values are stored under, for a name or alias that the user gave.
    pub fn environment_name(&self, given: Option<&str>) -> Result<String> {
        let name = given.map_or(DEFAULT_ENVIRONMENT, |given| self.follow_alias(given));
        check_environment_name(name)?;
        Ok(name.to_owned())
    }

    /// Like [`environment_name`](Self::environment_name), for an environment that must be known.
    pub fn existing_environment(&self, given: Option<&str>, stored: &Environments) -> Result<String> {
        let name = self.environment_name(given)?;
        let known = self.environments(stored);
        if known.iter().any(|known| known.name == name) {
            return Ok(name);
        }
        let spellings =
            known.iter().map(|known| &known.name).chain(self.manifest.env.keys()).map(String::as_str);
        let nearest = nearest(&name, spellings).map(str::to_owned);
        Err(Error::UnknownEnvironment {
            name,
            nearest,
            known: known.into_iter().map(|known| known.name).collect(),
        })
    }

    /// The environment, or alias, that `lpm.json` gives a script.
    pub fn environment_of_script<'a>(&'a self, script: &'a str) -> Option<&'a str> {
        let task = self.manifest.tasks[script]["env"].as_str();
        task.or_else(|| self.manifest.env.contains_key(script).then_some(script))
    }

    /// `default`, the targets of aliases, the defined environments, then the rest of the vault's.
    pub fn environments(&self, stored: &Environments) -> Vec<Known> {
        let aliased =
            self.manifest.env.keys().map(|alias| (self.follow_alias(alias), Some(alias), Origin::Config));
        let defined = self.manifest.environments.keys().map(|name| (name.as_str(), None, Origin::Config));
        let others = stored.names().map(|name| (name, None, Origin::Legacy));

        let mut seen = std::collections::BTreeSet::new();
        (std::iter::once((DEFAULT_ENVIRONMENT, None, Origin::Vault))
            .chain(aliased)
            .chain(defined)
            .chain(others))
        .filter(|(name, ..)| seen.insert(*name))
        .map(|(name, alias, origin)| {
            let origin = if stored.variables(name).is_empty() { origin } else { Origin::Vault };
            Known { name: name.to_owned(), alias: alias.cloned(), origin }
        })
        .collect()
    }

    /// The files that `lpm.json` names for an environment, its furthest ancestor's first.
    pub fn named_files(&self, environment: &str) -> Vec<&str> {
        if !self.manifest.environments.contains_key(environment) {
            return self.own_file(environment).into_iter().collect();
        }
        let mut files: Vec<_> = self.lineage(environment).filter_map(Definition::file).collect();
        files.reverse();
        files
    }

    /// The file that `lpm.json` names for this very environment.
    pub(super) fn own_file(&self, environment: &str) -> Option<&str> {
        match self.manifest.environments.get(environment) {
            Some(definition) => definition.file(),
            None => {
                let mut aliases = self.manifest.env.iter();
                aliases
                    .find(|(alias, _)| self.follow_alias(alias) == environment)
                    .map(|(_, file)| file.as_str())
            }
        }
    }

    pub(super) fn check_environments(&self) -> Result<(), String> {
        let defined = &self.manifest.environments;
        for name in defined
            .keys()
            .map(String::as_str)
            .chain(self.manifest.env.keys().map(|alias| self.follow_alias(alias)))
        {
            check_environment_name(name).map_err(|error| error.to_string())?;
        }
        for (name, definition) in defined {
            if let Some(parent) = definition.parent().filter(|parent| !defined.contains_key(*parent)) {
                return Err(format!(
                    "the environment \"{name}\" extends {parent:?}, which is not in `environments`"
                ));
            }
            if self.lineage(name).nth(MAX_DEPTH).is_some() {
                return Err(format!(
                    "the environment \"{name}\" extends itself in a cycle, or more than {MAX_DEPTH} others"
                ));
            }
        }
        Ok(())
    }

    fn follow_alias<'a>(&'a self, given: &'a str) -> &'a str {
        if self.manifest.environments.contains_key(given) {
            return given;
        }
        let file_name = self.manifest.env.get(given).and_then(|file| file.rsplit(['/', '\\']).next());
        file_name.and_then(|name| name.strip_prefix(".env.")).unwrap_or(given)
    }

    fn lineage(&self, environment: &str) -> impl Iterator<Item = &Definition> {
        let defined = &self.manifest.environments;
        std::iter::successors(defined.get(environment), |definition| defined.get(definition.parent()?))
    }
}

const MAX_DEPTH: usize = 32;
