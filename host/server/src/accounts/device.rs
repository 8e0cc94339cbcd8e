//! The device flow of RFC 8628: the CLI shows a code, and somebody approves it in a browser.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use lpm_protocol::wire::{Credential, DEVICE_GRANT, DeviceAuthorization, DeviceToken, NewSession};
use serde::Deserialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::User;
use super::sessions::{self, Kind};
use crate::app::App;
use crate::db::{self, MINUTE, SECOND, execute, label, number, select};
use crate::error::{ApiError, Reply, ensure};
use crate::http::{Form, Peer, Routes};
use crate::limits::{self, DEVICE_CODES_BY_ADDRESS};
use crate::token;

const LIFETIME: i64 = 10 * MINUTE;
const INTERVAL: i64 = 2 * SECOND;

pub fn routes() -> Routes {
    Routes::new().routes(routes!(authorize)).routes(routes!(poll))
}

#[derive(Deserialize, ToSchema)]
struct DeviceRequest {
    /// What the approval page calls the machine.
    device: Option<String>,
}

#[derive(Deserialize, ToSchema)]
struct TokenRequest {
    grant_type: String,
    device_code: Credential,
}

/// Starts the device flow.
#[utoipa::path(post, path = "/api/auth/device/code", request_body(content = DeviceRequest, content_type = "application/x-www-form-urlencoded"),
               responses((status = OK, body = DeviceAuthorization)))]
async fn authorize(
    State(app): State<App>,
    Peer(address): Peer,
    Form(request): Form<DeviceRequest>,
) -> Reply<DeviceAuthorization> {
    DEVICE_CODES_BY_ADDRESS.spend(&app.db, &limits::origin(address).to_string()).await?;
    let (device_code, user_code) = (token::bearer("lpm_device"), token::code(8).expose().to_owned());
    execute!(
        &app.db.write,
        "INSERT INTO device_codes (hash, user_code_hash, device, address, status, polled_at, expires_at) VALUES ($1, $2, $3, $4, 'pending', 0, $5)",
        token::hash(device_code.expose()),
        token::hash_typed(&user_code),
        label(&request.device.unwrap_or_default()),
        address.to_string(),
        db::now() + LIFETIME,
    )?;
    let verification_uri = format!("{}/dashboard/device", app.public_url);
    Ok(Json(DeviceAuthorization {
        verification_uri_complete: format!("{verification_uri}?code={user_code}"),
        verification_uri,
        device_code,
        user_code,
        expires_in: number(LIFETIME / SECOND),
        interval: number(INTERVAL / SECOND),
    }))
}

/// Asks whether the code has been approved, and if so starts the session.
#[utoipa::path(post, path = "/api/auth/device/token", request_body(content = TokenRequest, content_type = "application/x-www-form-urlencoded"),
               responses((status = OK, body = DeviceToken)))]
async fn poll(
    State(app): State<App>,
    Peer(address): Peer,
    Form(request): Form<TokenRequest>,
) -> Reply<DeviceToken> {
    ensure(request.grant_type == DEVICE_GRANT, || refusal("unsupported_grant_type"))?;
    let (hash, now) = (token::hash(request.device_code.expose()), db::now());
    let found = select!(
        "SELECT status, user_id, device, polled_at, expires_at FROM device_codes WHERE hash = $1",
        &hash
    );
    let (status, user_id, device, polled_at, expires_at): (String, Option<String>, String, i64, i64) =
        found.fetch_optional(&app.db.read).await?.ok_or_else(|| refusal("invalid_grant"))?;
    ensure(now < expires_at, || refusal("expired_token"))?;
    if status == "pending" {
        execute!(&app.db.write, "UPDATE device_codes SET polled_at = $2 WHERE hash = $1", &hash, now)?;
        return Err(refusal(if now - polled_at < INTERVAL / 2 {
            "slow_down"
        } else {
            "authorization_pending"
        }));
    }

    let user_id = user_id.filter(|_| status == "approved").ok_or_else(|| refusal("access_denied"))?;
    let mut tx = app.db.begin().await?;
    ensure(execute!(&mut *tx, "DELETE FROM device_codes WHERE hash = $1", &hash)? == 1, || {
        refusal("invalid_grant")
    })?;
    let user = User::by_id(&mut tx, &user_id).await?.ok_or_else(|| refusal("access_denied"))?;
    let NewSession { token, email, key_setup_proof } =
        sessions::start(&app, &mut tx, &user, Kind::Cli, Some(&device), address).await?;
    tx.commit().await?;
    Ok(Json(DeviceToken { access_token: token, token_type: "Bearer".into(), email, key_setup_proof }))
}

/// OAuth has the code where our other errors have their message.
fn refusal(code: &str) -> ApiError {
    ApiError::new(StatusCode::BAD_REQUEST, code, code)
}
