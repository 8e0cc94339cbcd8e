//! Approving a terminal's sign-in.

use askama::Template;
use axum::Json;
use axum::extract::State;
use lpm_protocol::wire::{Credential, DONE, Done};
use serde::Deserialize;
use serde_json::json;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::page::{Frame, Page, Visitor, render};
use crate::app::App;
use crate::db::{self, MINUTE, execute, label, select};
use crate::error::{ApiError, Reply, Result, ensure};
use crate::http::{Body, Browser, Caller, Query, Routes};
use crate::limits::{self, Limit};
use crate::token;

const GUESSES: Limit = Limit { name: "device-guess", attempts: 10, window: 15 * MINUTE };
const GUESSES_BY_ADDRESS: Limit = Limit { name: "device-guess-address", attempts: 100, window: 15 * MINUTE };

pub fn routes() -> Routes {
    Routes::new().routes(routes!(decide))
}

#[derive(Deserialize)]
pub struct Typed {
    #[serde(default)]
    code: String,
}

#[derive(Deserialize, ToSchema)]
struct Decision {
    code: Credential,
    approve: bool,
}

struct Waiting {
    device: String,
    address: String,
}

#[derive(Template)]
#[template(path = "device.html")]
struct DevicePage {
    frame: Frame,
    code: String,
    waiting: Option<Waiting>,
    own_address: String,
}

pub async fn show(State(app): State<App>, visitor: Visitor, Query(Typed { code }): Query<Typed>) -> Page {
    let waiting = if code.is_empty() { None } else { find(&app, &visitor.caller, &code).await? };
    let (frame, own_address) = (visitor.frame(&app, "").await?, visitor.caller.address.to_string());
    render(&DevicePage { frame, code: label(&code).to_uppercase(), waiting, own_address })
}

/// Approves or denies the sign-in that waits under a code. Only a browser's session may.
#[utoipa::path(post, path = "/api/auth/device/decision", request_body = Decision, responses((status = OK, body = Done)))]
async fn decide(
    State(app): State<App>,
    Browser(caller): Browser,
    Body(decision): Body<Decision>,
) -> Reply<Done> {
    let unknown = || ApiError::not_found("code, or it has expired");
    let Waiting { device, address } =
        find(&app, &caller, decision.code.expose()).await?.ok_or_else(unknown)?;
    let (status, action) =
        if decision.approve { ("approved", "device_approved") } else { ("denied", "device_denied") };
    let mut tx = app.db.begin().await?;
    let decide =
        "UPDATE device_codes SET status = $2, user_id = $3 WHERE user_code_hash = $1 AND status = 'pending'";
    ensure(
        execute!(&mut *tx, decide, token::hash_typed(decision.code.expose()), status, &caller.user.id)? == 1,
        unknown,
    )?;
    caller.event(action).with(json!({ "device": device, "from": address })).record(&mut tx).await?;
    if decision.approve {
        caller
            .user
            .warn(&app, &mut tx, "A terminal's sign-in to your account was approved", caller.address)
            .await?;
    }
    tx.commit().await?;
    Ok(Json(DONE))
}

/// Only a miss counts as a guess.
async fn find(app: &App, caller: &Caller, code: &str) -> Result<Option<Waiting>> {
    let origin = limits::origin(caller.address).to_string();
    GUESSES.spend(&app.db, &caller.user.id).await?;
    GUESSES_BY_ADDRESS.spend(&app.db, &origin).await?;
    let found = select!(
        "SELECT device, address FROM device_codes WHERE user_code_hash = $1 AND status = 'pending' AND expires_at > $2",
        token::hash_typed(code),
        db::now(),
    );
    let Some((device, address)) = found.fetch_optional(&app.db.read).await? else { return Ok(None) };
    GUESSES.refund(&app.db, &caller.user.id).await?;
    GUESSES_BY_ADDRESS.refund(&app.db, &origin).await?;
    Ok(Some(Waiting { device, address }))
}
