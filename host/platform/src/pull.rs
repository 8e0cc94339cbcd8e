//! Bringing a platform's readable values into an environment. A pull removes nothing.

use std::collections::BTreeMap;

use lpm_dotenv::{MAX_VALUE_BYTES, is_valid_name};
use lpm_plugin_api::platform::{Content, Entry};
use lpm_plugin_api::{Secret, Variables};
use lpm_vault::Vault;
use serde::Serialize;

use crate::ledger::Standing;
use crate::{Action, Counts, Error, Filter, Note, Report, Result, Session, Step};

/// What a pull would store. Its serialized form holds names, and never a value.
#[derive(Debug, Default, Serialize)]
pub struct PullPlan {
    pub steps: Vec<Step>,
    /// What is left out, and why.
    pub warnings: Vec<Note>,
    /// The value and version mark of each step.
    #[serde(skip)]
    found: Vec<(Secret, Option<String>)>,
}

impl PullPlan {
    /// Whether it would replace a stored value.
    pub fn overwrites(&self) -> bool {
        self.steps.iter().any(|step| step.action == Action::Update)
    }
}

impl Session<'_> {
    /// Reads the platform, and works out what `stored` would gain from it.
    pub fn plan_pull(&self, stored: &Variables, filter: &Filter) -> Result<PullPlan> {
        let remote = self.list(None, self.ledger()?.revision)?;
        let stored: BTreeMap<_, _> =
            stored.iter().map(|variable| (self.rules.key(variable.0), variable)).collect();
        let mut plan = PullPlan::default();
        for (key, entry) in remote.entries.into_iter().filter(|(_, entry)| filter.admits(&entry.name)) {
            let value = match storable(&entry) {
                Ok(value) => value.clone(),
                Err(reason) => {
                    plan.warnings.push(Note::about(&entry.name, format!("left out, as {reason}")));
                    continue;
                }
            };
            let (name, action) = match stored.get(&key) {
                None => (entry.name, Action::Add),
                Some(&(name, ours)) if self.rules.value(ours) == self.rules.value(&value) => {
                    (name.clone(), Action::Unchanged)
                }
                Some(&(name, _)) => (name.clone(), Action::Update),
            };
            plan.steps.push(Step { name, action, changed_on_platform: false });
            plan.found.push((value, entry.version));
        }
        if remote.partial {
            plan.warnings.push(Note::general(
                "the platform did not list everything, so some variables may be missing",
            ));
        }
        Ok(plan)
    }

    /// Stores what the plan found in the connection's environment, all at once.
    pub fn pull(&self, plan: &PullPlan, vault: &Vault<'_>) -> Result<Report> {
        let steps = || plan.steps.iter().zip(&plan.found);
        vault.update(|draft| {
            draft.because(&format!("pull from {}", self.connection));
            let environment = &self.connection.environment;
            for (step, (value, _)) in steps().filter(|(step, _)| step.action != Action::Unchanged) {
                // Nobody agreed to replace a value that was stored after the plan was made.
                if step.action == Action::Add
                    && draft.value(environment, &step.name).is_some_and(|new| new != value)
                {
                    return Err(Error::PlanOutdated(environment.clone()));
                }
                draft.set(environment, &step.name, value)?;
            }
            Ok(())
        })?;
        let unrecorded = self.update_ledger(|ledger| {
            for (step, (value, version)) in steps() {
                ledger.note(
                    &self.rules.key(&step.name),
                    self.rules.value(value),
                    version.clone(),
                    Standing::Ours,
                );
            }
        });
        let count = |action| plan.steps.iter().filter(|step| step.action == action).count();
        let (added, updated, unchanged) =
            (count(Action::Add), count(Action::Update), count(Action::Unchanged));
        let counts = Counts { added, updated, unchanged, ..Counts::default() };
        Ok(Report { counts, unrecorded: unrecorded.err(), ..Report::default() })
    }
}

fn storable(entry: &Entry) -> Result<&Secret, &str> {
    match &entry.content {
        Content::Hidden => Err("its value cannot be read back"),
        Content::Template(_) => Err("it is a reference that only the platform can expand"),
        Content::Untouchable(reason) => Err(reason),
        Content::Text(_) if !is_valid_name(&entry.name) => Err("lpm cannot store that name"),
        Content::Text(value) if value.len() > MAX_VALUE_BYTES => Err("its value is over 1 MiB"),
        Content::Text(value) => Ok(value),
    }
}
