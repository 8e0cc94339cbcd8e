//! Carrying a pairing's messages between a browser and a terminal. Each step happens once, in order.

use askama::Template;
use axum::Json;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use lpm_crypto::{Digest, NONCE_BYTES, TAG_BYTES, base64};
use lpm_protocol::wire::{
    Confirmation, DONE, Done, NewPairing, PairingCode, PairingCreated, PairingGrant, PairingOffer,
    PairingState, PairingStatus, Scope, StepUpMethod,
};
use serde_json::json;
use utoipa_axum::routes;

use super::page::{Frame, Next, Page, Visitor, render};
use super::sign_in::device_label;
use crate::accounts::sessions::Kind;
use crate::accounts::{credentials, step_up, totp};
use crate::app::App;
use crate::audit::Event;
use crate::db::{self, MINUTE, SECOND, execute, from_text, label, number, select};
use crate::error::{ApiError, Reply, Result, ensure};
use crate::http::{Body, Browser, Caller, Cookie, Path, Query, Routes, SetCookie};
use crate::limits::Limit;
use crate::plan::Feature;
use crate::token;

const LIFETIME: i64 = 5 * MINUTE;
/// Each code is one try at a matching number for whoever is in between.
const CODES: Limit = Limit { name: "pairing", attempts: 30, window: 15 * MINUTE };

pub fn routes() -> Routes {
    let opening = Routes::new().routes(routes!(prove)).routes(routes!(create)).routes(routes!(state, cancel));
    opening.routes(routes!(offer)).routes(routes!(reveal)).routes(routes!(approve)).routes(routes!(consume))
}

#[derive(Template)]
#[template(path = "pair.html")]
struct PairPage {
    frame: Frame,
    next: String,
    device: String,
    method: StepUpMethod,
    has_keys: bool,
}

pub async fn show(
    State(app): State<App>,
    visitor: Visitor,
    headers: HeaderMap,
    Query(next): Query<Next>,
) -> Page {
    let user = &visitor.caller.user;
    render(&PairPage {
        frame: visitor.frame(&app, "").await?,
        next: next.path(),
        device: device_label(&headers),
        method: step_up::method(user),
        has_keys: user.identity.is_some(),
    })
}

/// Trades an authenticator's code, or with none enrolled the password, for a cookie that allows pairing.
#[utoipa::path(post, path = "/api/auth/step-up", request_body = Confirmation, responses((status = OK, body = Done)))]
async fn prove(
    State(app): State<App>,
    Browser(caller): Browser,
    Body(given): Body<Confirmation>,
) -> Result<(SetCookie, Json<Done>)> {
    let check = async {
        match step_up::method(&caller.user) {
            StepUpMethod::Totp => totp::check(&app, &caller.user, given.totp_code.as_ref()).await,
            _ => credentials::check_all(&app, &caller, &given).await,
        }
    };
    let proof = step_up::attempt(&app, &caller, Scope::Pair, check).await?;
    Ok((Cookie::STEP_UP.set(&app, proof.expose()), Json(DONE)))
}

/// The browser commits to its key, and is given a code. It needs the step-up cookie.
#[utoipa::path(post, path = "/api/vault/pair", request_body = NewPairing, responses((status = OK, body = PairingCreated)))]
async fn create(
    State(app): State<App>,
    Browser(caller): Browser,
    headers: HeaderMap,
    Body(request): Body<NewPairing>,
) -> Reply<PairingCreated> {
    let proof = app.proof_key.check(Cookie::STEP_UP.read(&app, &headers), &caller, Scope::Pair)?;
    caller.user.plan.require(Feature::Sync)?;
    caller.user.require_identity()?;
    CODES.spend(&app.db, &caller.user.id).await?;
    let (id, code, device, now) =
        (token::id(), PairingCode::generate(), label(&request.device_label), db::now());
    let mut tx = app.db.begin().await?;
    execute!(
        &mut *tx,
        "INSERT INTO pairings (id, user_id, session_id, code_hash, status, device, address, step_up, commitment, created_at, expires_at)
         VALUES ($1, $2, $3, $4, 'pending', $5, $6, $7, $8, $9, $10)",
        &id,
        &caller.user.id,
        &caller.session,
        hash(&code),
        &device,
        caller.address.to_string(),
        &proof.method,
        request.commitment.to_string(),
        now,
        now + LIFETIME,
    )?;
    event(&caller, "pair_create", &code, &device, &proof.method).record(&mut tx).await?;
    tx.commit().await?;
    Ok(Json(PairingCreated { id, code, expires_in: number(LIFETIME / SECOND) }))
}

/// How far a pairing has got.
#[utoipa::path(get, path = "/api/vault/pair/{code}", responses((status = OK, body = PairingState)))]
async fn state(State(app): State<App>, caller: Caller, Path(code): Path<PairingCode>) -> Reply<PairingState> {
    Ok(Json(Found::by_code(&app, &caller, &code).await?.state))
}

/// Ends a code that has not been approved.
#[utoipa::path(delete, path = "/api/vault/pair/{code}", responses((status = OK, body = Done)))]
async fn cancel(State(app): State<App>, caller: Caller, Path(code): Path<PairingCode>) -> Reply<Done> {
    let found = Found::by_code(&app, &caller, &code).await?;
    let mut tx = app.db.begin().await?;
    let cancel = "UPDATE pairings SET expires_at = $2 WHERE id = $1 AND status = 'pending'";
    found.advanced(execute!(&mut *tx, cancel, &found.id, db::now())?)?;
    found.event(&caller, "pair_cancel", &code).record(&mut tx).await?;
    tx.commit().await?;
    Ok(Json(DONE))
}

/// The terminal gives its key. A code takes one.
#[utoipa::path(post, path = "/api/vault/pair/{code}/offer", request_body = PairingOffer, responses((status = OK, body = Done)))]
async fn offer(
    State(app): State<App>,
    caller: Caller,
    Path(code): Path<PairingCode>,
    Body(request): Body<PairingOffer>,
) -> Reply<Done> {
    let found = Found::by_code(&app, &caller, &code).await?;
    let offer = "UPDATE pairings SET cli_key = $2, cli_session = $3 WHERE id = $1 AND cli_key IS NULL AND expires_at > $4";
    found.advanced(execute!(
        &app.db.write,
        offer,
        &found.id,
        request.public_key.to_string(),
        &caller.session,
        db::now()
    )?)?;
    Ok(Json(DONE))
}

/// The browser reveals the key that it committed to, once it has the terminal's.
#[utoipa::path(post, path = "/api/vault/pair/{code}/reveal", request_body = PairingOffer, responses((status = OK, body = Done)))]
async fn reveal(
    State(app): State<App>,
    Browser(caller): Browser,
    Path(code): Path<PairingCode>,
    Body(request): Body<PairingOffer>,
) -> Reply<Done> {
    let found = Found::by_code(&app, &caller, &code).await?;
    ensure(request.public_key.commitment() == found.state.commitment, || {
        ApiError::invalid("that is not the key that was committed to")
    })?;
    let reveal = "UPDATE pairings SET browser_key = $2 WHERE id = $1 AND cli_key IS NOT NULL AND browser_key IS NULL AND expires_at > $3";
    found.advanced(execute!(&app.db.write, reveal, &found.id, request.public_key.to_string(), db::now())?)?;
    Ok(Json(DONE))
}

/// The terminal that gave its key sends the wrapping key, sealed for the browser.
#[utoipa::path(post, path = "/api/vault/pair/{code}/approve", request_body = PairingGrant, responses((status = OK, body = Done)))]
async fn approve(
    State(app): State<App>,
    caller: Caller,
    Path(code): Path<PairingCode>,
    Body(grant): Body<PairingGrant>,
) -> Reply<Done> {
    let found = Found::by_code(&app, &caller, &code).await?;
    ensure(base64::decode::<[u8; NONCE_BYTES + 32 + TAG_BYTES]>(&grant.wrapped_key).is_some(), || {
        ApiError::invalid("not a well-formed wrapped key")
    })?;
    let mut tx = app.db.begin().await?;
    found.advanced(execute!(
        &mut *tx,
        "UPDATE pairings SET status = 'approved', wrapped_key = $2, generation = $3
         WHERE id = $1 AND status = 'pending' AND browser_key IS NOT NULL AND cli_session = $4 AND expires_at > $5",
        &found.id,
        &grant.wrapped_key,
        i64::from(grant.generation),
        &caller.session,
        db::now(),
    )?)?;
    found.event(&caller, "pair_approve", &code).record(&mut tx).await?;
    tx.commit().await?;
    Ok(Json(DONE))
}

/// The browser takes the sealed key, which the server then forgets.
#[utoipa::path(post, path = "/api/vault/pair/{code}/consume", responses((status = OK, body = PairingGrant)))]
async fn consume(
    State(app): State<App>,
    Browser(caller): Browser,
    Path(code): Path<PairingCode>,
) -> Reply<PairingGrant> {
    let (found, now) = (Found::by_code(&app, &caller, &code).await?, db::now());
    let mut tx = app.db.begin().await?;
    let consume = select!(
        "UPDATE pairings SET status = 'consumed', expires_at = $2 WHERE id = $1 AND status = 'approved' AND expires_at > $3
         RETURNING generation, wrapped_key",
        &found.id,
        now + super::pairings::LIFETIME,
        now,
    );
    let (generation, wrapped_key): (i64, String) =
        consume.fetch_all(&mut *tx).await?.pop().ok_or_else(|| found.refusal())?;
    execute!(&mut *tx, "UPDATE pairings SET wrapped_key = NULL WHERE id = $1", &found.id)?;
    execute!(
        &mut *tx,
        "DELETE FROM pairings WHERE session_id = $1 AND id <> $2",
        &caller.session,
        &found.id
    )?;
    found.event(&caller, "pair_consume", &code).record(&mut tx).await?;
    tx.commit().await?;
    Ok(Json(PairingGrant { generation: number(generation), wrapped_key }))
}

/// A pairing that the caller may see: any of the account's from a terminal, and from a browser its own.
struct Found {
    id: String,
    step_up: String,
    state: PairingState,
}

impl Found {
    async fn by_code(app: &App, caller: &Caller, code: &PairingCode) -> Result<Self> {
        type Row = (String, String, String, String, String, String, Option<String>, Option<String>, i64);
        let found = select!(
            "SELECT id, status, device, address, step_up, commitment, cli_key, browser_key, expires_at FROM pairings
             WHERE user_id = $1 AND code_hash = $2 AND ($3 = '' OR session_id = $3) ORDER BY created_at DESC",
            &caller.user.id,
            hash(code),
            if caller.kind == Kind::Browser { caller.session.as_str() } else { "" },
        );
        let (id, status, device_label, address, step_up, commitment, cli_key, browser_key, expires_at): Row =
            found.fetch_optional(&app.db.read).await?.ok_or_else(|| {
                ApiError::not_found("pairing code")
                    .hint("the browser and the terminal must be signed in to the same account")
            })?;
        let state = PairingState {
            status: match status.as_str() {
                "consumed" => PairingStatus::Consumed,
                _ if expires_at <= db::now() => PairingStatus::Expired,
                "approved" => PairingStatus::Approved,
                _ => PairingStatus::Pending,
            },
            device_label,
            address,
            commitment: from_text(&commitment)?,
            cli_public_key: cli_key.as_deref().map(from_text).transpose()?,
            browser_public_key: browser_key.as_deref().map(from_text).transpose()?,
        };
        Ok(Self { id, step_up, state })
    }

    /// Each step's statement holds its own conditions, so that of two at once only one changes the row.
    fn advanced(&self, rows: u64) -> Result<()> {
        ensure(rows == 1, || self.refusal())
    }

    fn refusal(&self) -> ApiError {
        let refusal = match self.state.status {
            PairingStatus::Expired => {
                ApiError::new(StatusCode::GONE, "pairing_expired", "the code has expired")
            }
            _ => ApiError::conflict("pairing_used", "the code has been used"),
        };
        refusal.hint("the dashboard gives a new one")
    }

    fn event(&self, caller: &Caller, action: &'static str, code: &PairingCode) -> Event {
        event(caller, action, code, &self.state.device_label, &self.step_up)
    }
}

fn event(caller: &Caller, action: &'static str, code: &PairingCode, device: &str, step_up: &str) -> Event {
    caller.event(action).with(json!({ "codeHash": hash(code), "device": device, "stepUp": step_up }))
}

fn hash(code: &PairingCode) -> String {
    Digest::of(code.as_str()).to_string()
}
