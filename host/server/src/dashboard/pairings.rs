//! The browsers that are paired. A pairing belongs to one session, and ends with it.

use axum::Json;
use axum::extract::State;
use lpm_protocol::wire::{DONE, Done, PairingsRevoked, Time};
use serde_json::json;
use utoipa_axum::routes;

use super::page::key_record;
use crate::app::App;
use crate::db::{self, MINUTE, label, number, select, size};
use crate::error::{ApiError, Reply, Result, ensure};
use crate::http::{Caller, Path, Routes};

/// However busy the browser is.
pub const LIFETIME: i64 = 12 * 60 * MINUTE;

pub fn routes() -> Routes {
    Routes::new().routes(routes!(revoke_all)).routes(routes!(check, revoke))
}

#[derive(Debug)]
pub struct Paired {
    pub id: String,
    pub session: String,
    pub device: String,
    pub address: String,
    pub since: Time,
    /// Whether the key that it was given is still the account's wrapping key.
    pub is_current: bool,
}

pub async fn list(app: &App, caller: &Caller) -> Result<Vec<Paired>> {
    let rows: Vec<(String, String, String, String, i64, i64)> = select!(
        "SELECT id, session_id, device, address, created_at, generation FROM pairings
         WHERE user_id = $1 AND status = 'consumed' AND expires_at > $2 ORDER BY created_at",
        &caller.user.id,
        db::now(),
    )
    .fetch_all(&app.db.read)
    .await?;
    let current =
        if rows.is_empty() { None } else { key_record(app, caller).await?.map(|record| record.generation) };
    let paired = |(id, session, device, address, since, generation)| Paired {
        id,
        session,
        device,
        address,
        since: Time::from_millis(since),
        is_current: current == Some(number(generation)),
    };
    Ok(rows.into_iter().map(paired).collect())
}

pub async fn of_session(app: &App, caller: &Caller) -> Result<Option<Paired>> {
    Ok(list(app, caller).await?.into_iter().find(|paired| paired.session == caller.session))
}

/// Succeeds for as long as a pairing is in force. Open pages ask, and lock when it is not.
#[utoipa::path(get, path = "/api/vault/pairings/{id}", responses((status = OK, body = Done)))]
async fn check(State(app): State<App>, caller: Caller, Path(id): Path<String>) -> Reply<Done> {
    let in_force = list(&app, &caller).await?.iter().any(|paired| paired.id == id && paired.is_current);
    ensure(in_force, || ApiError::not_found("pairing")).map(|()| Json(DONE))
}

/// Revokes one pairing.
#[utoipa::path(delete, path = "/api/vault/pairings/{id}", responses((status = OK, body = Done)))]
async fn revoke(State(app): State<App>, caller: Caller, Path(id): Path<String>) -> Reply<Done> {
    let mut tx = app.db.begin().await?;
    let delete = "DELETE FROM pairings WHERE user_id = $1 AND id = $2 RETURNING code_hash, device, step_up";
    let (hash, device, step_up): (String, String, String) =
        (select!(delete, &caller.user.id, label(&id)).fetch_all(&mut *tx).await?.pop())
            .ok_or_else(|| ApiError::not_found("pairing"))?;
    caller
        .event("pair_revoke")
        .with(json!({ "codeHash": hash, "device": device, "stepUp": step_up }))
        .record(&mut tx)
        .await?;
    tx.commit().await?;
    Ok(Json(DONE))
}

/// Revokes all of the caller's pairings, those under way included.
#[utoipa::path(delete, path = "/api/vault/pair", responses((status = OK, body = PairingsRevoked)))]
async fn revoke_all(State(app): State<App>, caller: Caller) -> Reply<PairingsRevoked> {
    let mut tx = app.db.begin().await?;
    let delete = "DELETE FROM pairings WHERE user_id = $1 AND expires_at > $2 RETURNING code_hash";
    let rows: Vec<(String,)> = select!(delete, &caller.user.id, db::now()).fetch_all(&mut *tx).await?;
    let hashes: Vec<_> = rows.into_iter().map(|(hash,)| hash).collect();
    caller
        .event("pair_revoke_all")
        .with(json!({ "revoked": hashes.len(), "codeHashes": hashes }))
        .record(&mut tx)
        .await?;
    tx.commit().await?;
    Ok(Json(PairingsRevoked { revoked: number(size(hashes.len())) }))
}
