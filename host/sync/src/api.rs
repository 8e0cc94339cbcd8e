//! Requests to the server, and the checks that every answer passes before it is read.

use std::path::PathBuf;
use std::rc::Rc;
use std::time::Duration;

use lpm_http::{Client, Policy, Request, Response};
use lpm_plugin_api::Secret;
use lpm_protocol::Rejected;
use lpm_protocol::wire::{MAX_BODY_BYTES, NONCE_HEADER, Problem, SIGNATURE_HEADER, response_is_signed};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::{Error, Result};

const TIMEOUT: Duration = Duration::from_secs(120);

#[derive(Clone, Debug)]
pub(crate) struct Api {
    client: Rc<Client>,
    /// With no final slash.
    url: String,
    token: Option<Secret>,
}

impl Api {
    pub fn new(url: &str, extra_ca: Option<PathBuf>) -> Result<Self> {
        let mut url = lpm_http::parse_url(url)?;
        url.set_query(None);
        url.set_fragment(None);
        let policy =
            Policy { timeout: TIMEOUT, max_reply_bytes: 2 * MAX_BODY_BYTES, extra_ca, public_only: false };
        Ok(Self {
            client: Rc::new(Client::new(policy)),
            url: url.as_str().trim_end_matches('/').to_owned(),
            token: None,
        })
    }

    #[must_use]
    pub fn with_token(&self, token: Secret) -> Self {
        Self { token: Some(token), ..self.clone() }
    }

    pub fn url(&self) -> &str {
        &self.url
    }

    pub fn request(&self, method: &str, path: &str) -> Request {
        Request::new(method, format!("{}{path}", self.url))
    }

    pub fn with_body(&self, path: &str, body: &impl Serialize) -> Request {
        let json = serde_json::to_vec(body).expect("bodies have only text as map keys");
        self.request("POST", path).header("Content-Type", "application/json").body(json)
    }

    pub fn get<T: DeserializeOwned>(&self, path: &str) -> Result<T> {
        self.send(self.request("GET", path))
    }

    pub fn post<T: DeserializeOwned>(&self, path: &str, body: &impl Serialize) -> Result<T> {
        self.send(self.with_body(path, body))
    }

    pub fn post_form<T: DeserializeOwned>(&self, path: &str, fields: &[(&str, &str)]) -> Result<T> {
        let form: Vec<_> =
            fields.iter().map(|(name, value)| format!("{name}={}", lpm_http::encode(value))).collect();
        self.send(
            self.request("POST", path)
                .header("Content-Type", "application/x-www-form-urlencoded")
                .body(form.join("&").into_bytes()),
        )
    }

    pub fn delete<T: DeserializeOwned>(&self, path: &str) -> Result<T> {
        self.send(self.request("DELETE", path))
    }

    pub fn send<T: DeserializeOwned>(&self, mut request: Request) -> Result<T> {
        let nonce = hex::encode(lpm_crypto::random::<16>());
        if let Some(token) = &self.token {
            request = request.bearer(token.expose()).header(NONCE_HEADER, nonce.as_str());
        }
        let response = self.client.send(&request)?;
        if !response.is_success() {
            return Err(refusal(&response));
        }
        if let Some(token) = &self.token {
            authenticate(&response, token, &nonce)?;
        }
        Ok(serde_json::from_slice(response.body.expose()).map_err(Rejected::from)?)
    }
}

fn authenticate(response: &Response, token: &Secret, nonce: &str) -> Result<()> {
    #[derive(Deserialize)]
    struct Echo {
        nonce: String,
    }

    let body = response.body.expose();
    let signature =
        response.header(&SIGNATURE_HEADER.to_ascii_lowercase()).ok_or(Error::Unsigned("has no"))?;
    if !response_is_signed(token.expose(), body, signature) {
        return Err(Error::Unsigned("does not match its"));
    }
    match serde_json::from_slice::<Echo>(body) {
        Ok(echo) if echo.nonce == nonce => Ok(()),
        _ => Err(Error::Replayed),
    }
}

/// Refusals are not signed, so nothing is ever changed on the strength of one.
fn refusal(response: &Response) -> Error {
    let problem = serde_json::from_slice::<Problem>(response.body.expose())
        .ok()
        .filter(|problem| !problem.error.is_empty());
    let mut problem = problem.unwrap_or_else(|| Problem {
        error: "that is not the answer of an lpm server".into(),
        code: "unexpected".into(),
        ..Problem::default()
    });
    for text in [&mut problem.error, &mut problem.code].into_iter().chain(&mut problem.hint) {
        *text = text.chars().filter(|character| !character.is_control()).take(500).collect();
    }
    Error::Refused { status: response.status, problem: Box::new(problem) }
}
