//! Reading the log of a vault, an org or an account.

use axum::Json;
use axum::extract::State;
use lpm_protocol::Slug;
use lpm_protocol::wire::{AuditEntry, AuditPage, AuditQuery, Time};
use utoipa_axum::routes;

use super::{id_prefix, time_of};
use crate::app::App;
use crate::db::{from_json, label, select};
use crate::error::{Reply, Result};
use crate::http::{Caller, Path, Query, Routes};
use crate::orgs::Seat;
use crate::vaults::{self, Target};

pub fn routes() -> Routes {
    Routes::new().routes(routes!(of_vault)).routes(routes!(of_org)).routes(routes!(of_account))
}

/// Whose log.
#[derive(Debug)]
pub enum Subject {
    Vault(String),
    Org(String),
    Account(String),
}

/// A vault's log. An org's needs the role of maintainer or above.
#[utoipa::path(get, path = "/api/vaults/{id}/audit", params(AuditQuery), responses((status = OK, body = AuditPage)))]
async fn of_vault(
    State(app): State<App>,
    caller: Caller,
    Path(id): Path<String>,
    Query(query): Query<AuditQuery>,
) -> Reply<AuditPage> {
    let target = Target::find(&app, &caller, query.org.as_ref(), id).await?;
    target.seat.iter().try_for_each(Seat::require_auditor)?;
    page(&app, &Subject::Vault(vaults::key(&target.place)), &query).await.map(Json)
}

/// An org's log, with that of all its vaults. It needs the role of maintainer or above.
#[utoipa::path(get, path = "/api/orgs/{slug}/audit", params(AuditQuery), responses((status = OK, body = AuditPage)))]
async fn of_org(
    State(app): State<App>,
    caller: Caller,
    Path(slug): Path<Slug>,
    Query(query): Query<AuditQuery>,
) -> Reply<AuditPage> {
    let seat = Seat::find(&app, &caller, &slug).await?;
    seat.require_auditor()?;
    page(&app, &Subject::Org(seat.org.to_string()), &query).await.map(Json)
}

/// What the caller did, and what was tried against their account.
#[utoipa::path(get, path = "/api/users/me/audit", params(AuditQuery), responses((status = OK, body = AuditPage)))]
async fn of_account(
    State(app): State<App>,
    caller: Caller,
    Query(query): Query<AuditQuery>,
) -> Reply<AuditPage> {
    page(&app, &Subject::Account(caller.user.id), &query).await.map(Json)
}

/// The caller of this has checked that the log may be read.
pub async fn page(app: &App, subject: &Subject, query: &AuditQuery) -> Result<AuditPage> {
    macro_rules! by {
        ($column:literal) => {
            concat!(
                "SELECT id, action, user_id, actor, org_id, place, address, metadata FROM audit WHERE ",
                $column,
                " = $1 AND id >= $2 AND id < $3 AND ($4 = '' OR action = $4) AND ($5 = '' OR actor = $5) ORDER BY id DESC LIMIT $6"
            )
        };
    }
    let (sql, subject) = match subject {
        Subject::Vault(place) => (by!("place"), place),
        Subject::Org(id) => (by!("org_id"), id),
        Subject::Account(id) => (by!("user_id"), id),
    };
    let from = id_prefix(query.from.map_or(jiff::Timestamp::UNIX_EPOCH, |time| time.0));
    let to = id_prefix(query.to.map_or(jiff::Timestamp::MAX, |time| time.0));
    let to = query.cursor.as_deref().map(label).filter(|cursor| *cursor < to).unwrap_or(to);
    let filter = |text: &Option<String>| label(text.as_deref().unwrap_or_default());
    let limit = query.limit.unwrap_or(50).clamp(1, 500);

    type Row = (String, String, Option<String>, String, Option<String>, Option<String>, String, String);
    let rows: Vec<Row> =
        select!(sql, subject, from, to, filter(&query.action), filter(&query.actor), i64::from(limit) + 1)
            .fetch_all(&app.db.read)
            .await?;
    let has_more = rows.len() > limit as usize;
    let entry = |(id, action, user_id, actor, org_id, place, address, metadata): Row| {
        let vault_id = place.and_then(|place| Some(place.split_once('/')?.1.to_owned()));
        Ok(AuditEntry {
            created_at: Time(time_of(&id)),
            id,
            action,
            user_id,
            actor,
            org_id,
            vault_id,
            address,
            metadata: from_json(&metadata)?,
        })
    };
    let entries = rows.into_iter().take(limit as usize).map(entry).collect::<Result<Vec<_>>>()?;
    Ok(AuditPage { next_cursor: entries.last().filter(|_| has_more).map(|entry| entry.id.clone()), entries })
}
