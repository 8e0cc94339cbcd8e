//! What every request passes first: the Host check, the origin check and CORS.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::header::{self, HeaderName, HeaderValue};
use axum::http::{HeaderMap, Method, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use super::reply::Refusal;
use crate::Origin;
use crate::audit::{Context, Kind};

const ASKS_PRIVATE_NETWORK: HeaderName = HeaderName::from_static("access-control-request-private-network");
const ALLOWS_PRIVATE_NETWORK: HeaderName = HeaderName::from_static("access-control-allow-private-network");
/// How much of a caller's text goes into the audit log.
const LOGGED_CHARS: usize = 100;

const ALWAYS: [(HeaderName, &str); 5] = [
    (header::CACHE_CONTROL, "no-store"),
    (header::VARY, "origin"),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    (header::REFERRER_POLICY, "same-origin"),
    (
        header::CONTENT_SECURITY_POLICY,
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
         base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
    ),
];

const CORS: [(HeaderName, &str); 5] = [
    (header::ACCESS_CONTROL_ALLOW_HEADERS, "authorization, content-type"),
    (header::ACCESS_CONTROL_ALLOW_METHODS, "GET, POST, PUT, DELETE, OPTIONS"),
    (header::ACCESS_CONTROL_ALLOW_CREDENTIALS, "false"),
    (header::ACCESS_CONTROL_EXPOSE_HEADERS, "retry-after"),
    (header::ACCESS_CONTROL_MAX_AGE, "60"),
];

/// Proof that a request passed the gate.
#[derive(Clone, Debug)]
pub struct Admitted {
    /// A request with no `Origin`, from the gateway's own page or a script, counts as the gateway's.
    pub origin: Origin,
    pub context: Context,
}

pub async fn check(State(state): State<Arc<super::State>>, mut request: Request, next: Next) -> Response {
    let claimed = request.headers().get(header::ORIGIN).filter(|origin| !origin.is_empty()).cloned();
    let context = Context {
        route: format!("{} {}", request.method(), request.uri().path()).chars().take(LOGGED_CHARS).collect(),
        origin: claimed
            .as_ref()
            .map(|origin| String::from_utf8_lossy(origin.as_bytes()).chars().take(LOGGED_CHARS).collect()),
        pairing: None,
    };
    let is_preflight = request.method() == Method::OPTIONS;

    let mut response = match admit(&state, &request, claimed.as_ref()) {
        Err(refusal) => {
            state.record_cheap(Kind::AuthFailure, context, Some(&refusal)).await;
            if is_preflight { StatusCode::FORBIDDEN.into_response() } else { refusal.into_response() }
        }
        Ok(origin) => {
            let private_network = !is_preflight || request.headers().contains_key(ASKS_PRIVATE_NETWORK);
            request.extensions_mut().insert(Admitted { origin, context });
            let mut response =
                if is_preflight { StatusCode::NO_CONTENT.into_response() } else { next.run(request).await };
            if let Some(origin) = claimed {
                allow_cross_origin(response.headers_mut(), origin, private_network);
            }
            response
        }
    };
    set_all(response.headers_mut(), ALWAYS);
    response
}

fn admit(state: &super::State, request: &Request, claimed: Option<&HeaderValue>) -> Result<Origin, Refusal> {
    // HTTP/2 carries the host in the URI.
    let host = match request.uri().authority() {
        Some(authority) => Some(authority.as_str()),
        None => request.headers().get(header::HOST).and_then(|host| host.to_str().ok()),
    };
    let own = host.and_then(|host| format!("{}://{host}", state.scheme).parse().ok());
    let own = own.filter(|own| state.allow_list.answers_as(own)).ok_or(Refusal::ForbiddenHost)?;

    let Some(claimed) = claimed else {
        return if request.method() == Method::OPTIONS { Err(Refusal::ForbiddenOrigin) } else { Ok(own) };
    };
    let origin = claimed.to_str().ok().and_then(|text| text.parse::<Origin>().ok());
    origin
        .filter(|origin| origin.as_str() == claimed && (*origin == own || state.allow_list.allows(origin)))
        .ok_or(Refusal::ForbiddenOrigin)
}

fn allow_cross_origin(headers: &mut HeaderMap, origin: HeaderValue, private_network: bool) {
    headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
    set_all(headers, CORS);
    set_all(headers, private_network.then_some((ALLOWS_PRIVATE_NETWORK, "true")));
}

fn set_all(headers: &mut HeaderMap, values: impl IntoIterator<Item = (HeaderName, &'static str)>) {
    headers.extend(values.into_iter().map(|(name, value)| (name, HeaderValue::from_static(value))));
}
