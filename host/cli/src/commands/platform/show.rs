//! Plans and connections in words and in JSON. Nothing here is ever given a value.

use std::collections::BTreeMap;
use std::io::{self, Write};

use console::Style;
use jiff::tz::TimeZone;
use lpm_platform::{Action, Connection, Counts, Note, Session, Step};
use serde_json::{Value, json};

use crate::app::App;
use crate::failure::Result;
use crate::ui::{printable, some_of};

/// `production → vercel project=shop target=production`.
pub fn route(session: &Session<'_>) -> String {
    let connection = session.connection();
    format!("{} → {connection} {}", connection.environment, place(session))
}

pub fn place(session: &Session<'_>) -> String {
    session.place().iter().map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join(" ")
}

pub fn last_push(connection: &Connection) -> String {
    connection.last_push.map_or("never".into(), |push| {
        format!(
            "{}: {}",
            push.at.to_zoned_datetime(TimeZone::system()).strftime("%F %R %Z"),
            counts(push.counts)
        )
    })
}

pub fn identity(session: &Session<'_>) -> Value {
    let Connection { platform, label, environment, .. } = session.connection();
    let place: BTreeMap<_, _> = session.place().iter().cloned().collect();
    json!({ "platform": platform, "label": label, "environment": environment, "place": place })
}

/// [`identity`], as far as it is known without a session, and the last push.
pub fn connection(connection: &Connection, session: Option<&Session<'_>>) -> Value {
    let Connection { platform, label, environment, last_push, .. } = connection;
    let mut json = session.map_or_else(
        || json!({ "platform": platform, "label": label, "environment": environment }),
        identity,
    );
    json["lastPush"] = json!(last_push);
    json
}

pub fn counts(counts: Counts) -> String {
    let Counts { added, updated, removed, unchanged, failed } = counts;
    match tally(&[(added, "added"), (updated, "updated"), (removed, "removed"), (failed, "failed")]) {
        changes if changes.is_empty() => "nothing to change".into(),
        changes if unchanged == 0 => changes,
        changes => format!("{changes}, {unchanged} unchanged"),
    }
}

/// The numbers that are not zero.
pub fn tally(numbers: &[(usize, &str)]) -> String {
    let counted = numbers.iter().filter(|(number, _)| *number > 0);
    counted.map(|(number, what)| format!("{number} {what}")).collect::<Vec<_>>().join(", ")
}

/// A line for each reason, with every key that failed for it.
pub fn failures(failures: &[Note]) -> String {
    let mut by_reason = BTreeMap::<_, Vec<_>>::new();
    for failure in failures {
        by_reason.entry(&failure.text).or_default().extend(failure.name.as_deref());
    }
    by_reason.iter().map(|(reason, names)| format!("\n  {}: {reason}", names.join(", "))).collect()
}

/// A plan is data when it is all that was asked for, and otherwise the preface to a question.
pub fn plan(app: &App, heading: &str, steps: &[Step], warnings: &[Note], is_data: bool) -> Result {
    let is_for_a_person = !app.ui.is_json();
    if is_data && is_for_a_person {
        app.ui.print(|out| write_plan(out, heading, steps, &Style::new()))?;
    } else if !is_data && (is_for_a_person || !app.ui.options().yes) {
        // If stderr is closed, nobody is listening.
        let _ = write_plan(&mut io::stderr().lock(), heading, steps, &Style::new().for_stderr());
    }
    warnings.iter().for_each(|warning| app.ui.warn(warning));
    Ok(())
}

fn write_plan(out: &mut dyn Write, heading: &str, steps: &[Step], plain: &Style) -> io::Result<()> {
    let one_line = |text: &str| printable(text).replace('\n', " ");
    writeln!(out, "{}", plain.clone().bold().apply_to(one_line(heading)))?;
    for step in steps {
        let (sign, style, remark) = match (step.action, step.changed_on_platform) {
            (Action::Add, false) => ('+', plain.clone().green(), ""),
            (Action::Add, true) => {
                ('+', plain.clone().green(), "(removed on the platform since the last push)")
            }
            (Action::Update, false) => ('~', plain.clone().yellow(), ""),
            (Action::Update, true) => ('~', plain.clone().yellow(), CHANGED_THERE),
            (Action::Unknown, _) => {
                ('?', plain.clone().yellow(), "(unreadable there, so it may or may not differ)")
            }
            (Action::Remove, false) => ('-', plain.clone().red(), ""),
            (Action::Remove, true) => ('-', plain.clone().red(), CHANGED_THERE),
            (Action::Stale, _) => ('·', plain.clone().dim(), "(no longer stored here; --prune removes it)"),
            (Action::Unchanged | Action::Foreign, _) => continue,
        };
        let line = format!("{sign} {}  {remark}", one_line(&step.name));
        writeln!(out, "  {}", style.apply_to(line.trim_end()))?;
    }
    let named =
        |action| steps.iter().filter(|step| step.action == action).map(|step| &step.name).collect::<Vec<_>>();
    let (unchanged, foreign) = (named(Action::Unchanged), named(Action::Foreign));
    let left_alone = format!("only on the platform, left alone: {}", one_line(&some_of(&foreign)));
    match tally(&[(unchanged.len(), "unchanged"), (foreign.len(), &left_alone)]) {
        rest if rest.is_empty() => Ok(()),
        rest => writeln!(out, "  {}", plain.clone().dim().apply_to(rest)),
    }
}

const CHANGED_THERE: &str = "(changed on the platform since the last push)";
