use std::fmt;

use jiff::Timestamp;
use lpm_plugin_api::Settings;
use lpm_vault::Vault;
use serde::{Deserialize, Serialize};

use crate::{Counts, Error, Result};

const TOPIC: &str = "platforms";

/// One environment's link to one place on a platform.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Connection {
    pub platform: String,
    pub label: Option<String>,
    pub environment: String,
    /// The endpoint and the token are kept together, so that neither can be swapped alone.
    pub settings: Settings,
    pub last_push: Option<LastPush>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct LastPush {
    pub at: Timestamp,
    #[serde(flatten)]
    pub counts: Counts,
}

impl Connection {
    pub fn new(platform: &str, label: Option<&str>, environment: &str, settings: Settings) -> Result<Self> {
        if label.is_some_and(|label| lpm_vault::check_environment_name(label).is_err()) {
            return Err(Error::BadLabel);
        }
        let (platform, environment) = (platform.to_owned(), environment.to_owned());
        Ok(Self { platform, label: label.map(String::from), environment, settings, last_push: None })
    }

    /// A label identifies a connection; without one, its environment does.
    pub fn is_same_as(&self, other: &Self) -> bool {
        self.platform == other.platform
            && self.label == other.label
            && (self.label.is_some() || self.environment == other.environment)
    }

    /// The flag that picks this connection among its platform's.
    pub fn flag(&self) -> String {
        match &self.label {
            Some(label) => format!("--label {label}"),
            None => format!("--env {}", self.environment),
        }
    }
}

impl fmt::Display for Connection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.platform)?;
        self.label.iter().try_for_each(|label| write!(f, " ({label})"))
    }
}

/// What the user said of the connections that they mean.
#[derive(Clone, Copy, Debug, Default)]
pub struct Selector<'a> {
    pub platform: Option<&'a str>,
    pub label: Option<&'a str>,
    pub environment: Option<&'a str>,
}

/// All of a project's connections. The document holds nothing that is tied to one machine.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Connections {
    pub connections: Vec<Connection>,
}

impl Connections {
    pub fn load(vault: &Vault<'_>) -> Result<Self> {
        Ok(vault.store().state().read(&vault.state_name(TOPIC))?.unwrap_or_default())
    }

    /// Changes the stored document under the lock.
    pub fn update<T>(vault: &Vault<'_>, change: impl FnOnce(&mut Self) -> T) -> Result<T> {
        Ok(vault.store().state().update(&vault.state_name(TOPIC), change)?)
    }

    pub fn find(&mut self, connection: &Connection) -> Option<&mut Connection> {
        self.connections.iter_mut().find(|known| known.is_same_as(connection))
    }

    /// Adds a connection, in place of the same one if there is one.
    pub fn put(&mut self, connection: Connection) {
        match self.find(&connection) {
            Some(known) => *known = connection,
            None => self.connections.push(connection),
        }
    }

    pub fn remove(&mut self, connection: &Connection) {
        self.connections.retain(|known| !known.is_same_as(connection));
    }

    pub fn matching(&self, selector: Selector<'_>) -> Vec<&Connection> {
        let matches = |known: &&Connection| {
            selector.platform.is_none_or(|platform| platform == known.platform)
                && selector.label.is_none_or(|label| Some(label) == known.label.as_deref())
                && selector.environment.is_none_or(|environment| environment == known.environment)
        };
        self.connections.iter().filter(matches).collect()
    }

    /// The one connection that the selector means. It never guesses between several.
    pub fn select(&self, selector: Selector<'_>) -> Result<&Connection> {
        let flags = |connections: &[&Connection]| connections.iter().map(|known| known.flag()).collect();
        let platform = selector.platform.unwrap_or("any platform").to_owned();
        let found = self.matching(selector);
        // An unlabelled connection has no other name than its environment.
        let unlabelled = found.iter().find(|known| known.label.is_none() && selector.environment.is_some());
        match (found.as_slice(), unlabelled) {
            ([only], _) | (_, Some(only)) => Ok(only),
            ([], _) => {
                let others = self.matching(Selector { platform: selector.platform, ..Selector::default() });
                Err(Error::NotConnected { platform, others: flags(&others) })
            }
            _ => Err(Error::Ambiguous { platform, choices: flags(&found) }),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_connection_can_be_picked_and_none_is_guessed() {
        let mut all = Connections::default();
        for (label, environment) in [(None, "a"), (Some("eu"), "a"), (None, "b"), (Some("eu"), "a")] {
            all.put(Connection::new("fly", label, environment, Settings::default()).unwrap());
        }
        let pick = |label, environment| {
            all.select(Selector { platform: Some("fly"), label, environment }).map(Connection::flag)
        };
        assert_eq!(pick(Some("eu"), None).unwrap(), "--label eu");
        assert_eq!(pick(None, Some("a")).unwrap(), "--env a");
        assert!(matches!(pick(None, None), Err(Error::Ambiguous { choices, .. }) if choices.len() == 3));
        assert!(matches!(pick(Some("eu"), Some("b")), Err(Error::NotConnected { .. })));
    }
}
