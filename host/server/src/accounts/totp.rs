//! Authenticator codes, and the backup codes that stand in for them.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use base32::Alphabet;
use lpm_protocol::wire::{BackupCodes, Confirmation, Credential, DONE, Done, TotpCode, TotpEnrolment, code};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use utoipa_axum::routes;

use super::{User, credentials};
use crate::app::App;
use crate::db::{self, SECOND, execute, select};
use crate::error::{ApiError, Reply, Result, ensure};
use crate::http::{Body, Caller, Routes};
use crate::limits::{TOTP, TOTP_DAILY};
use crate::token;

const BASE32: Alphabet = Alphabet::Rfc4648 { padding: false };
const BACKUP_CODES: usize = 10;

pub fn routes() -> Routes {
    Routes::new().routes(routes!(enroll)).routes(routes!(activate)).routes(routes!(disable))
}

/// Makes a secret for an authenticator. It counts only once a code from it has been confirmed.
#[utoipa::path(post, path = "/api/auth/mfa/enroll", request_body = Confirmation, responses((status = OK, body = TotpEnrolment)))]
pub async fn enroll(
    State(app): State<App>,
    caller: Caller,
    Body(given): Body<Confirmation>,
) -> Reply<TotpEnrolment> {
    ensure(caller.user.totp_secret.is_none(), || {
        ApiError::conflict("totp_enrolled", "an authenticator is enrolled already")
    })?;
    credentials::confirm(&app, &caller, &given).await?;
    let secret = base32::encode(BASE32, &lpm_crypto::random::<20>());
    execute!(&app.db.write, "UPDATE users SET totp_pending = $2 WHERE id = $1", &caller.user.id, &secret)?;
    let url = format!(
        "otpauth://totp/lpm:{}?secret={secret}&issuer=lpm",
        utf8_percent_encode(caller.user.email.as_str(), NON_ALPHANUMERIC)
    );
    Ok(Json(TotpEnrolment { secret: Credential(secret.into()), url: Credential(url.into()) }))
}

/// Turns TOTP on, and gives the backup codes, once.
#[utoipa::path(post, path = "/api/auth/mfa/confirm", request_body = TotpCode, responses((status = OK, body = BackupCodes)))]
async fn activate(
    State(app): State<App>,
    caller: Caller,
    Body(request): Body<TotpCode>,
) -> Reply<BackupCodes> {
    let id = &caller.user.id;
    TOTP.spend(&app.db, id).await?;
    let (pending,): (Option<String>,) =
        select!("SELECT totp_pending FROM users WHERE id = $1", id).fetch_one(&app.db.read).await?;
    let step =
        pending.as_deref().and_then(|secret| step_of(secret, &request.totp_code)).ok_or_else(wrong_code)?;
    TOTP.refund(&app.db, id).await?;

    let mut tx = app.db.begin().await?;
    let activate = "UPDATE users SET totp_secret = totp_pending, totp_pending = NULL, totp_step = $2 WHERE id = $1 AND totp_pending = $3";
    ensure(execute!(&mut *tx, activate, id, step, pending)? == 1, wrong_code)?;
    execute!(&mut *tx, "DELETE FROM backup_codes WHERE user_id = $1", id)?;
    let backup_codes: Vec<_> = (0..BACKUP_CODES).map(|_| token::code(16)).collect();
    for code in &backup_codes {
        execute!(
            &mut *tx,
            "INSERT INTO backup_codes (user_id, hash) VALUES ($1, $2)",
            id,
            token::hash_typed(code.expose())
        )?;
    }
    caller.event("mfa_enrolled").record(&mut tx).await?;
    caller.user.warn(&app, &mut tx, "An authenticator was added to your account", caller.address).await?;
    tx.commit().await?;
    Ok(Json(BackupCodes { backup_codes }))
}

/// Turns TOTP off.
#[utoipa::path(post, path = "/api/auth/mfa/disable", request_body = Confirmation, responses((status = OK, body = Done)))]
async fn disable(State(app): State<App>, caller: Caller, Body(given): Body<Confirmation>) -> Reply<Done> {
    ensure(caller.user.totp_secret.is_some(), || {
        ApiError::conflict("totp_absent", "no authenticator is enrolled")
    })?;
    credentials::confirm(&app, &caller, &given).await?;
    let mut tx = app.db.begin().await?;
    execute!(&mut *tx, "UPDATE users SET totp_secret = NULL WHERE id = $1", &caller.user.id)?;
    execute!(&mut *tx, "DELETE FROM backup_codes WHERE user_id = $1", &caller.user.id)?;
    caller.event("mfa_disabled").record(&mut tx).await?;
    caller
        .user
        .warn(&app, &mut tx, "The authenticator was removed from your account", caller.address)
        .await?;
    tx.commit().await?;
    Ok(Json(DONE))
}

/// Passes if the account has no authenticator, or for a code that has not been used before.
pub async fn check(app: &App, user: &User, given: Option<&Credential>) -> Result<()> {
    let Some(secret) = &user.totp_secret else { return Ok(()) };
    let given = given.ok_or_else(|| {
        ApiError::new(
            StatusCode::UNAUTHORIZED,
            code::TOTP_REQUIRED,
            "this account needs an authenticator code",
        )
    })?;
    TOTP.spend(&app.db, &user.id).await?;
    TOTP_DAILY.spend(&app.db, &user.id).await?;
    let used = match step_of(secret.expose(), given) {
        Some(step) => execute!(
            &app.db.write,
            "UPDATE users SET totp_step = $2 WHERE id = $1 AND totp_step < $2",
            &user.id,
            step
        )?,
        None => execute!(
            &app.db.write,
            "DELETE FROM backup_codes WHERE user_id = $1 AND hash = $2",
            &user.id,
            token::hash_typed(given.expose())
        )?,
    };
    ensure(used == 1, wrong_code)?;
    TOTP.refund(&app.db, &user.id).await?;
    TOTP_DAILY.refund(&app.db, &user.id).await
}

/// The time step that a code is for, if it is this one's, the last or the next.
fn step_of(secret: &str, given: &Credential) -> Option<i64> {
    let totp = totp_rs::Builder::new()
        .with_secret(base32::decode(BASE32, secret)?)
        .with_skew(1)
        .build_noncompliant();
    totp.check(&given.expose().replace(' ', ""), (db::now() / SECOND).unsigned_abs())?.try_into().ok()
}

fn wrong_code() -> ApiError {
    ApiError::new(
        StatusCode::UNAUTHORIZED,
        code::WRONG_CREDENTIAL,
        "the authenticator code is wrong, or has been used",
    )
}
