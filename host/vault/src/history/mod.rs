//! What was changed in a vault, and the way back.

mod reversal;

use lpm_plugin_api::Secret;
pub use reversal::{Reversal, Step};
use serde::{Deserialize, Serialize, Serializer};

use crate::Environments;

/// A vault's recorded changes, with its content at the moment they were read.
#[derive(Debug)]
pub struct History {
    /// Oldest first.
    pub entries: Vec<Entry>,
    /// Whether something else wrote the vault after the last entry.
    pub ends_in_gap: bool,
    /// How many entries could not be opened.
    pub damaged: usize,
    pub(crate) current: Environments,
}

#[derive(Debug)]
pub struct Entry {
    pub number: u64,
    /// Whether something else, such as upstream lpm, wrote the vault since the entry before.
    pub follows_gap: bool,
    pub record: Record,
}

/// One write. Serializing it writes values in clear, so it is only ever sealed.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Record {
    /// Seconds since 1970.
    pub time: u64,
    pub how: String,
    pub changes: Vec<Change>,
    /// Environments that it made.
    pub created: Vec<String>,
    /// Environments that it removed.
    pub dropped: Vec<String>,
    /// The marks of the sealed vault that it replaced, and of the one that it wrote.
    pub(crate) from: Option<String>,
    pub(crate) to: Option<String>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Change {
    pub environment: String,
    pub name: String,
    pub action: Action,
    /// `None` once they are forgotten.
    pub(crate) values: Option<Values>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Action {
    Added,
    Changed,
    Removed,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Values {
    #[serde(serialize_with = "expose")]
    pub before: Option<Secret>,
    #[serde(serialize_with = "expose")]
    pub after: Option<Secret>,
}

/// The part of a vault that is meant. `None` is all.
#[derive(Clone, Copy, Debug, Default)]
pub struct Scope<'a> {
    pub environment: Option<&'a str>,
    pub name: Option<&'a str>,
}

impl Scope<'_> {
    pub fn covers(&self, change: &Change) -> bool {
        self.environment.is_none_or(|environment| environment == change.environment)
            && self.name.is_none_or(|name| name == change.name)
    }

    pub fn covers_all_of(&self, environment: &str) -> bool {
        self.name.is_none() && self.environment.is_none_or(|only| only == environment)
    }

    pub fn meets(&self, record: &Record) -> bool {
        record.changes.iter().any(|change| self.covers(change))
            || record.created.iter().chain(&record.dropped).any(|environment| self.covers_all_of(environment))
    }
}

impl Action {
    /// `None` if the two are the same.
    pub(crate) fn between(before: Option<&Secret>, after: Option<&Secret>) -> Option<Self> {
        (before != after).then_some(match (before, after) {
            (None, _) => Self::Added,
            (_, None) => Self::Removed,
            _ => Self::Changed,
        })
    }
}

fn expose<S: Serializer>(value: &Option<Secret>, serializer: S) -> Result<S::Ok, S::Error> {
    value.as_ref().map(Secret::expose).serialize(serializer)
}
