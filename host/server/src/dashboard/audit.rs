//! The audit log, as a page and as CSV.

use askama::Template;
use axum::extract::State;
use axum::http::header;
use axum::response::IntoResponse;
use lpm_http::encode;
use lpm_protocol::Slug;
use lpm_protocol::wire::{AuditEntry, AuditPage, AuditQuery, Time};
use serde::Deserialize;
use serde_json::Value;

use super::page::{Frame, Page, Visitor, render};
use super::vaults::{Heading, headings, open};
use crate::app::App;
use crate::audit::read::{Subject, page};
use crate::error::{ApiError, Result, ensure};
use crate::http::Query;
use crate::orgs::Seat;
use crate::vaults;

/// An export is put together in memory.
const MAX_EXPORTED: usize = 50_000;

/// The form's fields. An empty one does not filter.
#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct Filter {
    org: String,
    vault: String,
    action: String,
    actor: String,
    from: String,
    to: String,
    cursor: Option<String>,
}

#[derive(Template)]
#[template(path = "audit.html")]
struct LogPage {
    frame: Frame,
    filter: Filter,
    log: AuditPage,
    vaults: Vec<Heading>,
}

pub async fn show(State(app): State<App>, visitor: Visitor, Query(filter): Query<Filter>) -> Page {
    let (frame, subject) = filter.subject(&app, &visitor).await?;
    let log = page(&app, &subject, &filter.query()?).await?;
    // They only put names to ids, and an account with no keys or no plan has none.
    let mut vaults = Vec::new();
    for org in std::iter::once(None).chain(frame.orgs.iter().map(|org| Some(&org.slug))) {
        vaults.extend(headings(&app, &visitor, org).await.unwrap_or_default());
    }
    render(&LogPage { frame, filter, log, vaults })
}

/// Every entry that the filter admits, newest first.
pub async fn export(State(app): State<App>, visitor: Visitor, Query(filter): Query<Filter>) -> Page {
    let (_, subject) = filter.subject(&app, &visitor).await?;
    let mut query = AuditQuery { cursor: None, limit: Some(500), ..filter.query()? };
    // The byte order mark is how a spreadsheet knows UTF-8.
    let (mut csv, mut exported) = ("\u{feff}time,action,actor,address,org,vault,details\r\n".to_owned(), 0);
    loop {
        let log = page(&app, &subject, &query).await?;
        exported += log.entries.len();
        ensure(exported <= MAX_EXPORTED, || {
            ApiError::invalid(format!("an export holds at most {MAX_EXPORTED} entries"))
                .hint("choose a shorter time range")
        })?;
        csv.extend(log.entries.into_iter().map(csv_line));
        query.cursor = log.next_cursor;
        if query.cursor.is_none() {
            let headers = [
                (header::CONTENT_TYPE, "text/csv; charset=utf-8"),
                (header::CONTENT_DISPOSITION, "attachment; filename=\"lpm-audit.csv\""),
            ];
            return Ok((headers, csv).into_response());
        }
    }
}

impl Filter {
    /// The log that is meant, if the visitor may read it.
    async fn subject(&self, app: &App, visitor: &Visitor) -> Result<(Frame, Subject)> {
        let org = given(&self.org).map(|org| org.parse::<Slug>()).transpose().map_err(ApiError::invalid)?;
        if let Some(vault) = given(&self.vault) {
            let (frame, target) = open(app, visitor, vault, org, "audit").await?;
            target.seat.iter().try_for_each(Seat::require_auditor)?;
            return Ok((frame, Subject::Vault(vaults::key(&target.place))));
        }
        let subject = match org {
            Some(slug) => {
                let seat = Seat::find(app, &visitor.caller, &slug).await?;
                seat.require_auditor()?;
                Subject::Org(seat.org.to_string())
            }
            None => Subject::Account(visitor.caller.user.id.clone()),
        };
        Ok((visitor.frame(app, "audit").await?, subject))
    }

    fn query(&self) -> Result<AuditQuery> {
        let utc = |text: String| Ok(Time(jiff::tz::Offset::UTC.to_timestamp(text.parse()?)?));
        let time = |text| {
            given(text)
                .map(utc)
                .transpose()
                .map_err(|_: jiff::Error| ApiError::invalid("that is not a date and time"))
        };
        Ok(AuditQuery {
            cursor: self.cursor.clone(),
            from: time(&self.from)?,
            to: time(&self.to)?,
            action: given(&self.action),
            actor: given(&self.actor),
            ..AuditQuery::default()
        })
    }

    /// As a query string, without the cursor.
    fn parameters(&self) -> String {
        let Self { org, vault, action, actor, from, to, cursor: _ } = self;
        let all = [
            ("org", org),
            ("vault", vault),
            ("action", action),
            ("actor", actor),
            ("from", from),
            ("to", to),
        ];
        let given = all.iter().filter(|(_, value)| !value.is_empty());
        given.map(|(name, value)| format!("{name}={}", encode(value))).collect::<Vec<_>>().join("&")
    }
}

impl LogPage {
    fn vault_name<'a>(&'a self, id: &'a str) -> &'a str {
        self.vaults.iter().find(|vault| vault.info.vault_id == id).map_or(id, Heading::name)
    }

    fn actions(&self) -> std::collections::BTreeSet<&str> {
        let usual =
            ["push", "pull", "share", "unshare", "rotate_key", "member_added", "member_removed", "login"];
        self.log.entries.iter().map(|entry| entry.action.as_str()).chain(usual).collect()
    }
}

/// An entry's metadata, as names and short texts. The export has it whole.
fn details(metadata: &Value) -> Vec<(&str, String)> {
    const SHOWN: usize = 40;
    let plain = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    let mut all = Vec::new();
    for (name, value) in metadata.as_object().into_iter().flatten() {
        let mut text = match value {
            Value::Null | Value::Bool(false) => continue,
            Value::Object(_) => {
                all.extend(details(value));
                continue;
            }
            Value::Array(items) => items.iter().map(plain).collect::<Vec<_>>().join(", "),
            _ => plain(value),
        };
        if let Some((end, _)) = text.char_indices().nth(SHOWN) {
            text.replace_range(end.., "…");
        }
        all.extend((!text.is_empty()).then_some((name.as_str(), text)));
    }
    all
}

fn given(field: &str) -> Option<String> {
    Some(field.trim().to_owned()).filter(|field| !field.is_empty())
}

fn csv_line(entry: AuditEntry) -> String {
    let (time, details) = (entry.created_at.0.to_string(), entry.metadata.to_string());
    let (org, vault) = (entry.org_id.unwrap_or_default(), entry.vault_id.unwrap_or_default());
    [time, entry.action, entry.actor, entry.address, org, vault, details]
        .map(|text| csv_cell(&text))
        .join(",")
        + "\r\n"
}

/// Quoted, with an apostrophe wherever a spreadsheet could start a formula: at the start, and after
/// what some locales take for the separator.
fn csv_cell(text: &str) -> String {
    let (mut cell, mut may_start) = (String::from('"'), true);
    for character in text.chars() {
        match character {
            '=' | '+' | '-' | '@' | '＝' | '＋' | '－' | '＠' if may_start => cell.push('\''),
            '"' => cell.push('"'),
            _ => {}
        }
        cell.push(character);
        may_start = matches!(character, ';' | '\t' | '\r' | '\n')
            || (may_start && (character.is_whitespace() || character == '"'));
    }
    cell + "\""
}

#[cfg(test)]
mod tests {
    use super::csv_cell;

    #[test]
    fn no_cell_is_a_formula() {
        assert_eq!(csv_cell("a-b@c, \"d\""), r#""a-b@c, ""d""""#);
        assert_eq!(csv_cell("=1+1"), r#""'=1+1""#);
        assert_eq!(csv_cell(" \t@SUM(1)"), "\" \t'@SUM(1)\"");
        assert_eq!(csv_cell("x;=1"), r#""x;'=1""#);
    }
}
