//! An account's key record. Only the account's own identity can sign a new one, so a session token
//! alone replaces nothing.

use axum::Json;
use axum::extract::State;
use axum::http::HeaderMap;
use lpm_crypto::SharingPublic;
use lpm_protocol::Signed;
use lpm_protocol::account::AccountKeys;
use lpm_protocol::revision::MAX_NUMBER;
use lpm_protocol::wire::{KeysStored, PublishedKeys, STEP_UP_HEADER, Scope, code};
use serde_json::json;
use utoipa_axum::routes;

use super::{User, step_up};
use crate::app::App;
use crate::db::{Tx, execute, from_json, from_text, number, select, to_json};
use crate::error::{ApiError, Reply, Result, ensure};
use crate::http::{Body, Caller, Routes};
use crate::{limits, orgs};

pub fn routes() -> Routes {
    Routes::new().routes(routes!(fetch, publish))
}

/// The caller's sharing key, and their private keys, wrapped.
#[utoipa::path(get, path = "/api/users/me/public-key", responses((status = OK, body = PublishedKeys)))]
async fn fetch(State(app): State<App>, caller: Caller) -> Reply<PublishedKeys> {
    let found = select!("SELECT public_key, keys FROM users WHERE id = $1", &caller.user.id);
    let (public_key, keys): (Option<String>, Option<String>) = found.fetch_one(&app.db.read).await?;
    Ok(Json(PublishedKeys {
        public_key: public_key.as_deref().map(from_text).transpose()?,
        keys: keys.as_deref().map(from_json).transpose()?,
    }))
}

/// Stores a key record with a higher number. A first or a different sharing key needs step-up.
#[utoipa::path(post, path = "/api/users/me/public-key", request_body = PublishedKeys, responses((status = OK, body = KeysStored)))]
async fn publish(
    State(app): State<App>,
    caller: Caller,
    headers: HeaderMap,
    Body(request): Body<PublishedKeys>,
) -> Reply<KeysStored> {
    let outcome = replace(&app, &caller, &headers, request).await;
    if let Err(error) = &outcome {
        app.audit.record(caller.event("keys_refused").with(json!({ "reason": error.problem.code }))).await?;
    }
    outcome.map(Json)
}

async fn replace(
    app: &App,
    caller: &Caller,
    headers: &HeaderMap,
    request: PublishedKeys,
) -> Result<KeysStored> {
    let (user, previous) = (&caller.user, caller.user.public_key);
    let new = request
        .keys
        .as_ref()
        .map(|record| record.sharing.public)
        .or(request.public_key)
        .ok_or_else(|| ApiError::invalid("there is no key"))?;
    let (status, action, scope) = match previous {
        None => ("set", "vault.public_key_set", Some(Scope::SetKey)),
        Some(previous) if previous == new => ("unchanged", "keys_updated", None),
        Some(_) => ("rotated", "vault.public_key_rotated", Some(Scope::RotateKey)),
    };
    if scope == Some(Scope::RotateKey) && headers.contains_key(STEP_UP_HEADER) {
        limits::SHARING_KEYS.spend(&app.db, &user.id).await?;
    }
    let mut tx = app.db.begin().await?;
    if let Some(scope) = scope {
        step_up::redeem(app, &mut tx, headers, caller, scope).await?;
    }
    let record = request.keys.ok_or_else(|| {
        ApiError::invalid("a sharing key comes in a record that the account's identity signed")
    })?;
    store(&mut tx, user, &record).await?;

    let mut stored = KeysStored {
        ok: true,
        status: status.to_owned(),
        fingerprint_prefix: new.fingerprint(),
        previous_fingerprint_prefix: previous
            .filter(|previous| *previous != new)
            .as_ref()
            .map(SharingPublic::fingerprint),
        invalidated_wrapped_keys: 0,
        affected_orgs: 0,
    };
    let fingerprints =
        json!({ "fingerprint": stored.fingerprint_prefix, "previous": stored.previous_fingerprint_prefix });
    caller.event(action).with(fingerprints.clone()).record(&mut tx).await?;
    if scope == Some(Scope::RotateKey) {
        for (org, slug, wraps) in affected_orgs(&mut tx, &record).await? {
            stored.affected_orgs += 1;
            stored.invalidated_wrapped_keys += number(wraps);
            caller
                .event("vault.public_key_rotation_impact")
                .in_org(&org)
                .with(fingerprints.clone())
                .record(&mut tx)
                .await?;
            let subject = format!("{} has a new sharing key", user.email);
            let body = format!(
                "{subject}, with the fingerprint {}. Nobody can write to the vaults of {slug} until an owner or admin runs \
                 `lpm env share --org {slug}` for each. Ask them first whether they made this change.",
                stored.fingerprint_prefix
            );
            orgs::tell_admins(app, &mut tx, &org, Some(user), &subject, &body).await?;
        }
    }
    let subject = match scope {
        None => "Your encryption password, recovery code or wrapping key was changed",
        Some(Scope::RotateKey) => "Your sharing key was rotated",
        Some(_) => "Your account's keys were set up",
    };
    user.warn(app, &mut tx, subject, caller.address).await?;
    tx.commit().await?;
    Ok(stored)
}

/// Stores the record in place of the one that `user` was read with.
pub async fn store(tx: &mut Tx, user: &User, record: &Signed<AccountKeys>) -> Result<()> {
    let is_theirs =
        record.email == user.email && user.identity.is_none_or(|identity| identity == record.signer());
    ensure(is_theirs, || {
        ApiError::forbidden("not_permitted", "the keys are not signed by this account's identity")
    })?;
    record.sharing.public.check().map_err(ApiError::invalid)?;
    ensure(record.number <= MAX_NUMBER, || ApiError::invalid("the record's number is out of range"))?;
    let stored = execute!(
        &mut **tx,
        "UPDATE users SET identity = $2, public_key = $3, keys = $4, keys_number = $5 WHERE id = $1 AND keys_number = $6 AND keys_number < $5",
        &user.id,
        record.signer().to_string(),
        record.sharing.public.to_string(),
        to_json(record),
        i64::from(record.number),
        i64::from(user.keys_number),
    )?;
    ensure(stored == 1, || {
        ApiError::conflict(code::KEYS_CONFLICT, "the account's keys were changed from another machine")
            .hint("run the command again")
    })
}

/// The id and slug of each org of the account's, and in how many of its vaults it holds keys.
async fn affected_orgs(tx: &mut Tx, record: &Signed<AccountKeys>) -> Result<Vec<(String, String, i64)>> {
    let orgs = select!(
        "SELECT o.id, o.slug, (SELECT COUNT(DISTINCT w.place) FROM wraps w JOIN vaults v ON v.id = w.place
                               WHERE w.identity = $1 AND v.owner = 'org:' || o.id)
         FROM org_members m JOIN orgs o ON o.id = m.org_id WHERE m.identity = $1",
        record.signer().to_string(),
    );
    Ok(orgs.fetch_all(&mut **tx).await?)
}
