//! Making a plan, carrying it out, and remembering what came of it.

use std::collections::BTreeMap;

use jiff::Timestamp;
use lpm_plugin_api::platform::{Changes, Content, Outcome};
use lpm_plugin_api::{Error as PluginError, Variables};
use serde::{Deserialize, Serialize};

use crate::ledger::{Ledger, Standing};
use crate::plan::Planner;
use crate::redact::Redactor;
use crate::session::Remote;
use crate::validate::validate;
use crate::{Action, Connections, Error, Filter, LastPush, Note, Plan, Result, Session};

/// What a finished push or pull did.
#[derive(Debug, Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Report {
    pub counts: Counts,
    pub failures: Vec<Note>,
    /// What it takes for the change to have effect, if anything changed.
    pub next_step: Option<String>,
    /// Why the ledger could not be brought up to date, although the platform was.
    #[serde(skip)]
    pub unrecorded: Option<Error>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Counts {
    pub added: usize,
    pub updated: usize,
    pub removed: usize,
    pub unchanged: usize,
    pub failed: usize,
}

/// For each key that was to change: its new version mark if known, or why it failed.
type Fates = BTreeMap<String, Result<Option<String>, String>>;

impl Session<'_> {
    /// Reads the platform, and works out what would make it hold `variables`.
    pub fn plan(&self, variables: &Variables, filter: &Filter, prune: bool) -> Result<Plan> {
        let ledger = self.ledger()?;
        let remote = self.survey(variables, filter, &ledger)?;
        let mut plan = Planner { rules: &self.rules, ledger: &ledger, filter }.plan(variables, remote, prune);
        validate(&mut plan, &self.rules);
        if !plan.is_empty() {
            let redactor = self.hiding(&plan.changes);
            for remark in self.platform.plugin.review(&self.platform.settings, &plan.changes) {
                let notes = if remark.refuses { &mut plan.refusals } else { &mut plan.warnings };
                notes.push(Note::about(&redactor.scrub(&remark.name), redactor.scrub(&remark.text)));
            }
        }
        if prune && plan.partial {
            plan.warnings.push(Note::general("nothing is pruned, as the platform did not list everything"));
        } else if prune && self.vault.is_none() {
            plan.warnings.push(Note::general(
                "nothing is pruned, as only a stored connection remembers what lpm wrote",
            ));
        }
        Ok(plan)
    }

    /// Fails if the plan holds a refusal.
    pub fn admit(&self, plan: &Plan) -> Result<()> {
        if plan.refusals.is_empty() {
            return Ok(());
        }
        Err(Error::Refused { platform: self.connection.to_string(), refusals: plan.refusals.clone() })
    }

    /// Fails unless the platform is still as it was when `plan` was made from the same arguments.
    pub fn recheck(&self, plan: &Plan, variables: &Variables, filter: &Filter) -> Result<()> {
        let now = self.survey(variables, filter, &self.ledger()?)?;
        let is_as_it_was = |name| {
            let key = self.rules.key(name);
            now.entries.get(&key) == plan.remote.entries.get(&key)
        };
        if plan.changes.names().all(is_as_it_was) {
            Ok(())
        } else {
            Err(Error::PlanOutdated(self.connection.to_string()))
        }
    }

    /// Carries a plan out. Keys that fail are in the report; an error means that none is known to have changed.
    pub fn apply(&self, plan: &Plan) -> Result<Report> {
        self.admit(plan)?;
        let host = self.hiding(&plan.changes);
        let outcome = if plan.is_empty() { Outcome::default() } else { self.send(&host, &plan.changes)? };
        let mut fates = fates(&plan.changes, &outcome);
        self.learn_versions(&plan.changes, outcome.revision.clone(), &mut fates);

        let mut report = Report::default();
        for step in &plan.steps {
            let counts = &mut report.counts;
            match (fates.get(&step.name), step.action) {
                (Some(Err(reason)), _) => report.failures.push(Note::about(&step.name, host.scrub(reason))),
                (_, Action::Add) => counts.added += 1,
                (_, Action::Update | Action::Unknown) => counts.updated += 1,
                (_, Action::Remove) => counts.removed += 1,
                (_, Action::Unchanged) => counts.unchanged += 1,
                (_, Action::Stale | Action::Foreign) => {}
            }
        }
        report.counts.failed = report.failures.len();
        report.next_step = Some(host.scrub(&outcome.next_step))
            .filter(|text| !text.is_empty() && fates.values().any(Result::is_ok));
        report.unrecorded = self.remember(plan, &fates, outcome.revision, report.counts).err();
        Ok(report)
    }

    fn send(&self, host: &Redactor<'_>, changes: &Changes) -> Result<Outcome> {
        match self.platform.plugin.apply(self.context(host), changes) {
            // The host stopped the plugin part of the way, so any key may or may not have changed.
            Err(stop @ (PluginError::Broken(_) | PluginError::Denied(_))) => {
                let mut outcome = Outcome::default();
                outcome.record_all(changes.names(), &Err(stop));
                Ok(outcome)
            }
            settled => settled.map_err(|error| self.failed(host, error)),
        }
    }

    /// Lists the platform, reading only the values that the plan depends on.
    fn survey(&self, variables: &Variables, filter: &Filter, ledger: &Ledger) -> Result<Remote> {
        let recorded = ledger.records.keys().filter(|name| !variables.contains_key(*name));
        let names = variables.keys().chain(recorded).filter(|name| filter.admits(name));
        self.list(Some(names.cloned().collect()), ledger.revision.clone())
    }

    fn hiding<'s>(&'s self, changes: &'s Changes) -> Redactor<'s> {
        self.redactor(changes.writes.iter().map(|write| write.value.expose()))
    }

    /// Fills in the marks that the platform did not give with its answer. If this fails too, the
    /// only harm is that an unreadable key shows as unknown.
    fn learn_versions(&self, changes: &Changes, revision: Option<String>, fates: &mut Fates) {
        let unmarked: Vec<_> =
            changes.writes.iter().filter(|write| fates.get(&write.name) == Some(&Ok(None))).collect();
        if unmarked.is_empty() || self.vault.is_none() {
            return;
        }
        let Ok(remote) = self.list(Some(Vec::new()), revision) else { return };
        for write in unmarked {
            let version =
                remote.entries.get(&self.rules.key(&write.name)).and_then(|entry| entry.version.clone());
            fates.insert(write.name.clone(), Ok(version));
        }
    }

    fn remember(&self, plan: &Plan, fates: &Fates, revision: Option<String>, counts: Counts) -> Result<()> {
        self.update_ledger(|ledger| {
            self.note_survey(ledger, plan);
            ledger.revision = revision.or(ledger.revision.take());
            for write in &plan.changes.writes {
                let (key, value) = (self.rules.key(&write.name), self.rules.value(&write.value));
                match &fates[&write.name] {
                    Ok(version) => ledger.note(&key, value, version.clone(), Standing::Ours),
                    Err(_) if matches!(ledger.standing(&key), Some(Standing::Ours | Standing::Seen)) => {}
                    Err(_) => ledger.note(&key, value, None, Standing::Attempted),
                }
            }
            for name in plan.changes.removals.iter().filter(|name| fates[*name].is_ok()) {
                ledger.records.remove(&self.rules.key(name));
            }
        })?;
        let Some(vault) = &self.vault else { return Ok(()) };
        let at = Timestamp::from_second((self.platform.host.now_millis() / 1000) as i64).unwrap_or_default();
        Connections::update(vault, |all| {
            if let Some(connection) = all.find(&self.connection) {
                connection.last_push = Some(LastPush { at, counts });
            }
        })
    }

    /// Records what the listing behind a plan showed.
    fn note_survey(&self, ledger: &mut Ledger, plan: &Plan) {
        // Whoever next uses the name of a key that has gone is its owner.
        ledger.records.retain(|key, _| plan.partial || plan.remote.entries.contains_key(key));
        for step in plan.steps.iter().filter(|step| step.action == Action::Unchanged) {
            let key = self.rules.key(&step.name);
            let entry = &plan.remote.entries[&key];
            if let Content::Text(value) | Content::Template(value) = &entry.content {
                let is_ours =
                    Planner { rules: &self.rules, ledger, filter: &Filter::default() }.is_ours(&key, entry);
                let standing = if is_ours { Standing::Ours } else { Standing::Seen };
                ledger.note(&key, self.rules.value(value), entry.version.clone(), standing);
            }
        }
    }
}

/// Only the keys that were asked for count, and silence about one is not success.
fn fates(changes: &Changes, outcome: &Outcome) -> Fates {
    let done = outcome.done.iter().map(|done| (done.name.as_str(), Ok(done.version.clone())));
    let failed = outcome.failed.iter().map(|failure| (failure.name.as_str(), Err(failure.reason.clone())));
    let mut told: BTreeMap<_, _> = done.chain(failed).collect();
    let unconfirmed = || Err("the platform did not confirm it".to_owned());
    changes.names().map(|name| (name.to_owned(), told.remove(name).unwrap_or_else(unconfirmed))).collect()
}
