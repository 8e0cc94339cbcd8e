//! The router, and what happens to every request on its way in and out.

mod browser;
mod caller;
mod cookie;
mod extract;
mod flood;
mod metrics;
mod openapi;
mod peer;
mod sign;

use std::time::Duration;

use axum::extract::{DefaultBodyLimit, State};
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::{from_fn, from_fn_with_state};
use axum::routing::get;
use axum::{Json, Router};
pub use browser::{Browser, csrf_token};
pub use caller::{Caller, bearer_token};
pub use cookie::{Cookie, SetCookie};
pub use extract::{Body, Form, Path, Query};
pub use flood::Flood;
use lpm_protocol::wire::{DONE, Done};
pub use metrics::Metrics;
pub use peer::Peer;
use tower_http::catch_panic::CatchPanicLayer;
use tower_http::set_header::SetResponseHeaderLayer;
use tower_http::timeout::TimeoutLayer;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::app::App;
use crate::db::select;
use crate::error::{ApiError, Reply};
use crate::{accounts, audit, ci, dashboard, orgs, vaults};

pub type Routes = OpenApiRouter<App>;

/// For every body but a revision or a chain.
const SMALL_BODY: usize = 512 << 10;
const CHAIN_BODY: usize = 2 << 20;
const REQUEST_TIMEOUT: Duration = Duration::from_secs(120);

pub fn router(app: &App) -> Router {
    let large_body = DefaultBodyLimit::max(usize::from(app.options.max_body_mib) << 20);
    let signed_in = (Routes::new()
        .merge(accounts::routes())
        .merge(audit::read::routes())
        .merge(vaults::platforms::routes())
        .merge(dashboard::routes())
        .merge(ci::routes()))
    .merge(vaults::routes().layer(large_body))
    .merge(orgs::routes().layer(DefaultBodyLimit::max(CHAIN_BODY)));
    let open = Routes::new()
        .merge(accounts::open_routes())
        .merge(ci::open_routes())
        .merge(dashboard::open_routes())
        .routes(routes!(health));
    let (api, document) = openapi::describe(signed_in, open);

    let always = |name, value| SetResponseHeaderLayer::if_not_present(name, HeaderValue::from_static(value));
    api.route(
        "/openapi.json",
        get(move || async move { ([(header::CONTENT_TYPE, "application/json")], document) }),
    )
    .route("/metrics", get(metrics::expose))
    .merge(dashboard::pages())
    .fallback(async || ApiError::not_found("route"))
    .layer(DefaultBodyLimit::max(SMALL_BODY))
    .layer(from_fn(sign::sign_answer))
    .layer(from_fn_with_state(app.clone(), flood::limit))
    .layer(TimeoutLayer::with_status_code(StatusCode::SERVICE_UNAVAILABLE, REQUEST_TIMEOUT))
    .layer(CatchPanicLayer::new())
    .layer(always(header::CACHE_CONTROL, "no-store"))
    .layer(always(header::X_CONTENT_TYPE_OPTIONS, "nosniff"))
    .layer(from_fn_with_state(app.clone(), metrics::observe))
    .with_state(app.clone())
}

/// Whether the server can reach its database.
#[utoipa::path(get, path = "/healthz", responses((status = OK, body = Done)))]
async fn health(State(app): State<App>) -> Reply<Done> {
    let answer: Result<(i64,), _> = select!("SELECT CAST(1 AS BIGINT)").fetch_one(&app.db.read).await;
    answer.map_err(|_| {
        ApiError::new(StatusCode::SERVICE_UNAVAILABLE, "unhealthy", "the database does not answer")
    })?;
    Ok(Json(DONE))
}
