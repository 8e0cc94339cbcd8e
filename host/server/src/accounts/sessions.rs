use std::net::IpAddr;

use axum::Json;
use axum::extract::State;
use lpm_protocol::wire::{DONE, Done, NewSession, NewToken, Scope, SessionInfo, Sessions, Time, WhoAmI};
use serde_json::json;
use sqlx::Row;
use utoipa_axum::routes;

use super::{User, user_columns};
use crate::app::App;
use crate::db::{self, DAY, MINUTE, Tx, execute, label, select};
use crate::error::{ApiError, Reply, Result, ensure};
use crate::http::{Caller, Path, Routes};
use crate::{orgs, token};

/// Noting every use would make each read a write.
const NOTE_USE_EVERY: i64 = 5 * MINUTE;

pub fn routes() -> Routes {
    let own = Routes::new().routes(routes!(who_am_i)).routes(routes!(sign_out)).routes(routes!(rotate_token));
    own.routes(routes!(list, revoke_all)).routes(routes!(revoke))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Cli,
    Browser,
}

impl Kind {
    fn as_str(self) -> &'static str {
        match self {
            Self::Cli => "cli",
            Self::Browser => "browser",
        }
    }

    /// How long a session lasts without being used.
    fn idle_limit(self) -> i64 {
        match self {
            Self::Cli => 90 * DAY,
            Self::Browser => DAY,
        }
    }
}

/// For somebody who has just proved who they are.
pub async fn start(
    app: &App,
    tx: &mut Tx,
    user: &User,
    kind: Kind,
    device: Option<&str>,
    address: IpAddr,
) -> Result<NewSession> {
    // It takes the row's lock, so a sign-in cannot outlive a change of password that it raced.
    let unchanged = execute!(
        &mut **tx,
        "UPDATE users SET disabled = 0 WHERE id = $1 AND disabled = 0 AND COALESCE(password, '') = $2",
        &user.id,
        user.password_hash.as_ref().map_or("", |hash| hash.expose()),
    )?;
    ensure(unchanged == 1, || {
        ApiError::conflict("account_changed", "the account was changed meanwhile").hint("sign in again")
    })?;
    let (id, token, now, device) =
        (token::id(), token::bearer("lpm"), db::now(), label(device.unwrap_or_default()));
    execute!(
        &mut **tx,
        "INSERT INTO sessions (id, token_hash, user_id, kind, device, address, created_at, last_used_at, expires_at)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $7, $8)",
        &id,
        token::hash(token.expose()),
        &user.id,
        kind.as_str(),
        &device,
        address.to_string(),
        now,
        now + kind.idle_limit(),
    )?;
    user.event("login", address).with(json!({ "kind": kind.as_str(), "device": device })).record(tx).await?;
    let key_setup_proof =
        user.identity.is_none().then(|| app.proof_key.mint(&id, Scope::SetKey, "login")).transpose()?;
    Ok(NewSession { token, email: user.email.clone(), key_setup_proof })
}

/// The id of the token's session, and its account.
pub async fn resume(app: &App, kind: Kind, token: &str) -> Result<Option<(String, User)>> {
    let now = db::now();
    let query = sqlx::query(concat!(
        "SELECT ",
        user_columns!(),
        ", s.id AS session, s.last_used_at FROM sessions s JOIN users u ON u.id = s.user_id
         WHERE s.token_hash = $1 AND s.kind = $2 AND s.expires_at > $3 AND u.disabled = 0"
    ));
    let Some(row) = app.db.read_often(query.bind(token::hash(token)).bind(kind.as_str()).bind(now)).await?
    else {
        return Ok(None);
    };
    let id: String = row.try_get("session")?;
    if now - row.try_get::<i64, _>("last_used_at")? > NOTE_USE_EVERY {
        execute!(
            &app.db.write,
            "UPDATE sessions SET last_used_at = $2, expires_at = $3 WHERE id = $1",
            &id,
            now,
            now + kind.idle_limit()
        )?;
    }
    Ok(Some((id, User::from_row(&row)?)))
}

/// The caller's account.
#[utoipa::path(get, path = "/api/registry/-/whoami", responses((status = OK, body = WhoAmI)))]
async fn who_am_i(State(app): State<App>, Caller { user, .. }: Caller) -> Reply<WhoAmI> {
    Ok(Json(WhoAmI {
        organizations: orgs::memberships(&app, &user).await?,
        mfa_enabled: user.totp_secret.is_some(),
        plan_tier: user.plan.as_str().to_owned(),
        username: user.email.clone(),
        email: user.email,
    }))
}

/// The caller's sessions.
#[utoipa::path(get, path = "/api/auth/sessions", responses((status = OK, body = Sessions)))]
pub async fn list(State(app): State<App>, caller: Caller) -> Reply<Sessions> {
    let rows: Vec<(String, String, String, String, i64, i64)> = select!(
        "SELECT id, kind, device, address, created_at, last_used_at FROM sessions WHERE user_id = $1 AND expires_at > $2 ORDER BY created_at",
        &caller.user.id,
        db::now(),
    )
    .fetch_all(&app.db.read)
    .await?;
    let session = |(id, kind, device, address, created, used)| SessionInfo {
        current: id == caller.session,
        id,
        kind,
        device,
        address,
        created_at: Time::from_millis(created),
        last_used_at: Time::from_millis(used),
    };
    Ok(Json(Sessions { sessions: rows.into_iter().map(session).collect() }))
}

/// Ends one of the caller's sessions.
#[utoipa::path(delete, path = "/api/auth/sessions/{id}", responses((status = OK, body = Done)))]
async fn revoke(State(app): State<App>, caller: Caller, Path(id): Path<String>) -> Reply<Done> {
    let mut tx = app.db.begin().await?;
    let ended = execute!(
        &mut *tx,
        "DELETE FROM sessions WHERE user_id = $1 AND id = $2",
        &caller.user.id,
        label(&id)
    )?;
    ensure(ended == 1, || ApiError::not_found("session"))?;
    let action = if id == caller.session { "logout" } else { "session_revoked" };
    caller.event(action).record(&mut tx).await?;
    tx.commit().await?;
    Ok(Json(DONE))
}

/// Ends all of the caller's sessions but this one.
#[utoipa::path(delete, path = "/api/auth/sessions", responses((status = OK, body = Done)))]
async fn revoke_all(State(app): State<App>, caller: Caller) -> Reply<Done> {
    let mut tx = app.db.begin().await?;
    let ended = execute!(
        &mut *tx,
        "DELETE FROM sessions WHERE user_id = $1 AND id <> $2",
        &caller.user.id,
        &caller.session
    )?;
    execute!(&mut *tx, "DELETE FROM device_codes WHERE user_id = $1", &caller.user.id)?;
    caller.event("session_revoked").with(json!({ "sessions": ended })).record(&mut tx).await?;
    tx.commit().await?;
    Ok(Json(DONE))
}

/// Ends this session.
#[utoipa::path(post, path = "/api/auth/logout", responses((status = OK, body = Done)))]
async fn sign_out(app: State<App>, caller: Caller) -> Reply<Done> {
    let id = Path(caller.session.clone());
    revoke(app, caller, id).await
}

/// Gives this session a new token, and makes the old one useless.
#[utoipa::path(post, path = "/api/auth/token-rotate", responses((status = OK, body = NewToken)))]
async fn rotate_token(State(app): State<App>, caller: Caller) -> Reply<NewToken> {
    let token = token::bearer("lpm");
    let mut tx = app.db.begin().await?;
    execute!(
        &mut *tx,
        "UPDATE sessions SET token_hash = $2 WHERE id = $1",
        &caller.session,
        token::hash(token.expose())
    )?;
    caller.event("token_rotated").record(&mut tx).await?;
    tx.commit().await?;
    Ok(Json(NewToken { token }))
}
