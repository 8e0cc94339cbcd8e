//! How a request fails.

use std::fmt::{self, Display};

use axum::Json;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use lpm_protocol::Rejected;
use lpm_protocol::wire::{Problem, code};
use serde::Serialize;

pub type Result<T, E = ApiError> = std::result::Result<T, E>;

/// A handler's answer.
pub type Reply<T> = Result<Json<T>>;

#[derive(Clone, Debug)]
pub struct ApiError {
    pub status: StatusCode,
    pub problem: Box<Problem>,
    retry_after: Option<u64>,
}

impl ApiError {
    pub fn new(status: StatusCode, code: &str, message: impl Display) -> Self {
        let problem = Problem { error: message.to_string(), code: code.to_owned(), ..Problem::default() };
        Self { status, problem: Box::new(problem), retry_after: None }
    }

    pub fn invalid(message: impl Display) -> Self {
        Self::new(StatusCode::BAD_REQUEST, "invalid_request", message)
    }

    pub fn forbidden(code: &str, message: impl Display) -> Self {
        Self::new(StatusCode::FORBIDDEN, code, message)
    }

    pub fn not_found(what: &str) -> Self {
        Self::new(StatusCode::NOT_FOUND, code::NOT_FOUND, format!("there is no such {what}"))
    }

    pub fn conflict(code: &str, message: impl Display) -> Self {
        Self::new(StatusCode::CONFLICT, code, message)
    }

    pub fn rate_limited(seconds: u64) -> Self {
        let wait = match seconds {
            ..=120 => format!("{seconds} seconds"),
            121..=7200 => format!("{} minutes", seconds.div_ceil(60)),
            _ => format!("{} hours", seconds.div_ceil(3600)),
        };
        let message = format!("too many attempts; try again in {wait}");
        Self {
            retry_after: Some(seconds),
            ..Self::new(StatusCode::TOO_MANY_REQUESTS, code::RATE_LIMITED, message)
        }
    }

    /// The cause goes to the log, and not to the caller.
    pub fn internal(cause: impl Display) -> Self {
        tracing::error!(%cause, "a request failed");
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "internal", "the server failed; its log has the cause")
    }

    #[must_use]
    pub fn hint(mut self, hint: impl Display) -> Self {
        self.problem.hint = Some(hint.to_string());
        self
    }

    #[must_use]
    pub fn detail(mut self, name: &str, value: impl Serialize) -> Self {
        self.problem.details.insert(name.to_owned(), serde_json::to_value(value).unwrap_or_default());
        self
    }
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        let retry_after = self.retry_after.map(|seconds| [(header::RETRY_AFTER, seconds.to_string())]);
        (self.status, retry_after, Json(self.problem)).into_response()
    }
}

impl Display for ApiError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.problem.error)
    }
}

impl std::error::Error for ApiError {}

impl From<sqlx::Error> for ApiError {
    fn from(error: sqlx::Error) -> Self {
        Self::internal(error)
    }
}

impl From<tokio::task::JoinError> for ApiError {
    fn from(error: tokio::task::JoinError) -> Self {
        Self::internal(error)
    }
}

impl From<Rejected> for ApiError {
    fn from(rejected: Rejected) -> Self {
        match rejected {
            Rejected::Unauthorised(_) | Rejected::Membership(_) => Self::forbidden("not_permitted", rejected),
            _ => Self::invalid(rejected),
        }
    }
}

/// Fails with `otherwise` unless `condition` holds.
pub fn ensure(condition: bool, otherwise: impl FnOnce() -> ApiError) -> Result<()> {
    if condition { Ok(()) } else { Err(otherwise()) }
}
