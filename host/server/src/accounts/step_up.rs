//! Step-up: fresh proof of who is at the keyboard, for writes that a session alone must not allow.

use std::fmt;

use axum::Json;
use axum::extract::State;
use axum::http::HeaderMap;
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation};
use lpm_protocol::wire::{
    Credential, STEP_UP_HEADER, Scope, StepUp, StepUpMethod, StepUpPolicy, StepUpProof, code,
};
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa_axum::routes;

use super::{User, credentials};
use crate::app::App;
use crate::db::{self, Db, MINUTE, SECOND, Tx, execute, number};
use crate::error::{ApiError, Reply, Result, ensure};
use crate::http::{Body, Caller, Routes};
use crate::token;

pub const LIFETIME: i64 = 5 * MINUTE;

pub fn routes() -> Routes {
    Routes::new().routes(routes!(policy, prove))
}

/// Signs and checks proofs, which are JWTs.
pub struct ProofKey {
    encoding: EncodingKey,
    decoding: DecodingKey,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Claims {
    jti: String,
    /// The session.
    sid: String,
    aud: Scope,
    exp: i64,
    /// What was proved with.
    pub method: String,
}

impl ProofKey {
    pub async fn load(db: &Db) -> Result<Self> {
        let secret = db.setting("step-up-key", token::bearer("key").expose()).await?;
        let encoding = EncodingKey::from_secret(secret.as_bytes()).map_err(ApiError::internal)?;
        Ok(Self {
            encoding,
            decoding: DecodingKey::from_secret(secret.as_bytes()).map_err(ApiError::internal)?,
        })
    }

    pub fn mint(&self, session: &str, scope: Scope, method: &str) -> Result<Credential> {
        let claims = Claims {
            jti: token::id(),
            sid: session.to_owned(),
            aud: scope,
            exp: (db::now() + LIFETIME) / SECOND,
            method: method.to_owned(),
        };
        let proof = jsonwebtoken::encode(&Header::new(Algorithm::HS256), &claims, &self.encoding)
            .map_err(ApiError::internal)?;
        Ok(Credential(proof.into()))
    }

    /// The claims of a proof that is live, and for this session and scope.
    pub fn check(&self, proof: Option<&str>, caller: &Caller, scope: Scope) -> Result<Claims> {
        let mut validation = Validation::new(Algorithm::HS256);
        (validation.leeway, validation.validate_aud) = (0, false);
        let claims = proof
            .and_then(|proof| jsonwebtoken::decode::<Claims>(proof, &self.decoding, &validation).ok())
            .map(|token| token.claims);
        claims
            .filter(|claims| claims.sid == caller.session && claims.aud == scope)
            .ok_or_else(|| required(&caller.user).detail("scope", scope))
    }
}

impl fmt::Debug for ProofKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("ProofKey([REDACTED])")
    }
}

/// Spends the request's proof as part of `tx`, so that a write that fails leaves it good.
pub async fn redeem(
    app: &App,
    tx: &mut Tx,
    headers: &HeaderMap,
    caller: &Caller,
    scope: Scope,
) -> Result<()> {
    let claims = app.proof_key.check(
        headers.get(STEP_UP_HEADER).and_then(|proof| proof.to_str().ok()),
        caller,
        scope,
    )?;
    let spend = "INSERT INTO spent_proofs (id, expires_at) VALUES ($1, $2) ON CONFLICT DO NOTHING";
    ensure(execute!(&mut **tx, spend, claims.jti, claims.exp * SECOND)? == 1, || {
        required(&caller.user).detail("scope", scope)
    })
}

pub fn method(user: &User) -> StepUpMethod {
    match (&user.totp_secret, &user.password_hash) {
        (Some(_), _) => StepUpMethod::Totp,
        (None, Some(_)) => StepUpMethod::Password,
        (None, None) => StepUpMethod::Unavailable,
    }
}

/// The refusal of a write that lacks its proof, which says what would give one.
pub fn required(user: &User) -> ApiError {
    let refusal = ApiError::forbidden(code::STEP_UP_REQUIRED, "this needs you to confirm who you are")
        .detail("method", method(user));
    match method(user) {
        StepUpMethod::Unavailable => refusal.detail("reason", NO_CREDENTIAL),
        _ => refusal,
    }
}

const NO_CREDENTIAL: &str = "set_password_required";

/// What step-up asks of this account.
#[utoipa::path(get, path = "/api/auth/cli-step-up", responses((status = OK, body = StepUpPolicy)))]
async fn policy(Caller { user, .. }: Caller) -> Json<StepUpPolicy> {
    Json(StepUpPolicy {
        method: method(&user),
        reason: (method(&user) == StepUpMethod::Unavailable).then(|| NO_CREDENTIAL.to_owned()),
        password: user.password_hash.is_some(),
        ttl_seconds: number(LIFETIME / SECOND),
        header: STEP_UP_HEADER.to_owned(),
    })
}

/// Trades the password, and a code if TOTP is on, for a proof that allows one write.
#[utoipa::path(post, path = "/api/auth/cli-step-up", request_body = StepUp, responses((status = OK, body = StepUpProof)))]
async fn prove(State(app): State<App>, caller: Caller, Body(request): Body<StepUp>) -> Reply<StepUpProof> {
    let check = async {
        ensure(request.scope != Scope::Pair, || ApiError::invalid("only a browser steps up for pairing"))?;
        credentials::check_all(&app, &caller, &request.credentials).await
    };
    Ok(Json(StepUpProof { ok: true, proof: attempt(&app, &caller, request.scope, check).await? }))
}

/// Runs `check`, audits the attempt whatever comes of it, and mints a proof if it passed.
pub async fn attempt(
    app: &App,
    caller: &Caller,
    scope: Scope,
    check: impl Future<Output = Result<()>>,
) -> Result<Credential> {
    let method = method(&caller.user);
    let outcome = if method == StepUpMethod::Unavailable { Err(required(&caller.user)) } else { check.await };
    let event = match &outcome {
        Ok(()) => caller.event("step_up").with(json!({ "scope": scope, "method": method })),
        Err(error) => caller
            .event("step_up_refused")
            .with(json!({ "scope": scope, "method": method, "reason": error.problem.code })),
    };
    app.audit.record(event).await?;
    outcome?;
    app.proof_key.mint(&caller.session, scope, if method == StepUpMethod::Totp { "totp" } else { "password" })
}
