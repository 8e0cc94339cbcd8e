//! Verifying a token against an issuer that the operator named. Nothing in a token says where to
//! look for keys, or which algorithm to use.

use std::num::NonZeroU32;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use axum::http::StatusCode;
use governor::{DefaultDirectRateLimiter, Quota};
use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, DecodingKey, Validation};
use lpm_http::{Client, Policy, Request};
use serde::Deserialize;
use serde_json::Value;
use tokio::sync::{Mutex, RwLock};

use crate::Fatal;
use crate::db::label;
use crate::error::{ApiError, Result, ensure};

/// After this, keys are fetched again, so that one the issuer has withdrawn stops working.
const FRESH: Duration = Duration::from_hours(1);
/// While the issuer is down, they serve for this long.
const USABLE: Duration = Duration::from_hours(24);
/// Anybody can send a token with an unknown key, so fetching is rationed.
const FETCHES_PER_MINUTE: NonZeroU32 = NonZeroU32::new(6).expect("six is not zero");
const LEEWAY_SECONDS: u64 = 5;

#[derive(Debug)]
pub struct Issuer {
    url: String,
    extra_ca: Option<PathBuf>,
    cached: RwLock<Option<(Instant, Vec<Jwk>)>>,
    /// Held while fetching, so that a matrix of jobs causes one fetch.
    fetches: Mutex<DefaultDirectRateLimiter>,
}

impl Issuer {
    pub fn new(url: &str, extra_ca: Option<PathBuf>) -> Result<Self, Fatal> {
        lpm_http::parse_url(url).map_err(|error| format!("an OIDC issuer is not usable: {error}"))?;
        let fetches = Mutex::new(DefaultDirectRateLimiter::direct(Quota::per_minute(FETCHES_PER_MINUTE)));
        Ok(Self { url: url.trim_end_matches('/').to_owned(), extra_ca, cached: RwLock::default(), fetches })
    }

    pub fn url(&self) -> &str {
        &self.url
    }

    /// The claims of a token that this issuer signed for `audience`, and that is in date.
    pub async fn verify(&self, token: &str, audience: &str) -> Result<Value> {
        let header =
            jsonwebtoken::decode_header(token).map_err(|_| invalid("it is not a JWT signed with RS256"))?;
        ensure(header.alg == Algorithm::RS256, || {
            invalid(format!("its alg is {:?}, and only RS256 is accepted", header.alg))
        })?;
        let key = self.key(&header.kid.ok_or_else(|| invalid("it names no signing key"))?).await?;

        let mut validation = Validation::new(Algorithm::RS256);
        validation.set_required_spec_claims(&["exp", "aud", "iss"]);
        validation.set_issuer(&[self.url.clone(), format!("{}/", self.url)]);
        validation.set_audience(&[audience.to_owned(), format!("{audience}/")]);
        (validation.leeway, validation.validate_nbf) = (LEEWAY_SECONDS, true);
        let key = DecodingKey::from_jwk(&key).map_err(|_| invalid("its signing key is not usable"))?;
        let refusal = |error: jsonwebtoken::errors::Error| match error.kind() {
            ErrorKind::ExpiredSignature => invalid("it has expired"),
            ErrorKind::ImmatureSignature => invalid("it is not valid yet"),
            ErrorKind::InvalidAudience => {
                invalid(format!("its aud is {}, and must be {audience}", unverified_claim(token, "aud")))
            }
            ErrorKind::MissingRequiredClaim(claim) => invalid(format!("it has no {claim}")),
            _ => invalid("its signature is wrong"),
        };
        Ok(jsonwebtoken::decode(token, &key, &validation).map_err(refusal)?.claims)
    }

    async fn key(&self, id: &str) -> Result<Jwk> {
        if let Some(key) = self.cached_key(id, FRESH).await {
            return Ok(key);
        }
        let ration = self.fetches.lock().await;
        if let Some(key) = self.cached_key(id, FRESH).await {
            return Ok(key);
        }
        let mut is_down = false;
        if ration.check().is_ok() {
            let (url, extra_ca) = (self.url.clone(), self.extra_ca.clone());
            match tokio::task::spawn_blocking(move || fetch_keys(&url, extra_ca)).await? {
                Ok(keys) => *self.cached.write().await = Some((Instant::now(), keys)),
                Err(error) => {
                    tracing::warn!(%error, issuer = self.url, "could not fetch signing keys");
                    is_down = true;
                }
            }
        }
        match self.cached_key(id, USABLE).await {
            Some(key) => Ok(key),
            None if is_down || self.cached.read().await.is_none() => Err(ApiError::new(
                StatusCode::SERVICE_UNAVAILABLE,
                "issuer_unavailable",
                format!("the signing keys of {} could not be fetched", self.url),
            )),
            None => Err(invalid("its signing key is not one of the issuer's")),
        }
    }

    async fn cached_key(&self, id: &str, max_age: Duration) -> Option<Jwk> {
        let cached = self.cached.read().await;
        let (_, keys) = cached.as_ref().filter(|(fetched, _)| fetched.elapsed() < max_age)?;
        keys.iter().find(|key| key.common.key_id.as_deref() == Some(id)).cloned()
    }
}

/// A claim as text, for choosing an issuer and for messages. It proves nothing.
pub fn unverified_claim(token: &str, name: &str) -> String {
    let claims = jsonwebtoken::dangerous::insecure_decode::<Value>(token)
        .map(|token| token.claims)
        .unwrap_or_default();
    label(&claims[name].as_str().map_or_else(|| claims[name].to_string(), str::to_owned))
}

pub fn invalid(reason: impl std::fmt::Display) -> ApiError {
    ApiError::new(StatusCode::UNAUTHORIZED, "invalid_token", format!("the OIDC token is refused: {reason}"))
}

fn fetch_keys(issuer: &str, extra_ca: Option<PathBuf>) -> Result<Vec<Jwk>, Fatal> {
    let client = Client::new(Policy {
        timeout: Duration::from_secs(10),
        max_reply_bytes: 1 << 20,
        extra_ca,
        public_only: false,
    });
    let get = |url: &str| -> Result<Value, Fatal> {
        Ok(client.send(&Request::new("GET", url))?.success()?.json()?)
    };
    let discovery = get(&format!("{issuer}/.well-known/openid-configuration"))?;
    if discovery["issuer"].as_str().map(|named| named.trim_end_matches('/')) != Some(issuer) {
        return Err("its discovery document names another issuer".into());
    }
    let keys = get(discovery["jwks_uri"].as_str().ok_or("its discovery document has no jwks_uri")?)?;
    // One key of a kind that we cannot read must not take the others with it.
    Ok(keys["keys"].as_array().into_iter().flatten().filter_map(|key| Jwk::deserialize(key).ok()).collect())
}
