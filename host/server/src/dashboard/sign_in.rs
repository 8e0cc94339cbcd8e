//! Signing in and up in a browser. The bodies are JSON, which no other origin can have a browser send.

use std::net::IpAddr;

use askama::Template;
use axum::Json;
use axum::extract::State;
use axum::http::{HeaderMap, header};
use lpm_protocol::wire::{DONE, Done, SignIn, SignUp};
use utoipa_axum::routes;

use super::page::{Next, Page, render};
use crate::accounts::sessions::{self, Kind};
use crate::accounts::{User, credentials, sign_up};
use crate::app::App;
use crate::error::Result;
use crate::http::{Body, Cookie, Peer, Query, Routes, SetCookie};
use crate::options;

pub fn routes() -> Routes {
    Routes::new().routes(routes!(sign_in)).routes(routes!(register))
}

#[derive(Template)]
#[template(path = "sign-in.html")]
struct SignInPage<'a> {
    next: String,
    provider: Option<&'a str>,
}

#[derive(Template)]
#[template(path = "sign-up.html")]
struct SignUpPage<'a> {
    next: String,
    needs_invite: bool,
    server: &'a str,
}

pub async fn show(State(app): State<App>, Query(next): Query<Next>) -> Page {
    render(&SignInPage { next: next.path(), provider: app.sso.as_ref().map(|sso| sso.name.as_str()) })
}

pub async fn show_sign_up(State(app): State<App>, Query(next): Query<Next>) -> Page {
    let needs_invite = app.options.signup == options::SignUp::Invite;
    render(&SignUpPage { next: next.path(), needs_invite, server: &app.public_url })
}

/// Starts a browser's session, whose token is in a cookie.
#[utoipa::path(post, path = "/api/auth/browser/login", request_body = SignIn, responses((status = OK, body = Done)))]
async fn sign_in(
    State(app): State<App>,
    Peer(address): Peer,
    headers: HeaderMap,
    Body(request): Body<SignIn>,
) -> Result<(SetCookie, Json<Done>)> {
    let user = credentials::authenticate(&app, address, &request).await?;
    Ok((start_session(&app, &user, &headers, address).await?, Json(DONE)))
}

/// Makes an account with no keys, and starts a browser's session.
#[utoipa::path(post, path = "/api/auth/browser/signup", request_body = SignUp, responses((status = OK, body = Done)))]
async fn register(
    State(app): State<App>,
    Peer(address): Peer,
    headers: HeaderMap,
    Body(request): Body<SignUp>,
) -> Result<(SetCookie, Json<Done>)> {
    let request = SignUp { keys: None, device: Some(device_label(&headers)), ..request };
    let session = sign_up::register(&app, address, &request, Kind::Browser).await?;
    Ok((Cookie::SESSION.set(&app, session.token.expose()), Json(DONE)))
}

pub async fn start_session(
    app: &App,
    user: &User,
    headers: &HeaderMap,
    address: IpAddr,
) -> Result<SetCookie> {
    let mut tx = app.db.begin().await?;
    let session =
        sessions::start(app, &mut tx, user, Kind::Browser, Some(&device_label(headers)), address).await?;
    tx.commit().await?;
    Ok(Cookie::SESSION.set(app, session.token.expose()))
}

/// Such as "Firefox on Linux". Each browser also claims to be those after it here.
pub fn device_label(headers: &HeaderMap) -> String {
    const BROWSERS: [(&str, &str); 4] =
        [("Edg", "Edge"), ("Firefox", "Firefox"), ("Chrome", "Chrome"), ("Safari", "Safari")];
    const SYSTEMS: [(&str, &str); 5] = [
        ("Android", "Android"),
        ("like Mac", "iOS"),
        ("Mac", "macOS"),
        ("Windows", "Windows"),
        ("Linux", "Linux"),
    ];
    let agent = headers.get(header::USER_AGENT).and_then(|agent| agent.to_str().ok()).unwrap_or_default();
    let find = |known: &[(&str, &'static str)]| {
        known.iter().find(|(mark, _)| agent.contains(mark)).map(|(_, name)| *name)
    };
    let browser = find(&BROWSERS).unwrap_or("A browser");
    find(&SYSTEMS).map_or_else(|| browser.to_owned(), |system| format!("{browser} on {system}"))
}
