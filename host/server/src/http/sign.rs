//! `X-LPM-Signature`, on every successful answer to a bearer token.

use axum::body::{Body, to_bytes};
use axum::extract::Request;
use axum::http::{HeaderValue, header};
use axum::middleware::Next;
use axum::response::Response;
use lpm_plugin_api::Secret;
use lpm_protocol::wire::{NONCE_HEADER, SIGNATURE_HEADER, sign_response};

use super::bearer_token;
use crate::error::{ApiError, Result};

pub async fn sign_answer(request: Request, next: Next) -> Result<Response> {
    let token = bearer_token(request.headers()).map(Secret::from);
    let nonce = request.headers().get(NONCE_HEADER).and_then(|nonce| nonce.to_str().ok());
    let nonce = nonce.filter(|nonce| nonce.len() <= 128).map(serde_json::Value::from);

    let response = next.run(request).await;
    let Some(token) = token.filter(|_| response.status().is_success()) else { return Ok(response) };
    let (mut parts, body) = response.into_parts();
    let mut body = to_bytes(body, usize::MAX).await.map_err(ApiError::internal)?;
    // With the request's nonce in what is signed, an old answer cannot be played again.
    if let (Some(nonce), [b'{', fields @ ..]) = (nonce, &body[..]) {
        let comma = if fields == b"}" { "" } else { "," };
        body = [format!(r#"{{"nonce":{nonce}{comma}"#).as_bytes(), fields].concat().into();
    }
    let signature =
        HeaderValue::try_from(sign_response(token.expose(), &body)).map_err(ApiError::internal)?;
    parts.headers.insert(SIGNATURE_HEADER, signature);
    parts.headers.remove(header::CONTENT_LENGTH);
    Ok(Response::from_parts(parts, Body::from(body)))
}
