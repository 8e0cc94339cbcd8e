//! Platform connections, which the server carries sealed, and the counts of pushes, which it can read.

use axum::Json;
use axum::extract::State;
use lpm_protocol::revision::MAX_NUMBER;
use lpm_protocol::wire::{
    DONE, Done, PlatformActivity, PlatformReport, PlatformStatus, PlatformStatuses, StoredConnections, Time,
    code,
};
use serde_json::json;
use utoipa_axum::routes;

use super::{Target, VaultQuery, key};
use crate::app::App;
use crate::db::{self, execute, from_json, label, select, to_json};
use crate::error::{ApiError, Reply, Result, ensure};
use crate::http::{Body, Caller, Query, Routes};
use crate::limits;
use crate::plan::Feature;

/// The status of connections that were pushed to longer ago than this many others is dropped.
const KEPT_STATUSES: i64 = 100;

pub fn routes() -> Routes {
    let connections = Routes::new().routes(routes!(credentials)).routes(routes!(connect));
    connections.routes(routes!(report_push)).routes(routes!(report_pull)).routes(routes!(status))
}

/// The caller's own connections for a vault, sealed.
#[utoipa::path(get, path = "/api/vault/platforms/credentials", params(VaultQuery), responses((status = OK, body = StoredConnections)))]
async fn credentials(
    State(app): State<App>,
    caller: Caller,
    Query(query): Query<VaultQuery>,
) -> Reply<StoredConnections> {
    caller.user.plan.require(Feature::Platforms)?;
    let found = select!(
        "SELECT record FROM connections WHERE user_id = $1 AND vault_id = $2",
        &caller.user.id,
        label(&query.vault_id)
    );
    let found: Option<(String,)> = found.fetch_optional(&app.db.read).await?;
    Ok(Json(StoredConnections { connections: found.map(|(record,)| from_json(&record)).transpose()? }))
}

/// Stores a higher version of the caller's connections for a vault.
#[utoipa::path(post, path = "/api/vault/platforms/connect", request_body = StoredConnections, responses((status = OK, body = Done)))]
async fn connect(
    State(app): State<App>,
    caller: Caller,
    Body(request): Body<StoredConnections>,
) -> Reply<Done> {
    caller.user.plan.require(Feature::Platforms)?;
    let identity = caller.user.require_identity()?;
    let record =
        request.connections.filter(|record| record.signer() == identity && record.version <= MAX_NUMBER);
    let record = record.ok_or_else(|| {
        ApiError::forbidden("not_permitted", "the connections are not signed by this account")
    })?;
    let mut tx = app.db.begin().await?;
    let stored = execute!(
        &mut *tx,
        "INSERT INTO connections (user_id, vault_id, version, record) VALUES ($1, $2, $3, $4)
         ON CONFLICT (user_id, vault_id) DO UPDATE SET version = $3, record = $4 WHERE connections.version < $3",
        &caller.user.id,
        label(&record.vault),
        i64::from(record.version),
        to_json(&record),
    )?;
    ensure(stored == 1, || {
        ApiError::conflict(code::VAULT_CONFLICT, "the connections were changed from another machine")
    })?;
    limits::check_storage(&app, &mut tx, &caller.user.id).await?;
    caller
        .event("platform_connect")
        .with(json!({ "vaultId": label(&record.vault), "version": record.version }))
        .record(&mut tx)
        .await?;
    tx.commit().await?;
    Ok(Json(DONE))
}

/// Notes the counts of a push that the client made to a platform.
#[utoipa::path(post, path = "/api/vault/platforms/push", request_body = PlatformReport, responses((status = OK, body = Done)))]
async fn report_push(
    State(app): State<App>,
    caller: Caller,
    Body(report): Body<PlatformReport>,
) -> Reply<Done> {
    let (target, activity) = accept(&app, &caller, report).await?;
    let (place, now) = (key(&target.place), db::now());
    let status = PlatformStatus {
        last_push_at: Time::from_millis(now),
        email: caller.user.email.clone(),
        activity: activity.clone(),
    };
    let mut tx = app.db.begin().await?;
    execute!(
        &mut *tx,
        "INSERT INTO platform_pushes (place, target, status, pushed_at) VALUES ($1, $2, $3, $4)
         ON CONFLICT (place, target) DO UPDATE SET status = $3, pushed_at = $4",
        &place,
        to_json(&(&activity.platform, &activity.label, &activity.env)),
        to_json(&status),
        now,
    )?;
    let prune = "DELETE FROM platform_pushes WHERE place = $1 AND target NOT IN
                 (SELECT target FROM platform_pushes WHERE place = $1 ORDER BY pushed_at DESC LIMIT $2)";
    execute!(&mut *tx, prune, &place, KEPT_STATUSES)?;
    caller.event("platform_push").at(&target.place).with(json!(activity)).record(&mut tx).await?;
    tx.commit().await?;
    Ok(Json(DONE))
}

/// Notes the counts of a pull that the client made from a platform.
#[utoipa::path(post, path = "/api/vault/platforms/pull", request_body = PlatformReport, responses((status = OK, body = Done)))]
async fn report_pull(
    State(app): State<App>,
    caller: Caller,
    Body(report): Body<PlatformReport>,
) -> Reply<Done> {
    let (target, activity) = accept(&app, &caller, report).await?;
    app.audit.record(caller.event("platform_pull").at(&target.place).with(json!(activity))).await?;
    Ok(Json(DONE))
}

/// The last push to each platform, by anybody who shares the vault.
#[utoipa::path(get, path = "/api/vault/platforms/status", params(VaultQuery), responses((status = OK, body = PlatformStatuses)))]
async fn status(
    State(app): State<App>,
    caller: Caller,
    Query(query): Query<VaultQuery>,
) -> Reply<PlatformStatuses> {
    caller.user.plan.require(Feature::Platforms)?;
    let target = query.target(&app, &caller).await?;
    Ok(Json(PlatformStatuses { platforms: statuses(&app, &target).await? }))
}

pub async fn statuses(app: &App, target: &Target) -> Result<Vec<PlatformStatus>> {
    let rows =
        select!("SELECT status FROM platform_pushes WHERE place = $1 ORDER BY target", key(&target.place));
    rows.fetch_all(&app.db.read).await?.iter().map(|(status,): &(String,)| from_json(status)).collect()
}

async fn accept(app: &App, caller: &Caller, report: PlatformReport) -> Result<(Target, PlatformActivity)> {
    caller.user.plan.require(Feature::Platforms)?;
    let target = Target::find(app, caller, report.org.as_ref(), report.vault_id).await?;
    target.require_published(app).await?;
    let given = report.activity;
    Ok((
        target,
        PlatformActivity {
            platform: label(&given.platform),
            label: given.label.as_deref().map(label),
            env: label(&given.env),
            ..given
        },
    ))
}
