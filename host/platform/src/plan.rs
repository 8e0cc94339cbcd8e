//! Deciding what a push has to do. Nothing here does any I/O.

use std::collections::BTreeSet;
use std::fmt;

use lpm_plugin_api::platform::{Changes, Content, Entry, Write};
use lpm_plugin_api::{Secret, Variables};
use serde::Serialize;

use crate::Filter;
use crate::ledger::{Ledger, Standing};
use crate::session::{Remote, Rules};

/// What a push would do. Its serialized form holds names, and never a value.
#[derive(Debug, Serialize)]
pub struct Plan {
    /// Our keys by name, then the platform's others.
    pub steps: Vec<Step>,
    pub warnings: Vec<Note>,
    /// Why the push cannot be made, if it cannot.
    pub refusals: Vec<Note>,
    /// Whether the platform kept some variables back.
    pub partial: bool,
    #[serde(skip)]
    pub(crate) changes: Changes,
    #[serde(skip)]
    pub(crate) remote: Remote,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Step {
    pub name: String,
    pub action: Action,
    /// Whether somebody changed or removed it on the platform since lpm last saw it there.
    pub changed_on_platform: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Action {
    Add,
    Update,
    /// It is written because nothing tells whether it differs.
    Unknown,
    Remove,
    Unchanged,
    /// It is lpm's and no longer stored here; pruning would remove it.
    Stale,
    /// It is somebody else's.
    Foreign,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Drift {
    InSync,
    Drifted,
    Unknown,
}

/// A warning or refusal, about one key or about all.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Note {
    pub name: Option<String>,
    pub text: String,
}

impl Note {
    pub(crate) fn about(name: &str, text: impl Into<String>) -> Self {
        Self { name: Some(name.to_owned()), text: text.into() }
    }

    pub(crate) fn general(text: impl Into<String>) -> Self {
        Self { name: None, text: text.into() }
    }
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.name.iter().try_for_each(|name| write!(f, "{name}: "))?;
        f.write_str(&self.text)
    }
}

impl Plan {
    /// Whether applying it would write nothing.
    pub fn is_empty(&self) -> bool {
        self.changes() == 0
    }

    /// How many keys it writes or removes.
    pub fn changes(&self) -> usize {
        self.changes.names().count()
    }

    pub fn count(&self, action: Action) -> usize {
        self.steps.iter().filter(|step| step.action == action).count()
    }

    pub fn drift(&self) -> Drift {
        let any = |actions: &[Action]| self.steps.iter().any(|step| actions.contains(&step.action));
        if any(&[Action::Add, Action::Update, Action::Remove, Action::Stale]) {
            Drift::Drifted
        } else if self.partial || any(&[Action::Unknown]) {
            Drift::Unknown
        } else {
            Drift::InSync
        }
    }
}

/// The three things that a plan comes from, besides the variables.
pub(crate) struct Planner<'a> {
    pub rules: &'a Rules,
    pub ledger: &'a Ledger,
    pub filter: &'a Filter,
}

impl Planner<'_> {
    pub fn plan(&self, variables: &Variables, remote: Remote, prune: bool) -> Plan {
        let (mut steps, mut changes) = (Vec::new(), Changes::default());
        for (name, value) in variables.iter().filter(|(name, _)| self.filter.admits(name)) {
            let key = self.rules.key(name);
            let entry = remote.entries.get(&key);
            let action = match entry {
                Some(entry) => self.compare(&key, value, entry),
                None if remote.partial => Action::Unknown,
                None => Action::Add,
            };
            if action != Action::Unchanged {
                let replaces_hidden = entry.is_some_and(|entry| entry.content == Content::Hidden);
                changes.writes.push(Write { name: name.clone(), value: value.clone(), replaces_hidden });
            }
            let changed_on_platform =
                matches!(action, Action::Add | Action::Update) && self.has_moved(&key, entry);
            steps.push(Step { name: name.clone(), action, changed_on_platform });
        }

        // A key that is stored here is never pruned, even if the filter leaves it out.
        let stored: BTreeSet<_> = variables.keys().map(|name| self.rules.key(name)).collect();
        for (key, entry) in &remote.entries {
            if stored.contains(key) || !self.filter.admits(&entry.name) {
                continue;
            }
            let action = match self.is_ours(key, entry) {
                true if prune && !remote.partial => Action::Remove,
                true => Action::Stale,
                false => Action::Foreign,
            };
            if action == Action::Remove {
                changes.removals.push(entry.name.clone());
            }
            let changed_on_platform = action != Action::Foreign && self.has_moved(key, Some(entry));
            steps.push(Step { name: entry.name.clone(), action, changed_on_platform });
        }
        Plan { steps, warnings: Vec::new(), refusals: Vec::new(), partial: remote.partial, changes, remote }
    }

    pub fn is_ours(&self, key: &str, entry: &Entry) -> bool {
        match (self.ledger.standing(key), &entry.content) {
            (_, Content::Untouchable(_)) => false,
            (Some(Standing::Attempted), Content::Text(held) | Content::Template(held)) => {
                self.ledger.has(key, self.rules.value(held))
            }
            (standing, _) => standing == Some(Standing::Ours),
        }
    }

    fn compare(&self, key: &str, value: &Secret, entry: &Entry) -> Action {
        let value = self.rules.value(value);
        match &entry.content {
            Content::Text(held) | Content::Template(held) if self.rules.value(held) == value => {
                Action::Unchanged
            }
            Content::Hidden => match self.is_as_recorded(key, entry) {
                Some(true) if self.ledger.has(key, value) => Action::Unchanged,
                Some(_) => Action::Update,
                None if self.is_known(key) && !self.ledger.has(key, value) => Action::Update,
                None => Action::Unknown,
            },
            _ => Action::Update,
        }
    }

    fn has_moved(&self, key: &str, entry: Option<&Entry>) -> bool {
        self.is_known(key) && entry.is_none_or(|entry| self.is_as_recorded(key, entry) == Some(false))
    }

    fn is_known(&self, key: &str) -> bool {
        matches!(self.ledger.standing(key), Some(Standing::Ours | Standing::Seen))
    }

    /// Whether the platform still holds what the ledger says, if that can be told.
    fn is_as_recorded(&self, key: &str, entry: &Entry) -> Option<bool> {
        let record = self.ledger.records.get(key).filter(|_| self.is_known(key))?;
        match &entry.content {
            Content::Text(held) | Content::Template(held) => {
                Some(self.ledger.has(key, self.rules.value(held)))
            }
            _ => Some(record.version.as_ref()? == entry.version.as_ref()?),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn step(
        local: Option<&str>,
        held: Content,
        version: Option<&str>,
        recorded: Option<Standing>,
    ) -> (Action, bool) {
        let mut ledger = Ledger::default();
        recorded.into_iter().for_each(|standing| ledger.note("K", "old", Some("1".into()), standing));
        let entry = Entry { name: "K".into(), content: held, version: version.map(String::from) };
        let remote = Remote { entries: [("K".into(), entry)].into(), partial: false };
        let variables = local.map(|value| ("K".into(), value.into())).into_iter().collect();
        let planner = Planner { rules: &Rules::default(), ledger: &ledger, filter: &Filter::default() };
        let step = planner.plan(&variables, remote, true).steps.remove(0);
        (step.action, step.changed_on_platform)
    }

    #[test]
    fn an_unreadable_value_is_current_only_if_digest_and_version_both_say_so() {
        let hidden = |local, version, recorded| step(Some(local), Content::Hidden, version, recorded);
        let ours = Some(Standing::Ours);
        assert_eq!(hidden("old", Some("1"), ours), (Action::Unchanged, false));
        assert_eq!(hidden("new", Some("1"), ours), (Action::Update, false));
        assert_eq!(hidden("old", Some("2"), ours), (Action::Update, true));
        assert_eq!(hidden("old", None, ours), (Action::Unknown, false));
        assert_eq!(hidden("new", None, ours), (Action::Update, false));
        assert_eq!(hidden("old", Some("1"), None), (Action::Unknown, false));
        assert_eq!(hidden("old", Some("1"), Some(Standing::Attempted)), (Action::Unknown, false));
    }

    #[test]
    fn only_what_lpm_put_there_is_pruned() {
        let gone = |held: &str, recorded| step(None, Content::Text(held.into()), None, recorded);
        assert_eq!(gone("old", Some(Standing::Ours)), (Action::Remove, false));
        assert_eq!(gone("edited", Some(Standing::Ours)), (Action::Remove, true));
        assert_eq!(gone("old", Some(Standing::Attempted)), (Action::Remove, false));
        assert_eq!(gone("theirs", Some(Standing::Attempted)), (Action::Foreign, false));
        assert_eq!(gone("old", Some(Standing::Seen)), (Action::Foreign, false));
        assert_eq!(gone("old", None), (Action::Foreign, false));
        assert_eq!(
            step(None, Content::Untouchable(String::new()), None, Some(Standing::Ours)).0,
            Action::Foreign
        );
    }
}
