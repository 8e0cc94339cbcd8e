//! axum's extractors, refusing in our own JSON.

use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::StatusCode;
use axum::http::request::Parts;
use serde::de::DeserializeOwned;

use crate::error::{ApiError, Result};

/// A JSON body. As the last argument, it is read only once the caller has been accepted.
#[derive(Debug)]
pub struct Body<T>(pub T);

#[derive(Debug)]
pub struct Form<T>(pub T);

#[derive(Debug)]
pub struct Path<T>(pub T);

#[derive(Debug)]
pub struct Query<T>(pub T);

fn refuse(status: StatusCode, reason: String) -> ApiError {
    match status {
        StatusCode::PAYLOAD_TOO_LARGE => {
            ApiError::new(status, "too_large", "the request is larger than this server accepts")
        }
        _ => ApiError::invalid(crate::db::label(&reason)),
    }
}

macro_rules! wrap {
    ($ours:ident, $theirs:path, $trait:ident :: $method:ident ($input:ty)) => {
        impl<T: DeserializeOwned + Send, S: Send + Sync> $trait<S> for $ours<T> {
            type Rejection = ApiError;

            async fn $method(input: $input, state: &S) -> Result<Self> {
                let extracted = <$theirs>::$method(input, state).await;
                extracted
                    .map(|it| Self(it.0))
                    .map_err(|rejection| refuse(rejection.status(), rejection.body_text()))
            }
        }
    };
}

wrap!(Body, axum::Json<T>, FromRequest::from_request(Request));
wrap!(Form, axum::Form<T>, FromRequest::from_request(Request));
wrap!(Path, axum::extract::Path<T>, FromRequestParts::from_request_parts(&mut Parts));
wrap!(Query, axum::extract::Query<T>, FromRequestParts::from_request_parts(&mut Parts));
