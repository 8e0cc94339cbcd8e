//! What a request that comes with the session cookie must show, and where it may go.

use axum::extract::{FromRequestParts, MatchedPath};
use axum::http::request::Parts;
use lpm_crypto::Binding;
use subtle::ConstantTimeEq;

use super::Caller;
use crate::accounts::sessions::Kind;
use crate::app::App;
use crate::dashboard::pairings;
use crate::error::{ApiError, Result, ensure};

const CSRF_HEADER: &str = "x-lpm-csrf";

/// A route that is in neither list is the CLI's alone.
const SIGNED_IN: [&str; 19] = [
    "POST /api/auth/logout",
    "POST /api/auth/password",
    "POST /api/auth/step-up",
    "POST /api/auth/device/decision",
    "POST /api/auth/browser/mfa",
    "POST /api/auth/mfa/confirm",
    "POST /api/auth/mfa/disable",
    "DELETE /api/auth/sessions",
    "DELETE /api/auth/sessions/{id}",
    "POST /api/vault/oidc/policies/{id}",
    "DELETE /api/vault/oidc/policies/{id}",
    "POST /api/vault/pair",
    "DELETE /api/vault/pair",
    "GET /api/vault/pair/{code}",
    "DELETE /api/vault/pair/{code}",
    "POST /api/vault/pair/{code}/reveal",
    "POST /api/vault/pair/{code}/consume",
    "GET /api/vault/pairings/{id}",
    "DELETE /api/vault/pairings/{id}",
];

/// These give ciphertext, so a browser that was unpaired has nothing to use a kept key on.
const PAIRED: [&str; 3] = ["GET /api/vaults/{id}/sync", "GET /api/orgs/{slug}/vaults/{id}", "GET /api/keys"];

/// A caller at a browser, for what a CLI's token must not do.
#[derive(Debug)]
pub struct Browser(pub Caller);

impl FromRequestParts<App> for Browser {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        let caller = Caller::from_request_parts(parts, app).await?;
        ensure(caller.kind == Kind::Browser, || {
            ApiError::forbidden("browser_only", "this is done in the dashboard")
        })?;
        Ok(Self(caller))
    }
}

/// Our pages hold it, and another origin's can neither read nor compute it.
pub fn csrf_token(session_token: &str) -> String {
    Binding::new("lpm/csrf/v1").field(session_token).digest().to_string()
}

pub(super) async fn admit(app: &App, parts: &Parts, caller: &Caller, session_token: &str) -> Result<()> {
    let given = parts.headers.get(CSRF_HEADER).map_or(&[][..], |given| given.as_bytes());
    ensure(given.ct_eq(csrf_token(session_token).as_bytes()).into(), || {
        ApiError::forbidden("csrf", "the request did not come from a current page of the dashboard")
            .hint("reload the page")
    })?;
    let route = format!("{} {}", parts.method, parts.extensions.get().map_or("", MatchedPath::as_str));
    if PAIRED.contains(&route.as_str()) {
        return ensure(
            pairings::of_session(app, caller).await?.is_some_and(|pairing| pairing.is_current),
            || ApiError::forbidden("pairing_required", "this browser is not paired"),
        );
    }
    ensure(SIGNED_IN.contains(&route.as_str()), || {
        ApiError::forbidden("cli_only", "this is done with the lpm command")
    })
}
