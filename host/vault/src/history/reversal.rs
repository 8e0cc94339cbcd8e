//! Working out what takes a vault back.

use std::collections::BTreeMap;

use lpm_plugin_api::Secret;
use serde::Serialize;

use super::{Action, Change, Entry, History, Scope};
use crate::{Draft, Error, Result};

/// The changes that take a vault back. Serializing it shows no value.
#[derive(Debug, Default, Serialize)]
pub struct Reversal {
    pub steps: Vec<Step>,
    pub create: Vec<String>,
    /// Environments that did not exist then, and are empty after the steps.
    pub drop: Vec<String>,
    /// Names that stay as they are, because their old values were forgotten.
    pub forgotten: Vec<String>,
}

#[derive(Debug, Serialize)]
pub struct Step {
    #[serde(rename = "env")]
    pub environment: String,
    pub name: String,
    pub action: Action,
    #[serde(skip)]
    expected: Option<Secret>,
    #[serde(skip)]
    wanted: Option<Secret>,
}

/// The state to go back to, as far as the history tells it.
#[derive(Default)]
struct Target<'a> {
    values: BTreeMap<(&'a str, &'a str), (&'a Change, Side)>,
    exists: BTreeMap<&'a str, bool>,
}

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Before,
    After,
}

impl History {
    /// The latest entry that changed anything, and what reverses it.
    pub fn undo(&self) -> Result<(&Entry, Reversal)> {
        let last = self.entries.iter().rfind(|entry| Scope::default().meets(&entry.record));
        let last = last.ok_or(Error::NothingToUndo)?;
        let mut target = Target::default();
        target.learn(last, Side::Before, Scope::default());
        Ok((last, self.reach(target)))
    }

    /// What puts `scope` back as it was just after the entry `number`.
    pub fn rollback(&self, number: u64, scope: Scope<'_>) -> Result<Reversal> {
        let (Some(first), Some(last)) = (self.entries.first(), self.entries.last()) else {
            return Err(Error::NothingToUndo);
        };
        let (earliest, latest) = (first.number.saturating_sub(1), last.number);
        if !(earliest..=latest).contains(&number) {
            return Err(Error::NotInHistory { number, earliest, latest });
        }
        let (earlier, later) = self.entries.split_at(self.entries.partition_point(|it| it.number <= number));
        let (unbroken, after_gap) = later.split_at(later.iter().take_while(|it| !it.follows_gap).count());

        // Up to the first gap, what an entry replaced is exactly what was there. Past one, the last
        // value that we wrote is the better witness.
        let mut target = Target::default();
        unbroken.iter().for_each(|entry| target.learn(entry, Side::Before, scope));
        if self.ends_in_gap || !after_gap.is_empty() {
            earlier.iter().rev().for_each(|entry| target.learn(entry, Side::After, scope));
            after_gap.iter().for_each(|entry| target.learn(entry, Side::Before, scope));
        }
        Ok(self.reach(target))
    }

    fn reach(&self, target: Target<'_>) -> Reversal {
        let mut reversal = Reversal::default();
        for ((environment, name), (change, side)) in target.values {
            let wanted = match (&change.values, side, change.action) {
                (Some(values), Side::Before, _) => values.before.clone(),
                (Some(values), Side::After, _) => values.after.clone(),
                (None, Side::Before, Action::Added) | (None, Side::After, Action::Removed) => None,
                (None, ..) => {
                    reversal.forgotten.push(name.to_owned());
                    continue;
                }
            };
            let expected = self.current.value(environment, name).cloned();
            if let Some(action) = Action::between(expected.as_ref(), wanted.as_ref()) {
                let (environment, name) = (environment.to_owned(), name.to_owned());
                reversal.steps.push(Step { environment, name, action, expected, wanted });
            }
        }
        for (environment, existed) in target.exists {
            let removes = |step: &&Step| step.environment == environment && step.action == Action::Removed;
            match self.current.get(environment) {
                None if existed => reversal.create.push(environment.to_owned()),
                Some(held) if !existed && held.len() == reversal.steps.iter().filter(removes).count() => {
                    reversal.drop.push(environment.to_owned());
                }
                _ => {}
            }
        }
        reversal
    }
}

impl<'a> Target<'a> {
    /// What was learnt first stands.
    fn learn(&mut self, Entry { record, .. }: &'a Entry, side: Side, scope: Scope<'_>) {
        for change in record.changes.iter().filter(|change| scope.covers(change)) {
            self.values.entry((&change.environment, &change.name)).or_insert((change, side));
        }
        for (environments, present) in [(&record.created, Side::After), (&record.dropped, Side::Before)] {
            for environment in environments.iter().filter(|environment| scope.covers_all_of(environment)) {
                self.exists.entry(environment).or_insert(side == present);
            }
        }
    }
}

impl Reversal {
    pub fn is_empty(&self) -> bool {
        self.steps.is_empty() && self.create.is_empty() && self.drop.is_empty()
    }

    /// Fails if one of its names was changed since the history was read.
    pub fn apply(&self, draft: &mut Draft) -> Result<()> {
        for Step { environment, name, expected, wanted, .. } in &self.steps {
            if draft.value(environment, name) != expected.as_ref() {
                return Err(Error::ChangedMeanwhile(name.clone()));
            }
            match wanted {
                Some(value) => draft.set(environment, name, value)?,
                None => _ = draft.remove(environment, name),
            }
        }
        for environment in &self.create {
            draft.create_environment(environment)?;
        }
        for environment in &self.drop {
            if draft.variables(environment).is_empty() {
                draft.drop_environment(environment);
            }
        }
        Ok(())
    }
}
