//! The OpenID Connect provider that the operator named, and the code flow with it.

use std::path::PathBuf;
use std::time::Duration;

use axum::http::StatusCode;
use lpm_crypto::{Digest, base64};
use lpm_http::{Client, Policy, Request, encode};
use lpm_plugin_api::Secret;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use tokio::sync::OnceCell;
use url::Url;

use crate::Fatal;
use crate::ci::issuer::{Issuer, invalid};
use crate::error::{ApiError, Result, ensure};
use crate::options::Serve;

#[derive(Debug)]
pub struct Provider {
    /// What the sign-in page calls it.
    pub name: String,
    pub issuer: Issuer,
    client_id: String,
    client_secret: Option<Secret>,
    extra_ca: Option<PathBuf>,
    /// Fetched at the first sign-in, so that the server starts while the provider is down.
    discovery: OnceCell<Discovery>,
}

/// What ties the provider's answer to one request.
#[derive(Debug)]
pub struct Attempt {
    pub nonce: String,
    pub verifier: String,
    pub redirect_uri: String,
}

#[derive(Debug, Deserialize)]
struct Discovery {
    issuer: String,
    authorization_endpoint: Url,
    token_endpoint: Url,
    #[serde(default)]
    token_endpoint_auth_methods_supported: Vec<String>,
}

#[derive(Deserialize)]
struct Tokens {
    id_token: Secret,
}

impl Provider {
    pub fn new(options: &Serve) -> Result<Option<Self>, Fatal> {
        let Some((issuer, client_id)) = options.sso_issuer.as_ref().zip(options.sso_client_id.clone()) else {
            return Ok(None);
        };
        Ok(Some(Self {
            name: options.sso_name.clone(),
            issuer: Issuer::new(issuer, options.ca_file.clone())?,
            client_id,
            client_secret: options.sso_client_secret.clone(),
            extra_ca: options.ca_file.clone(),
            discovery: OnceCell::new(),
        }))
    }

    /// Where to send the browser.
    pub async fn authorization_url(&self, state: &str, attempt: &Attempt) -> Result<Url> {
        let challenge = base64::encode(Digest::of(&attempt.verifier)).replace('+', "-").replace('/', "_");
        let mut url = self.discover().await?.authorization_endpoint.clone();
        url.query_pairs_mut().extend_pairs([
            ("response_type", "code"),
            ("scope", "openid email"),
            ("client_id", &self.client_id),
            ("redirect_uri", &attempt.redirect_uri),
            ("state", state),
            ("nonce", &attempt.nonce),
            ("code_challenge", challenge.trim_end_matches('=')),
            ("code_challenge_method", "S256"),
        ]);
        Ok(url)
    }

    /// Trades the code for an ID token, and gives its claims.
    pub async fn redeem(&self, code: &str, attempt: &Attempt) -> Result<Value> {
        let discovery = self.discover().await?;
        let mut request = Request::new("POST", discovery.token_endpoint.as_str())
            .header("Content-Type", "application/x-www-form-urlencoded");
        let mut form = url::form_urlencoded::Serializer::new(String::new())
            .extend_pairs([
                ("grant_type", "authorization_code"),
                ("code", code),
                ("redirect_uri", &attempt.redirect_uri),
                ("code_verifier", &attempt.verifier),
                ("client_id", &self.client_id),
            ])
            .finish();
        if let Some(secret) = self.client_secret.as_ref().map(|secret| encode(secret.expose())) {
            let offers =
                |method: &str| discovery.token_endpoint_auth_methods_supported.iter().any(|it| it == method);
            if offers("client_secret_basic") || !offers("client_secret_post") {
                let pair = base64::encode(format!("{}:{secret}", encode(&self.client_id)));
                request = request.header("Authorization", format!("Basic {pair}"));
            } else {
                form += &format!("&client_secret={secret}");
            }
        }
        let Tokens { id_token } = self.fetch(request.body(form.into_bytes())).await?;
        let claims = self.issuer.verify(id_token.expose(), &self.client_id).await?;
        ensure(claims["nonce"] == attempt.nonce, || invalid("it answers another request"))?;
        ensure(claims.get("azp").is_none_or(|party| *party == self.client_id), || {
            invalid("it is for another client")
        })?;
        Ok(claims)
    }

    async fn discover(&self) -> Result<&Discovery> {
        let discover = async || {
            let url = format!("{}/.well-known/openid-configuration", self.issuer.url());
            let found: Discovery = self.fetch(Request::new("GET", url)).await?;
            ensure(found.issuer.trim_end_matches('/') == self.issuer.url(), || {
                unavailable("its discovery document names another issuer")
            })?;
            lpm_http::parse_url(found.authorization_endpoint.as_str()).map_err(unavailable)?;
            Ok(found)
        };
        self.discovery.get_or_try_init(discover).await
    }

    async fn fetch<T: DeserializeOwned + Send + 'static>(&self, request: Request) -> Result<T> {
        let extra_ca = self.extra_ca.clone();
        let policy = Policy {
            timeout: Duration::from_secs(10),
            max_reply_bytes: 1 << 20,
            extra_ca,
            public_only: false,
        };
        let fetch =
            move || -> Result<T, Fatal> { Ok(Client::new(policy).send(&request)?.success()?.json()?) };
        tokio::task::spawn_blocking(fetch).await?.map_err(unavailable)
    }
}

fn unavailable(cause: impl std::fmt::Display) -> ApiError {
    tracing::warn!(%cause, "the identity provider failed");
    ApiError::new(StatusCode::BAD_GATEWAY, "sso_failed", "the identity provider did not answer as it should")
        .hint("try again; the server's log has the cause")
}
