//! Failures, as `{"error": code}`.

use std::time::Duration;

use axum::Json;
use axum::http::StatusCode;
use axum::http::header::{RETRY_AFTER, WWW_AUTHENTICATE};
use axum::response::{IntoResponse, Response};
use serde_json::json;

use crate::Error;

#[derive(Debug)]
pub enum Refusal {
    NotFound,
    ForbiddenHost,
    ForbiddenOrigin,
    ForbiddenScope,
    MissingToken,
    BadToken,
    RateLimited(Duration),
    BodyTooLarge,
    BodyTooSlow,
    InvalidJson,
    InvalidBody,
    Store(Error),
}

impl Refusal {
    /// Only a token earns a 401, because clients forget their pairing on seeing one.
    pub fn status_and_code(&self) -> (StatusCode, &'static str) {
        match self {
            Self::NotFound => (StatusCode::NOT_FOUND, "not_found"),
            Self::ForbiddenHost => (StatusCode::FORBIDDEN, "forbidden_host"),
            Self::ForbiddenOrigin => (StatusCode::FORBIDDEN, "forbidden_origin"),
            Self::ForbiddenScope => (StatusCode::FORBIDDEN, "forbidden_scope"),
            Self::MissingToken => (StatusCode::UNAUTHORIZED, "missing_token"),
            Self::BadToken => (StatusCode::UNAUTHORIZED, "bad_token"),
            Self::RateLimited(_) => (StatusCode::TOO_MANY_REQUESTS, "rate_limited"),
            Self::BodyTooLarge => (StatusCode::PAYLOAD_TOO_LARGE, "body_too_large"),
            Self::BodyTooSlow => (StatusCode::REQUEST_TIMEOUT, "request_timeout"),
            Self::InvalidJson => (StatusCode::BAD_REQUEST, "invalid_json"),
            Self::InvalidBody => (StatusCode::BAD_REQUEST, "invalid_body"),
            Self::Store(error) => {
                let status = match error.code() {
                    "invalid_key_id" | "invalid_provider" => StatusCode::BAD_REQUEST,
                    "key_not_found" => StatusCode::NOT_FOUND,
                    "corrupt_envelope" | "decryption_failed" => StatusCode::UNPROCESSABLE_ENTITY,
                    "passphrase_missing" => StatusCode::SERVICE_UNAVAILABLE,
                    _ => StatusCode::INTERNAL_SERVER_ERROR,
                };
                (status, error.code())
            }
        }
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self::Store(error)
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let (status, code) = self.status_and_code();
        let header = match self {
            Self::RateLimited(wait) => Some([(RETRY_AFTER, (wait.as_secs() + 1).to_string())]),
            Self::MissingToken | Self::BadToken => Some([(WWW_AUTHENTICATE, "Bearer".to_owned())]),
            _ => None,
        };
        (status, header, Json(json!({ "error": code }))).into_response()
    }
}
