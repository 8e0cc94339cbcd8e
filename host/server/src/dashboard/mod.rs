//! The dashboard. Its pages show what the server knows, and their scripts open what it cannot.

mod assets;
mod audit;
mod device;
mod handshake;
mod members;
mod page;
pub mod pairings;
mod security;
mod sign_in;
pub mod sso;
mod vaults;

use axum::Router;
use axum::http::{HeaderName, HeaderValue};
use axum::middleware::map_response;
use axum::response::{Redirect, Response};
use axum::routing::get;

use crate::app::App;
use crate::http::Routes;

const HOME: &str = "/dashboard";

const HEADERS: [(&str, &str); 4] = [
    (
        "content-security-policy",
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; \
         form-action 'self'; base-uri 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
    ),
    ("cross-origin-opener-policy", "same-origin"),
    ("cross-origin-resource-policy", "same-origin"),
    ("referrer-policy", "no-referrer"),
];

/// The JSON routes that only the dashboard and pairing need.
pub fn routes() -> Routes {
    handshake::routes().merge(pairings::routes()).merge(device::routes()).merge(security::routes())
}

pub fn open_routes() -> Routes {
    sign_in::routes().merge(sso::routes())
}

pub fn pages() -> Router<App> {
    let home = || get(async || Redirect::to(HOME));
    Router::new()
        .route("/", home())
        .route("/dashboard/", home())
        .route("/dashboard/secrets", home())
        .route(HOME, get(vaults::list))
        .route("/dashboard/assets/{edition}/{name}", get(assets::serve))
        .route("/dashboard/audit", get(audit::show))
        .route("/dashboard/audit.csv", get(audit::export))
        .route("/dashboard/device", get(device::show))
        .route("/dashboard/keys", get(vaults::cloud_keys))
        .route("/dashboard/orgs/{slug}", get(members::of_org))
        .route("/dashboard/pair", get(handshake::show))
        .route("/dashboard/security", get(security::show))
        .route("/dashboard/sign-in", get(sign_in::show))
        .route("/dashboard/sign-up", get(sign_in::show_sign_up))
        .route("/dashboard/sso", get(sso::begin))
        .route(sso::CALLBACK, get(sso::finish))
        .route("/dashboard/vaults/{id}/access", get(members::of_vault))
        .route("/dashboard/vaults/{id}/ci", get(vaults::policies))
        .route("/dashboard/vaults/{id}/compare", get(vaults::compare))
        .route("/dashboard/vaults/{id}/platforms", get(vaults::platforms))
        .route("/dashboard/vaults/{id}/schema", get(vaults::schema))
        .route("/dashboard/vaults/{id}/values", get(vaults::values))
        .route("/dashboard/{*unknown}", get(page::not_found))
        .layer(map_response(async |mut response: Response| {
            for (name, value) in HEADERS {
                response.headers_mut().insert(HeaderName::from_static(name), HeaderValue::from_static(value));
            }
            response
        }))
}
