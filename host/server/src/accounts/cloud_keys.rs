//! API keys that an account keeps here, sealed and signed. Only their owner can fetch them.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use lpm_protocol::wire::{CloudKeys, DONE, Done, PutCloudKey, StoredCloudKey, Time, code};
use serde_json::json;
use utoipa_axum::routes;

use crate::app::App;
use crate::db::{self, execute, from_json, label, select, to_json};
use crate::error::{ApiError, Reply, Result, ensure};
use crate::http::{Body, Caller, Path, Routes};
use crate::limits;
use crate::plan::Feature;

pub fn routes() -> Routes {
    Routes::new().routes(routes!(list, put)).routes(routes!(fetch, revoke))
}

/// The caller's cloud keys, revoked ones included.
#[utoipa::path(get, path = "/api/keys", responses((status = OK, body = CloudKeys)))]
async fn list(State(app): State<App>, caller: Caller) -> Reply<CloudKeys> {
    let rows = select!(
        "SELECT id, record, created_at FROM cloud_keys WHERE user_id = $1 ORDER BY created_at",
        &caller.user.id
    );
    Ok(Json(CloudKeys {
        keys: rows.fetch_all(&app.db.read).await?.into_iter().map(stored).collect::<Result<_>>()?,
    }))
}

/// Stores a key, or the same key sealed anew.
#[utoipa::path(post, path = "/api/keys", request_body = PutCloudKey, responses((status = OK, body = Done)))]
async fn put(
    State(app): State<App>,
    caller: Caller,
    Body(PutCloudKey { key }): Body<PutCloudKey>,
) -> Reply<Done> {
    caller.user.plan.require(Feature::Sync)?;
    ensure(key.signer() == caller.user.require_identity()?, || {
        ApiError::forbidden("not_permitted", "the key is not signed by this account")
    })?;
    ensure(!key.id.is_empty() && label(&key.id) == key.id, || {
        ApiError::invalid("the key's id is not valid")
    })?;
    let mut tx = app.db.begin().await?;
    let written = execute!(
        &mut *tx,
        "INSERT INTO cloud_keys (user_id, id, record, created_at) VALUES ($1, $2, $3, $4)
         ON CONFLICT (user_id, id) DO UPDATE SET record = $3 WHERE cloud_keys.record IS NOT NULL",
        &caller.user.id,
        &key.id,
        to_json(&key),
        db::now(),
    )?;
    ensure(written == 1, revoked)?;
    limits::check_storage(&app, &mut tx, &caller.user.id).await?;
    caller.event("cloud_key_stored").with(json!({ "id": key.id })).record(&mut tx).await?;
    tx.commit().await?;
    Ok(Json(DONE))
}

/// One key, unless it was revoked.
#[utoipa::path(get, path = "/api/keys/{id}", responses((status = OK, body = StoredCloudKey)))]
async fn fetch(State(app): State<App>, caller: Caller, Path(id): Path<String>) -> Reply<StoredCloudKey> {
    let row = select!(
        "SELECT id, record, created_at FROM cloud_keys WHERE user_id = $1 AND id = $2",
        &caller.user.id,
        label(&id)
    );
    let key =
        stored(row.fetch_optional(&app.db.read).await?.ok_or_else(|| ApiError::not_found("cloud key"))?)?;
    ensure(key.key.is_some(), revoked)?;
    app.audit.record(caller.event("cloud_key_read").with(json!({ "id": key.id }))).await?;
    Ok(Json(key))
}

/// Erases a key for good.
#[utoipa::path(delete, path = "/api/keys/{id}", responses((status = OK, body = Done)))]
async fn revoke(State(app): State<App>, caller: Caller, Path(id): Path<String>) -> Reply<Done> {
    let mut tx = app.db.begin().await?;
    let erased = execute!(
        &mut *tx,
        "UPDATE cloud_keys SET record = NULL WHERE user_id = $1 AND id = $2",
        &caller.user.id,
        label(&id)
    )?;
    ensure(erased == 1, || ApiError::not_found("cloud key"))?;
    caller.event("cloud_key_revoked").with(json!({ "id": label(&id) })).record(&mut tx).await?;
    tx.commit().await?;
    Ok(Json(DONE))
}

fn stored((id, record, created_at): (String, Option<String>, i64)) -> Result<StoredCloudKey> {
    Ok(StoredCloudKey {
        id,
        created_at: Time::from_millis(created_at),
        key: record.as_deref().map(from_json).transpose()?,
    })
}

fn revoked() -> ApiError {
    ApiError::new(StatusCode::GONE, code::KEY_REVOKED, "that cloud key was revoked")
}
