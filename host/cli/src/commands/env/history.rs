//! `history`, `undo` and `rollback`.

use clap::{Args, Subcommand};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use lpm_vault::history::{Action, Entry, Reversal, Scope};
use lpm_vault::{Project, Vault, check_variable_name};
use serde_json::{Value, json};

use crate::app::App;
use crate::commands::shell::complete;
use crate::failure::Result;
use crate::ui::{Table, count, some_of};

#[derive(Args, Debug)]
pub struct History {
    #[command(subcommand)]
    command: Option<Command>,
    /// Only the changes to this variable
    #[arg(add = complete::names())]
    name: Option<String>,
    /// Only this environment
    #[arg(long, short, value_name = "NAME", add = complete::environments())]
    env: Option<String>,
    /// Show this many of the latest changes
    #[arg(long, short = 'n', value_name = "COUNT", default_value_t = 50)]
    limit: usize,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Purge a variable's old values, so that nothing can bring them back
    Forget {
        /// The variable's name
        #[arg(add = complete::names())]
        name: String,
        /// Only in this environment
        #[arg(long, short, value_name = "NAME", add = complete::environments())]
        env: Option<String>,
    },
}

#[derive(Args, Debug)]
pub struct Rollback {
    /// Go back to just after the change of this number
    #[arg(long, value_name = "N")]
    to: u64,
    /// Only this variable
    #[arg(add = complete::names())]
    name: Option<String>,
    /// Only this environment [default: all, or with a variable's name, default]
    #[arg(long, short, value_name = "NAME", add = complete::environments())]
    env: Option<String>,
}

impl History {
    pub fn run(self, app: &App) -> Result {
        let project = app.project()?;
        if let Some(Command::Forget { name, env }) = self.command {
            return forget(app, &project, &name, env.or(self.env).as_deref());
        }
        self.name.as_deref().map(check_variable_name).transpose()?;
        let environment = only(&project, self.env.as_deref())?;
        let scope = Scope { environment: environment.as_deref(), name: self.name.as_deref() };
        let history = app.vault(&project)?.history()?;
        let is_all = environment.is_none() && self.name.is_none();
        let mut entries: Vec<_> =
            history.entries.iter().filter(|it| is_all || scope.meets(&it.record)).collect();
        let older = entries.drain(..entries.len().saturating_sub(self.limit)).count();

        let mut table = Table::new(["#", "When", "How", "What"]);
        let gap =
            |table: &mut Table<4>| table.row([&"", &"", &"elsewhere", &"another program wrote the vault"]);
        for entry in &entries {
            if entry.follows_gap && is_all {
                gap(&mut table);
            }
            let when = time(entry).to_zoned_datetime(TimeZone::system()).strftime("%F %T").to_string();
            table.row([&entry.number, &when, &entry.record.how, &summary(entry, scope)]);
        }
        if history.ends_in_gap && is_all {
            gap(&mut table);
        }
        if history.damaged > 0 {
            app.ui.warn(format!("{} could not be opened", count(history.damaged, "recorded change")));
        }
        match (older, entries.is_empty()) {
            (0, true) => app.ui.note("no such change has been recorded"),
            (0, false) => {}
            _ => app.ui.note(format!("--limit shows {}", count(older, "older change"))),
        }
        let report: Vec<_> = entries.iter().map(|entry| describe(entry, scope)).collect();
        let report = json!({ "history": report, "changedElsewhereSince": history.ends_in_gap });
        app.ui.report(&report, |out| if entries.is_empty() { Ok(()) } else { table.write(out) })
    }
}

impl Rollback {
    pub fn run(self, app: &App) -> Result {
        self.name.as_deref().map(check_variable_name).transpose()?;
        let project = app.project()?;
        let environment = match self.name {
            Some(_) => Some(project.environment_name(self.env.as_deref())?),
            None => only(&project, self.env.as_deref())?,
        };
        let vault = app.vault(&project)?;
        let history = vault.history()?;
        let scope = Scope { environment: environment.as_deref(), name: self.name.as_deref() };
        let reversal = history.rollback(self.to, scope)?;
        if history.ends_in_gap || history.entries.iter().any(|it| it.follows_gap && it.number > self.to) {
            app.ui.warn(
                "another program has written the vault since; names that only it knows stay as they are",
            );
        }
        reverse(
            app,
            &vault,
            &reversal,
            &format!("Go back to change {}?", self.to),
            &format!("rollback to {}", self.to),
        )
    }
}

pub fn undo(app: &App) -> Result {
    let vault = app.vault(&app.project()?)?;
    let history = vault.history()?;
    let (Entry { number, record, .. }, reversal) = history.undo()?;
    if history.ends_in_gap {
        app.ui.warn(format!("another program has written the vault since change {number}"));
    }
    reverse(
        app,
        &vault,
        &reversal,
        &format!("Undo change {number} ({})?", record.how),
        &format!("undo {number}"),
    )
}

fn reverse(app: &App, vault: &Vault<'_>, reversal: &Reversal, question: &str, how: &str) -> Result {
    if !reversal.forgotten.is_empty() {
        app.ui.warn(format!("the old value of {} was forgotten", some_of(&reversal.forgotten)));
    }
    if reversal.is_empty() {
        return app.ui.done(reversal, "there is nothing to change");
    }
    let steps = reversal.steps.iter().map(|step| (&*step.environment, step.action, &*step.name));
    app.ui.note(format!("to be done: {}", outline(steps, &reversal.create, &reversal.drop)));
    app.ui.confirm(question)?;
    vault.update(|draft| {
        draft.because(how);
        reversal.apply(draft)
    })?;
    app.ui.done(reversal, format!("{how}: changed {}", count(reversal.steps.len(), "value")))
}

fn forget(app: &App, project: &Project, name: &str, environment: Option<&str>) -> Result {
    check_variable_name(name)?;
    let (vault, environment) = (app.vault(project)?, only(project, environment)?);
    app.ui.confirm(format!("Purge the old values of {name} for good?"))?;
    let purged = vault.forget(Scope { environment: environment.as_deref(), name: Some(name) })?;
    let report = json!({ "forgotten": name, "changes": purged });
    app.ui.done(&report, format!("purged the values of {name} from {}", count(purged, "change")))
}

/// The history may name an environment that is gone, so any name will do.
fn only(project: &Project, given: Option<&str>) -> Result<Option<String>> {
    Ok(given.map(|given| project.environment_name(Some(given))).transpose()?)
}

fn time(entry: &Entry) -> Timestamp {
    Timestamp::from_second(entry.record.time.cast_signed()).unwrap_or_default()
}

fn summary(Entry { record, .. }: &Entry, scope: Scope<'_>) -> String {
    let changes = record.changes.iter().filter(|change| scope.covers(change));
    let within = |all: &[String]| Vec::from_iter(all.iter().filter(|it| scope.covers_all_of(it)).cloned());
    let changes = changes.map(|change| (&*change.environment, change.action, &*change.name));
    outline(changes, &within(&record.created), &within(&record.dropped))
}

/// Such as `+NEW, ~CHANGED, -GONE (default); made staging`.
fn outline<'a>(
    changes: impl Iterator<Item = (&'a str, Action, &'a str)>,
    created: &[String],
    dropped: &[String],
) -> String {
    let marked = |(_, action, name): &(&str, Action, &str)| match action {
        Action::Added => format!("+{name}"),
        Action::Changed => format!("~{name}"),
        Action::Removed => format!("-{name}"),
    };
    let changes: Vec<_> = changes.collect();
    let groups = changes.chunk_by(|left, right| left.0 == right.0);
    let groups = groups
        .map(|group| format!("{} ({})", some_of(&Vec::from_iter(group.iter().map(marked))), group[0].0));
    let created = created.iter().map(|environment| format!("made {environment}"));
    let dropped = dropped.iter().map(|environment| format!("dropped {environment}"));
    groups.chain(created).chain(dropped).collect::<Vec<_>>().join("; ")
}

fn describe(entry: &Entry, scope: Scope<'_>) -> Value {
    let changes = entry.record.changes.iter().filter(|change| scope.covers(change));
    let changes = changes.map(|it| json!({ "env": it.environment, "name": it.name, "action": it.action }));
    json!({
        "number": entry.number,
        "time": time(entry),
        "how": entry.record.how,
        "changes": changes.collect::<Vec<_>>(),
        "created": entry.record.created,
        "dropped": entry.record.dropped,
        "changedElsewhereBefore": entry.follows_gap,
    })
}
