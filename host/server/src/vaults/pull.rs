use axum::http::StatusCode;
use lpm_protocol::revision::{Lineage, Revision, Wraps};
use lpm_protocol::wire::{Pulled, RevisionInfo, Revisions, Time, code};
use serde::Deserialize;
use serde_json::json;
use sqlx::FromRow;
use utoipa::IntoParams;

use super::{Target, key};
use crate::app::App;
use crate::db::{from_json, number, select};
use crate::error::{ApiError, Result, ensure};
use crate::http::Caller;

/// A client that is further behind than this sees every difference as a conflict.
const MAX_LINKS: i64 = 20_000;

#[derive(Debug, Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(default, rename_all = "camelCase")]
pub struct PullQuery {
    /// The version of the caller's base, to which `links` should lead back.
    pub since: Option<u32>,
    /// An earlier revision, in place of the current one.
    pub version: Option<u32>,
    /// Only the signed parts, with no ciphertext and no keys. Any member may ask for these.
    pub outline: bool,
    /// The caller is about to push, and the log should say so.
    pub for_push: bool,
}

pub async fn pull(app: &App, caller: &Caller, target: &Target, query: &PullQuery) -> Result<Pulled> {
    let mut pulled = revision(app, caller, target, None, query.outline).await?;
    // Whoever may not read the current revision may not read an earlier one.
    if let Some(version) = query.version.filter(|version| *version != pulled.version) {
        pulled = revision(app, caller, target, Some(version), query.outline).await?;
    }
    if query.outline {
        return Ok(pulled);
    }
    if let Some(since) = query.since.filter(|since| since.saturating_add(1) < pulled.version) {
        let links = select!(
            "SELECT body FROM section_headers WHERE place = $1 AND version > $2 AND version < $3 ORDER BY version DESC LIMIT $4",
            key(&target.place),
            i64::from(since),
            i64::from(pulled.version),
            MAX_LINKS,
        );
        pulled.links = links.fetch_all(&app.db.read).await?.into_iter().map(|(body,)| body).collect();
    }
    let event = caller.event(if query.for_push { "read" } else { "pull" });
    app.audit.record(event.at(&target.place).with(json!({ "version": pulled.version }))).await?;
    Ok(pulled)
}

pub async fn revisions(app: &App, target: &Target) -> Result<Revisions> {
    target.require_published(app).await?;
    let rows = select!(
        "SELECT version, created_at, author FROM revisions WHERE place = $1 ORDER BY version DESC",
        key(&target.place)
    );
    let info = |(version, at, author): (i64, i64, String)| RevisionInfo {
        version: number(version),
        created_at: Time::from_millis(at),
        email: author.parse().ok(),
    };
    Ok(Revisions { revisions: rows.fetch_all(&app.db.read).await?.into_iter().map(info).collect() })
}

async fn revision(
    app: &App,
    caller: &Caller,
    target: &Target,
    version: Option<u32>,
    outline: bool,
) -> Result<Pulled> {
    type Row =
        (i64, Option<String>, Option<i64>, Option<String>, Option<String>, Option<String>, Option<i64>);
    let query = sqlx::query(
        "SELECT v.withdrawn, v.lineage, r.version, r.content, w.wraps, w.sharing, c.version FROM vaults v
         LEFT JOIN revisions r ON r.place = v.id AND r.version = COALESCE($4, v.version)
         LEFT JOIN wraps w ON w.place = v.id AND w.epoch = r.epoch AND w.identity = $2
         LEFT JOIN connections c ON c.user_id = $3 AND c.vault_id = v.vault_id
         WHERE v.id = $1",
    )
    .bind(key(&target.place))
    .bind(caller.user.require_identity()?.to_string())
    .bind(&caller.user.id)
    .bind(version.map(i64::from));
    let found = app.db.read_often(query).await?.ok_or_else(|| ApiError::not_found("vault"))?;
    let (withdrawn, lineage, version, blob, wraps, sharing, connections): Row = FromRow::from_row(&found)?;
    if withdrawn != 0 {
        let lineage = lineage.as_deref().map(from_json::<Lineage>).transpose()?;
        return Err(ApiError::new(
            StatusCode::GONE,
            code::WITHDRAWN,
            "the vault was withdrawn from the server",
        )
        .detail("lineage", lineage));
    }
    let (version, mut blob) = version.zip(blob).ok_or_else(|| ApiError::not_found("revision"))?;

    let mut own = Wraps::default();
    if !outline {
        own = own_wraps(caller, target, wraps.as_deref(), sharing)?;
    } else if lineage.is_some() {
        blob = Revision::parse(&blob)?.stripped(None).to_blob();
    }
    Ok(Pulled {
        vault_id: target.place.vault.clone(),
        version: number(version),
        encrypted_blob: blob,
        wraps: own,
        links: Vec::new(),
        keys_number: caller.user.keys_number,
        connections_version: connections.map_or(0, number),
    })
}

fn own_wraps(
    caller: &Caller,
    target: &Target,
    stored: Option<&str>,
    sharing: Option<String>,
) -> Result<Wraps> {
    let refusal = |why| ApiError::forbidden(code::NEEDS_SHARE, why);
    let wraps: Wraps =
        from_json(stored.ok_or_else(|| refusal("this vault's keys have not been shared with you yet"))?)?;
    ensure(wraps.wrapped_key.is_some() || !wraps.environment_keys.is_empty(), || {
        ApiError::forbidden("access_revoked", "your access to this vault was revoked")
    })?;
    // An admin is still given the old wrap, to rotate the vault with: a sole owner has nobody else.
    let is_current = sharing == caller.user.public_key.map(|key| key.to_string());
    let usable = is_current || target.seat.as_ref().is_none_or(|seat| seat.role.administers());
    ensure(usable, || refusal("this vault's keys are wrapped for your earlier sharing key"))?;
    Ok(wraps)
}
