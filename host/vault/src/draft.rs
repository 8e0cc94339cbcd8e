use std::collections::BTreeMap;
use std::ops::Deref;

use lpm_dotenv::MAX_VALUE_BYTES;
use lpm_plugin_api::{Secret, Variables};

use crate::history::{Action, Change, Record, Scope, Values};
use crate::{Environments, Error, Result, check_environment_name, check_variable_name};

/// A vault's content while it is being changed. Every change is checked on the way in.
#[derive(Debug)]
pub struct Draft {
    environments: Environments,
    how: String,
    /// What each name that was touched held at the start, by environment and name.
    displaced: BTreeMap<(String, String), Option<Secret>>,
    /// Whether each environment that was made or removed was there at the start.
    existed: BTreeMap<String, bool>,
}

/// What to do with a name that is already stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OnExisting {
    Keep,
    Overwrite,
}

/// The outcome of [`Draft::merge`].
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Merged {
    pub written: usize,
    /// Names that were passed over although their stored value differs.
    pub kept_different: Vec<String>,
    /// How many were passed over with the same value stored.
    pub kept_same: usize,
}

impl Draft {
    pub(crate) fn new(environments: Environments) -> Self {
        Self { environments, how: "change".into(), displaced: BTreeMap::new(), existed: BTreeMap::new() }
    }

    /// The new content, and how it differs from the old, if it does.
    pub(crate) fn finish(self) -> (Environments, Option<Record>) {
        let Self { environments, how, displaced, existed } = self;
        let mut record = Record { how, ..Record::default() };
        for ((environment, name), before) in displaced {
            let after = environments.value(&environment, &name).cloned();
            if let Some(action) = Action::between(before.as_ref(), after.as_ref()) {
                record.changes.push(Change {
                    environment,
                    name,
                    action,
                    values: Some(Values { before, after }),
                });
            }
        }
        for (environment, existed) in existed {
            match (existed, environments.get(&environment)) {
                (false, Some(_)) => record.created.push(environment),
                (true, None) => record.dropped.push(environment),
                _ => {}
            }
        }
        (environments, Some(record).filter(|record| Scope::default().meets(record)))
    }

    /// Says how the change came about, in a word or two for the history, such as `pull`.
    pub fn because(&mut self, how: &str) {
        how.clone_into(&mut self.how);
    }

    /// Stores a value, creating the environment if need be.
    pub fn set(&mut self, environment: &str, name: &str, value: &Secret) -> Result<()> {
        if self.value(environment, name) == Some(value) {
            return Ok(());
        }
        check_variable_name(name)?;
        if value.len() > MAX_VALUE_BYTES {
            return Err(Error::ValueTooLarge(name.to_owned()));
        }
        self.create_environment(environment)?;
        if let Some(variables) = self.environments.0.get_mut(environment) {
            let old = variables.insert(name.to_owned(), value.clone());
            self.displace(environment, name.to_owned(), old);
        }
        Ok(())
    }

    /// Whether there was such a value.
    pub fn remove(&mut self, environment: &str, name: &str) -> bool {
        let removed = self.environments.0.get_mut(environment).and_then(|variables| variables.remove(name));
        removed.map(|old| self.displace(environment, name.to_owned(), Some(old))).is_some()
    }

    pub fn merge(
        &mut self,
        environment: &str,
        incoming: &Variables,
        on_existing: OnExisting,
    ) -> Result<Merged> {
        let mut merged = Merged::default();
        self.create_environment(environment)?;
        for (name, value) in incoming {
            match self.value(environment, name).filter(|_| on_existing == OnExisting::Keep) {
                Some(stored) if stored == value => merged.kept_same += 1,
                Some(_) => merged.kept_different.push(name.clone()),
                None => {
                    self.set(environment, name, value)?;
                    merged.written += 1;
                }
            }
        }
        Ok(merged)
    }

    /// Makes the environment hold exactly `variables`, creating it if need be.
    pub fn replace(&mut self, environment: &str, variables: &Variables) -> Result<()> {
        let stored = self.variables(environment).keys();
        for name in stored.filter(|name| !variables.contains_key(*name)).cloned().collect::<Vec<_>>() {
            self.remove(environment, &name);
        }
        self.merge(environment, variables, OnExisting::Overwrite).map(drop)
    }

    /// Whether it is new.
    pub fn create_environment(&mut self, environment: &str) -> Result<bool> {
        if self.get(environment).is_some() {
            return Ok(false);
        }
        check_environment_name(environment)?;
        self.environments.0.insert(environment.to_owned(), Variables::new());
        self.existed.entry(environment.to_owned()).or_insert(false);
        Ok(true)
    }

    /// Removes an environment with all its values, and says how many there were.
    pub fn drop_environment(&mut self, environment: &str) -> Option<usize> {
        let dropped = self.environments.0.remove(environment)?;
        self.existed.entry(environment.to_owned()).or_insert(true);
        let count = dropped.len();
        dropped.into_iter().for_each(|(name, old)| self.displace(environment, name, Some(old)));
        Some(count)
    }

    fn displace(&mut self, environment: &str, name: String, old: Option<Secret>) {
        self.displaced.entry((environment.to_owned(), name)).or_insert(old);
    }
}

impl Deref for Draft {
    type Target = Environments;

    fn deref(&self) -> &Environments {
        &self.environments
    }
}
