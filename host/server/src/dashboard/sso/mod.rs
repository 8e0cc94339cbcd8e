//! Signing in through an identity provider. An account is linked by issuer and subject, and never
//! by its address, which a provider may let anybody claim.

mod provider;

use std::net::IpAddr;

use askama::Template;
use axum::Json;
use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::{IntoResponse, Redirect};
use lpm_protocol::Email;
use lpm_protocol::wire::{DONE, Done, TotpCode};
use provider::Attempt;
pub use provider::Provider;
use serde::Deserialize;
use serde_json::Value;
use utoipa_axum::routes;

use super::page::{Next, Page, render};
use super::sign_in::start_session;
use crate::accounts::{User, sign_up, totp};
use crate::app::App;
use crate::ci::issuer::invalid;
use crate::db::{self, MINUTE, Tx, execute, label, select};
use crate::error::{ApiError, Result, ensure};
use crate::http::{Body, Cookie, Peer, Query, Routes, SetCookie};
use crate::limits::{self, Limit};
use crate::{options, token};

pub const CALLBACK: &str = "/dashboard/sso/callback";
const ATTEMPTS_BY_ADDRESS: Limit = Limit { name: "sso", attempts: 300, window: 15 * MINUTE };

pub fn routes() -> Routes {
    Routes::new().routes(routes!(second_factor))
}

#[derive(Deserialize)]
pub struct Answer {
    #[serde(default)]
    state: String,
    code: Option<String>,
    error: Option<String>,
}

#[derive(Template)]
#[template(path = "second-factor.html")]
struct SecondFactorPage {
    next: String,
}

pub async fn begin(State(app): State<App>, Peer(address): Peer, Query(next): Query<Next>) -> Page {
    let provider = provider(&app)?;
    ATTEMPTS_BY_ADDRESS.spend(&app.db, &limits::origin(address).to_string()).await?;
    let secret = token::bearer("sso");
    let (state, attempt) = (token::hash(secret.expose()), attempt(&app, secret.expose()));
    let url = provider.authorization_url(&state, &attempt).await?;
    let insert = "INSERT INTO sso_attempts (hash, next, expires_at) VALUES ($1, $2, $3)";
    execute!(&app.db.write, insert, state, next.path(), db::now() + Cookie::SSO.lifetime)?;
    Ok((Cookie::SSO.set(&app, secret.expose()), Redirect::to(url.as_str())).into_response())
}

pub async fn finish(
    State(app): State<App>,
    Peer(address): Peer,
    headers: HeaderMap,
    Query(answer): Query<Answer>,
) -> Page {
    let provider = provider(&app)?;
    let secret = Cookie::SSO
        .read(&app, &headers)
        .filter(|secret| token::hash(secret) == answer.state)
        .ok_or_else(stale)?;
    let spend =
        "DELETE FROM sso_attempts WHERE hash = $1 AND expires_at > $2 AND user_id IS NULL RETURNING next";
    let (next,): (String,) =
        select!(spend, &answer.state, db::now()).fetch_all(&app.db.write).await?.pop().ok_or_else(stale)?;
    let code = answer.code.ok_or_else(|| {
        let reason = label(&answer.error.unwrap_or_default());
        ApiError::forbidden("sso_refused", format!("the identity provider did not sign you in ({reason})"))
    })?;
    let claims = provider.redeem(&code, &attempt(&app, secret)).await?;
    let user = account(&app, provider, &claims, address).await?;
    if user.totp_secret.is_none() {
        return Ok(
            (start_session(&app, &user, &headers, address).await?, Redirect::to(&next)).into_response()
        );
    }
    let wait = "INSERT INTO sso_attempts (hash, next, expires_at, user_id) VALUES ($1, $2, $3, $4)";
    execute!(&app.db.write, wait, &answer.state, &next, db::now() + Cookie::SSO.lifetime, &user.id)?;
    render(&SecondFactorPage { next })
}

/// Completes a sign-in through the identity provider, for an account that has an authenticator.
#[utoipa::path(post, path = "/api/auth/browser/sso", request_body = TotpCode, responses((status = OK, body = Done)))]
async fn second_factor(
    State(app): State<App>,
    Peer(address): Peer,
    headers: HeaderMap,
    Body(request): Body<TotpCode>,
) -> Result<(SetCookie, Json<Done>)> {
    let hash = token::hash(Cookie::SSO.read(&app, &headers).ok_or_else(stale)?);
    let mut tx = app.db.begin().await?;
    let waiting =
        "SELECT user_id FROM sso_attempts WHERE hash = $1 AND expires_at > $2 AND user_id IS NOT NULL";
    let (id,): (String,) =
        select!(waiting, &hash, db::now()).fetch_optional(&mut *tx).await?.ok_or_else(stale)?;
    let user = User::by_id(&mut tx, &id).await?.ok_or_else(stale)?;
    tx.commit().await?;
    if let Err(refusal) = totp::check(&app, &user, Some(&request.totp_code)).await {
        app.audit.record(user.event("login_failed", address)).await?;
        return Err(refusal);
    }
    ensure(execute!(&app.db.write, "DELETE FROM sso_attempts WHERE hash = $1", &hash)? == 1, stale)?;
    Ok((start_session(&app, &user, &headers, address).await?, Json(DONE)))
}

/// The nonce and the PKCE verifier derive from the cookie, so the database holds neither.
fn attempt(app: &App, secret: &str) -> Attempt {
    let derive = |label| lpm_crypto::Binding::new(label).field(secret).digest().to_string();
    Attempt {
        nonce: derive("lpm/sso-nonce/v1"),
        verifier: derive("lpm/sso-verifier/v1"),
        redirect_uri: format!("{}{CALLBACK}", app.public_url),
    }
}

/// The account that is linked to the token's subject, which is made if there is none.
async fn account(app: &App, provider: &Provider, claims: &Value, address: IpAddr) -> Result<User> {
    let subject = claims["sub"]
        .as_str()
        .filter(|subject| (1..=255).contains(&subject.len()) && !subject.contains('\0'));
    let (issuer, subject) = (provider.issuer.url(), subject.ok_or_else(|| invalid("it has no subject"))?);
    let mut tx = app.db.begin().await?;
    let linked = select!("SELECT user_id FROM sso_links WHERE issuer = $1 AND subject = $2", issuer, subject);
    let linked: Option<(String,)> = linked.fetch_optional(&mut *tx).await?;
    if let Some((id,)) = linked {
        return User::by_id(&mut tx, &id)
            .await?
            .ok_or_else(|| ApiError::forbidden("disabled", "this account is disabled"));
    }
    let email = claims["email"]
        .as_str()
        .and_then(|email| email.parse().ok())
        .filter(|_| claims["email_verified"] == true);
    let email = email.ok_or_else(|| {
        ApiError::forbidden("sso_refused", "the identity provider gave no verified email address")
    })?;
    admit(app, &mut tx, &email).await?;
    let user = sign_up::create(app, &mut tx, &email, None, address).await?;
    execute!(
        &mut *tx,
        "INSERT INTO sso_links (issuer, subject, user_id) VALUES ($1, $2, $3)",
        issuer,
        subject,
        &user.id
    )?;
    tx.commit().await?;
    Ok(user)
}

/// A provider may vouch for the whole world, so naming one does not open a closed server.
async fn admit(app: &App, tx: &mut Tx, email: &Email) -> Result<()> {
    let is_at = |domain: &String| email.as_str().ends_with(&format!("@{}", domain.to_ascii_lowercase()));
    if app.options.signup == options::SignUp::Open || app.options.sso_domain.iter().any(is_at) {
        return Ok(());
    }
    let spend = "DELETE FROM signup_invites WHERE email = $1 AND expires_at > $2";
    ensure(execute!(&mut **tx, spend, email.as_str(), db::now())? > 0, || {
        ApiError::forbidden("invite_required", format!("{email} has not been invited to this server"))
            .hint("its operator invites an address with `lpm-server user invite ADDRESS`")
    })
}

fn provider(app: &App) -> Result<&Provider> {
    app.sso.as_ref().ok_or_else(|| ApiError::not_found("identity provider"))
}

fn stale() -> ApiError {
    ApiError::invalid("this sign-in was not begun in this browser, or is too old").hint("sign in again")
}
