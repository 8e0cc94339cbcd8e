//! The routes. Their shapes are those that LenserFight's web client expects.

use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::extract::{FromRequestParts, Path, State};
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::routing::{any, get, post, put};
use axum::{Json, Router, middleware};
use lpm_plugin_api::Secret;
use lpm_plugin_api::secret::expose;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::{Value, json};

use super::caller::Caller;
use super::reply::Refusal;
use super::{VERSION, gate, web};
use crate::audit::Kind;
use crate::keys::Change;
use crate::{Error, KeyId, KeyStore, Meta};

const MAX_BODY_BYTES: usize = 64 << 10;
const BODY_TIMEOUT: Duration = Duration::from_secs(30);

type Reply<T = Json<Value>> = Result<T, Refusal>;

pub fn router(state: Arc<super::State>) -> Router {
    let not_found = async || Refusal::NotFound;
    Router::new()
        .route("/keys", get(list).post(add))
        .route("/keys/{id}", put(update).delete(remove))
        .route("/keys/{id}/resolve", post(resolve))
        .route("/healthz", any(health))
        .route("/identity", get(identity))
        .merge(web::router())
        .fallback(not_found)
        .method_not_allowed_fallback(not_found)
        .layer(middleware::from_fn_with_state(state.clone(), gate::check))
        .with_state(state)
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct NewKey {
    provider: String,
    label: String,
    raw_key: Secret,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct Edit {
    #[serde(default, deserialize_with = "not_null")]
    label: Option<String>,
    #[serde(default, deserialize_with = "not_null")]
    raw_key: Option<Secret>,
}

#[derive(Serialize)]
struct Resolved {
    #[serde(serialize_with = "expose")]
    key: Secret,
}

async fn health() -> Json<Value> {
    Json(json!({ "status": "ok", "device_id": null, "daemon_version": VERSION, "time": crate::now_iso() }))
}

async fn identity(State(state): State<Arc<super::State>>) -> Json<Value> {
    let super::Identity { public_key, generated_at } = &state.identity;
    Json(json!({ "public_key": public_key, "generated_at": generated_at, "daemon_version": VERSION }))
}

async fn list(caller: Caller, body: Body) -> Reply {
    capped(body).await?;
    let mut keys = caller.with_store(KeyStore::list).await?.keys;
    keys.retain(|key| caller.pairing.grant.covers(&key.id));
    caller.record_listing().await;
    Ok(Json(json!({ "keys": keys })))
}

async fn add(caller: Caller, body: Body) -> Reply<(StatusCode, Json<Value>)> {
    let body = capped(body).await?;
    caller.admit_write().await?;
    let NewKey { provider, label, raw_key } = object(&body)?;
    let meta = Meta::new(&provider, &label)?;
    let key = caller.with_passphrase(move |keys, unlock| keys.add(unlock, meta, raw_key)).await?;
    Ok((StatusCode::CREATED, Json(json!({ "key": key }))))
}

async fn update(Named(id): Named, caller: Caller, body: Body) -> Reply {
    let body = capped(body).await?;
    caller.admit_write().await?;
    let Edit { label, raw_key } = object(&body)?;
    if label.is_none() && raw_key.is_none() {
        // Odd, but it is the code that clients know for an empty update.
        return Err(Error::InvalidId.into());
    }
    // An edit form sends an empty value to mean "keep the current one".
    let change = Change { label, value: raw_key.filter(|value| !value.is_empty()), accept_metadata: false };
    let key = caller.with_passphrase(move |keys, unlock| keys.update(unlock, &id, change)).await?;
    Ok(Json(json!({ "key": key })))
}

async fn remove(Named(id): Named, caller: Caller, body: Body) -> Reply<StatusCode> {
    capped(body).await?;
    caller.admit_write().await?;
    caller.with_store(move |keys| keys.remove(&id)).await?;
    Ok(StatusCode::NO_CONTENT)
}

async fn resolve(Named(id): Named, caller: Caller, body: Body) -> Reply<Json<Resolved>> {
    caller.admit_resolve().await?;
    capped(body).await?;
    if !caller.pairing.grant.covers(&id) {
        // A token learns nothing of the keys outside its scope, not even that they exist.
        return Err(caller.refuse(Kind::AuthFailure, Error::KeyNotFound(id).into()).await);
    }
    let key = caller.with_passphrase(move |keys, unlock| keys.resolve(unlock, &id)).await?;
    Ok(Json(Resolved { key }))
}

/// The key that the path names. A malformed id is an unknown path, whoever asks.
struct Named(KeyId);

impl<S: Send + Sync> FromRequestParts<S> for Named {
    type Rejection = Refusal;

    async fn from_request_parts(request: &mut Parts, state: &S) -> Reply<Self> {
        Path::from_request_parts(request, state).await.map(|Path(id)| Self(id)).map_err(|_| Refusal::NotFound)
    }
}

async fn capped(body: Body) -> Reply<Bytes> {
    let read = tokio::time::timeout(BODY_TIMEOUT, axum::body::to_bytes(body, MAX_BODY_BYTES));
    // The only other way for the read to fail is a caller that is gone.
    read.await.map_err(|_| Refusal::BodyTooSlow)?.map_err(|_| Refusal::BodyTooLarge)
}

/// Parses a JSON object, whatever the request's `Content-Type` says.
fn object<T: DeserializeOwned>(body: &[u8]) -> Reply<T> {
    if !body.is_empty() && serde_json::from_slice::<IgnoredAny>(body).is_err() {
        return Err(Refusal::InvalidJson);
    }
    // serde would also fill a struct from an array.
    let is_object = body.trim_ascii_start().starts_with(b"{");
    serde_json::from_slice(body).ok().filter(|_| is_object).ok_or(Refusal::InvalidBody)
}

fn not_null<'de, D: Deserializer<'de>, T: Deserialize<'de>>(member: D) -> Result<Option<T>, D::Error> {
    T::deserialize(member).map(Some)
}
