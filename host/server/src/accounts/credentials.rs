//! Signing in with a password, and proving again who one is.

use std::net::IpAddr;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use lpm_protocol::Email;
use lpm_protocol::wire::{ChangePassword, Confirmation, Credential, DONE, Done, NewSession, SignIn, code};
use serde_json::json;
use utoipa_axum::routes;

use super::sessions::{self, Kind};
use super::{User, password, totp};
use crate::app::App;
use crate::db::execute;
use crate::error::{ApiError, Reply, Result, ensure};
use crate::http::{Body, Caller, Peer, Routes};
use crate::limits::{self, PASSWORD, PASSWORD_BY_ADDRESS};

pub fn routes() -> Routes {
    Routes::new().routes(routes!(change_password))
}

pub fn open_routes() -> Routes {
    Routes::new().routes(routes!(sign_in))
}

/// Starts a session.
#[utoipa::path(post, path = "/api/auth/login", request_body = SignIn, responses((status = OK, body = NewSession)))]
async fn sign_in(
    State(app): State<App>,
    Peer(address): Peer,
    Body(request): Body<SignIn>,
) -> Reply<NewSession> {
    let user = authenticate(&app, address, &request).await?;
    let mut tx = app.db.begin().await?;
    let session =
        sessions::start(&app, &mut tx, &user, Kind::Cli, request.device.as_deref(), address).await?;
    tx.commit().await?;
    Ok(Json(session))
}

/// Changes the sign-in password, or sets the first, and ends every other session.
#[utoipa::path(post, path = "/api/auth/password", request_body = ChangePassword, responses((status = OK, body = Done)))]
async fn change_password(
    State(app): State<App>,
    caller: Caller,
    Body(request): Body<ChangePassword>,
) -> Reply<Done> {
    confirm(&app, &caller, &request.current).await?;
    let hash = password::hash(&app, &request.new_password).await?;
    let mut tx = app.db.begin().await?;
    execute!(&mut *tx, "UPDATE users SET password = $2 WHERE id = $1", &caller.user.id, hash)?;
    execute!(
        &mut *tx,
        "DELETE FROM sessions WHERE user_id = $1 AND id <> $2",
        &caller.user.id,
        &caller.session
    )?;
    execute!(&mut *tx, "DELETE FROM device_codes WHERE user_id = $1", &caller.user.id)?;
    caller.event("password_changed").record(&mut tx).await?;
    caller.user.warn(&app, &mut tx, "Your sign-in password was changed", caller.address).await?;
    tx.commit().await?;
    Ok(Json(DONE))
}

/// The account whose credentials these are. An unknown address and a wrong password get the same
/// answer, after the same work.
pub async fn authenticate(app: &App, address: IpAddr, request: &SignIn) -> Result<User> {
    let user = User::by_email(app, &request.email).await?;
    let check = async {
        check_password(app, address, &request.email, user.as_ref(), &request.password).await?;
        let user = user.as_ref().ok_or_else(wrong_password)?;
        totp::check(app, user, request.totp_code.as_ref()).await?;
        Ok(user.clone())
    };
    let outcome: Result<User> = check.await;
    if let Err(error) = &outcome
        && error.problem.code == code::WRONG_CREDENTIAL
    {
        let event = user.map_or_else(
            || crate::audit::Event::new("login_failed", "", Some(address)),
            |user| user.event("login_failed", address),
        );
        app.audit.record(event).await?;
    }
    outcome
}

/// Checks every credential that the account has. A session alone must not change how it signs in.
pub async fn confirm(app: &App, caller: &Caller, given: &Confirmation) -> Result<()> {
    let outcome = check_all(app, caller, given).await;
    if let Err(error) = &outcome
        && error.problem.code == code::WRONG_CREDENTIAL
    {
        app.audit
            .record(caller.event("confirmation_failed").with(json!({ "reason": error.problem.code })))
            .await?;
    }
    outcome
}

pub async fn check_all(app: &App, caller: &Caller, given: &Confirmation) -> Result<()> {
    let user = &caller.user;
    if user.password_hash.is_some() {
        check_password(
            app,
            caller.address,
            &user.email,
            Some(user),
            given.password.as_ref().ok_or_else(wrong_password)?,
        )
        .await?;
    }
    totp::check(app, user, given.totp_code.as_ref()).await
}

async fn check_password(
    app: &App,
    address: IpAddr,
    email: &Email,
    user: Option<&User>,
    given: &Credential,
) -> Result<()> {
    let origin = limits::origin(address).to_string();
    PASSWORD_BY_ADDRESS.spend(&app.db, &origin).await?;
    PASSWORD.spend(&app.db, email.as_str()).await?;
    ensure(
        password::matches(app, user.and_then(|user| user.password_hash.as_ref()), given).await?,
        wrong_password,
    )?;
    PASSWORD_BY_ADDRESS.refund(&app.db, &origin).await?;
    PASSWORD.refund(&app.db, email.as_str()).await
}

fn wrong_password() -> ApiError {
    ApiError::new(
        StatusCode::UNAUTHORIZED,
        code::WRONG_CREDENTIAL,
        "the email address or the password is wrong",
    )
}
