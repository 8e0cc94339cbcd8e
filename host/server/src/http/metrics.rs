//! A log line and Prometheus metrics for every request. Both name the route's pattern and never
//! the path itself, which may hold a code.

use std::time::Instant;

use axum::extract::{MatchedPath, Request, State};
use axum::http::header;
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use prometheus_client::encoding::{EncodeLabelSet, text};
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

use super::Peer;
use crate::app::App;
use crate::error::{ApiError, Result, ensure};

#[derive(Debug)]
pub struct Metrics {
    registry: Registry,
    requests: Family<Labels, Histogram>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, EncodeLabelSet)]
struct Labels {
    method: &'static str,
    route: String,
    status: u16,
}

impl Metrics {
    pub fn new() -> Self {
        let requests =
            Family::<_, _>::new_with_constructor(|| Histogram::new(exponential_buckets(0.001, 4.0, 7)));
        let mut registry = Registry::default();
        registry.register("lpm_http_request_duration_seconds", "How long requests took", requests.clone());
        Self { registry, requests }
    }
}

pub async fn observe(State(app): State<App>, Peer(address): Peer, request: Request, next: Next) -> Response {
    // A caller can invent methods, and each would be a series of its own.
    let method = ["GET", "POST", "PUT", "DELETE"]
        .into_iter()
        .find(|method| request.method() == *method)
        .unwrap_or("OTHER");
    let route = request.extensions().get::<MatchedPath>().map_or("unknown", MatchedPath::as_str).to_owned();
    let start = Instant::now();
    let response = next.run(request).await;
    let (seconds, status) = (start.elapsed().as_secs_f64(), response.status().as_u16());
    tracing::info!(method, route, status, seconds, %address, "request");
    app.metrics.requests.get_or_create(&Labels { method, route, status }).observe(seconds);
    response
}

pub async fn expose(State(app): State<App>, Peer(address): Peer) -> Result<Response> {
    let allowed = app.options.metrics_from.iter().any(|network| network.contains(&address));
    ensure(allowed, || ApiError::forbidden("not_permitted", "this address is not in --metrics-from"))?;
    let mut body = String::new();
    text::encode(&mut body, &app.metrics.registry).map_err(ApiError::internal)?;
    Ok(([(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], body)
        .into_response())
}
