//! `list-remote`, `log` and `diff` against the server.

use clap::Args;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use jiff::{Span, Timestamp};
use lpm_protocol::wire::{AuditEntry, AuditQuery, Time};
use lpm_sync::vault::LastRemote;
use lpm_vault::Diff;
use serde_json::{Value, json};

use super::target::{Intent, Whose};
use crate::app::App;
use crate::commands::account::session_at;
use crate::commands::env::compare::show_diff;
use crate::failure::Result;
use crate::ui::Table;

#[derive(Args, Debug)]
pub struct ListRemote {
    #[command(flatten)]
    whose: Whose,
}

#[derive(Args, Debug)]
pub struct Log {
    /// The earliest moment: a date or time in UTC, or how long ago, such as 7d
    #[arg(long, visible_alias = "from", value_name = "WHEN", value_parser = moment)]
    since: Option<Time>,
    /// The moment to stop before, likewise
    #[arg(long, visible_alias = "to", value_name = "WHEN", value_parser = moment)]
    until: Option<Time>,
    /// Only this action, such as push or pull
    #[arg(long)]
    action: Option<String>,
    /// Only what this account did
    #[arg(long, value_name = "EMAIL")]
    actor: Option<String>,
    /// Entries in a page
    #[arg(long, default_value_t = 50, value_parser = clap::value_parser!(u32).range(1..=500))]
    limit: u32,
    /// Carry on from an earlier page
    #[arg(long)]
    cursor: Option<String>,
    #[command(flatten)]
    whose: Whose,
}

impl ListRemote {
    pub fn run(self, app: &App) -> Result {
        let vault = app.vault_id(&app.project()?)?.map(|id| app.store.vault(id));
        let last = vault.as_ref().map(LastRemote::of).transpose()?.flatten();
        let session = session_at(app, last.as_ref().map(|last| last.server.as_str()))?;
        let org = if self.whose.is_given() { self.whose.org } else { last.and_then(|last| last.org) };

        let mut table = Table::new(["", "Name", "Id", "Version", "Changed"]);
        let mut rows = Vec::new();
        for it in session.vaults(org.as_ref())? {
            let is_here = vault.as_ref().is_some_and(|vault| vault.id().as_str() == it.vault_id);
            table.row([
                if is_here { &"*" } else { &"" },
                &it.name.as_deref().unwrap_or("-"),
                &it.vault_id,
                &it.version,
                &it.updated_at,
            ]);
            rows.push(json!({ "vault_id": it.vault_id, "name": it.name, "version": it.version, "updated_at": it.updated_at, "org": org }));
        }
        if rows.is_empty() && !app.ui.is_json() {
            app.ui.note(format!(
                "there are no vaults; `lpm env {}` sends one",
                if org.is_some() { "share" } else { "push" }
            ));
            return Ok(());
        }
        app.ui.report(&json!({ "count": rows.len(), "vaults": rows, "org": org }), |out| table.write(out))
    }
}

impl Log {
    pub fn run(self, app: &App) -> Result {
        let Self { since: from, until: to, action, actor, limit, cursor, whose } = self;
        let query = AuditQuery { org: None, cursor, from, to, action, actor, limit: Some(limit) };
        let page = whose.with_remote(app, Intent::Usual, |remote, _| Ok(remote.log(&query)?))?;

        let mut table = Table::new(["When", "Action", "Who", "From", "Details"]);
        let row = |entry: &AuditEntry| {
            table.row([
                &entry.created_at,
                &entry.action,
                &entry.actor,
                &entry.address,
                &details(&entry.metadata),
            ]);
            json!({ "id": entry.id, "action": entry.action, "created_at": entry.created_at, "actor": entry.actor, "address": entry.address, "metadata": entry.metadata })
        };
        let entries: Vec<_> = page.entries.iter().map(row).collect();
        app.ui.report(
            &json!({ "count": entries.len(), "entries": entries, "nextCursor": page.next_cursor }),
            |out| table.write(out),
        )?;
        if let Some(cursor) = page.next_cursor.filter(|_| !app.ui.is_json()) {
            app.ui.note(format!("--cursor {cursor} shows earlier entries"));
        }
        Ok(())
    }
}

/// One local environment against the server's.
pub fn diff(app: &App, whose: &Whose, environment: Option<&str>) -> Result {
    whose.with_remote(app, Intent::Usual, |remote, project| {
        let (stored, theirs) = (app.stored(project)?, remote.head()?.content);
        let name = project.environment_name(environment)?;
        if theirs.get(&name).is_none() {
            project.existing_environment(environment, &stored)?;
        }
        show_diff(
            app,
            &format!("{name} (local)"),
            &format!("{name} (cloud)"),
            &Diff::between(stored.variables(&name), theirs.variables(&name)),
        )
    })
}

fn details(metadata: &Value) -> String {
    let shown = metadata
        .as_object()
        .into_iter()
        .flatten()
        .filter(|(_, value)| !matches!(value, Value::Null | Value::Bool(false) | Value::Object(_)));
    shown
        .map(|(name, value)| {
            format!("{name} {}", value.as_str().map_or_else(|| value.to_string(), str::to_owned))
        })
        .collect::<Vec<_>>()
        .join(", ")
}

fn moment(text: &str) -> Result<Time, &'static str> {
    let in_utc = || text.parse::<DateTime>().ok()?.to_zoned_datetime(TimeZone::UTC).ok();
    let ago =
        || Timestamp::now().to_zoned_datetime(TimeZone::UTC).checked_sub(text.parse::<Span>().ok()?).ok();
    let moment = text.parse().ok().or_else(|| Some(in_utc().or_else(ago)?.timestamp()));
    moment
        .map(Time)
        .ok_or("expected a date such as 2026-03-01, a time such as 2026-03-01T12:00Z, or a span such as 7d")
}
