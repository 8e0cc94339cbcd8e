//! What all pages share: who is looking, the frame around the content, and how a page fails.

use askama::Template;
use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::response::{Html, IntoResponse, Redirect, Response};
use lpm_http::encode;
use lpm_protocol::Signed;
use lpm_protocol::account::AccountKeys;
use lpm_protocol::wire::Membership;
use serde::Deserialize;
use serde_json::json;

use super::vaults::Heading;
use super::{HOME, pairings};
use crate::accounts::sessions::{self, Kind};
use crate::app::App;
use crate::db::{from_json, select};
use crate::error::{ApiError, Result};
use crate::http::{Caller, Cookie, Peer, csrf_token};
use crate::orgs;

pub type Page = Result<Response, Failure>;

pub fn render(template: &impl Template) -> Page {
    Ok(Html(template.render().map_err(ApiError::internal)?).into_response())
}

/// Somebody who is signed in and asks for a page. Anybody else is sent to sign in first.
#[derive(Debug)]
pub struct Visitor {
    pub caller: Caller,
    csrf: String,
}

/// The navigation, and what the scripts need to know.
#[derive(Debug)]
pub struct Frame {
    /// The entry of the navigation that is current.
    pub section: String,
    pub email: String,
    pub orgs: Vec<Membership>,
    pub csrf: String,
    /// As JSON, if this session is paired: see `Paired` in `keyring.js`.
    pub paired: Option<String>,
    /// It was paired, with a wrapping key that has been replaced since.
    pub is_outdated: bool,
    pub vault: Option<Heading>,
}

impl Visitor {
    pub async fn frame(&self, app: &App, section: &str) -> Result<Frame> {
        let pairing = pairings::of_session(app, &self.caller).await?;
        let paired = match &pairing {
            Some(pairing) if pairing.is_current => key_record(app, &self.caller).await?.map(|record| {
                // Not the whole record: the master key's wrap is open to guessing at the password.
                let sharing: Vec<_> = std::iter::once(&record.sharing).chain(&record.earlier_sharing_keys).collect();
                json!({ "id": pairing.id, "generation": record.generation, "earlier": record.earlier_wrapping_keys, "sharing": sharing })
                    .to_string()
            }),
            _ => None,
        };
        Ok(Frame {
            section: section.to_owned(),
            email: self.caller.user.email.to_string(),
            orgs: orgs::memberships(app, &self.caller.user).await?,
            csrf: self.csrf.clone(),
            is_outdated: pairing.is_some() && paired.is_none(),
            paired,
            vault: None,
        })
    }
}

impl FromRequestParts<App> for Visitor {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self, Failure> {
        let Peer(address) = Peer::from_request_parts(parts, app).await?;
        let signed_out =
            || Failure::SignedOut(parts.uri.path_and_query().map_or(HOME, |it| it.as_str()).to_owned());
        let token = Cookie::SESSION.read(app, &parts.headers).ok_or_else(signed_out)?;
        let (session, user) = sessions::resume(app, Kind::Browser, token).await?.ok_or_else(signed_out)?;
        Ok(Self { caller: Caller { user, session, address, kind: Kind::Browser }, csrf: csrf_token(token) })
    }
}

pub async fn key_record(app: &App, caller: &Caller) -> Result<Option<Signed<AccountKeys>>> {
    let (record,): (Option<String>,) =
        select!("SELECT keys FROM users WHERE id = $1", &caller.user.id).fetch_one(&app.db.read).await?;
    record.as_deref().map(from_json).transpose()
}

/// Where to go afterwards.
#[derive(Debug, Deserialize)]
pub struct Next {
    next: Option<String>,
}

impl Next {
    /// Always a page of the dashboard, whatever was asked for.
    pub fn path(&self) -> String {
        let is_ours = |path: &&str| {
            path.len() < 1000
                && path.starts_with("/dashboard/")
                && path.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'\\')
        };
        self.next.as_deref().filter(is_ours).unwrap_or(HOME).to_owned()
    }
}

#[derive(Debug)]
pub enum Failure {
    /// With the page that was wanted.
    SignedOut(String),
    Refused(ApiError),
}

#[derive(Template)]
#[template(path = "failure.html")]
struct FailurePage<'a> {
    error: &'a ApiError,
}

impl<E: Into<ApiError>> From<E> for Failure {
    fn from(error: E) -> Self {
        Self::Refused(error.into())
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        match self {
            Self::SignedOut(next) => {
                Redirect::to(&format!("/dashboard/sign-in?next={}", encode(&next))).into_response()
            }
            Self::Refused(error) => match (FailurePage { error: &error }).render() {
                Ok(page) => (error.status, Html(page)).into_response(),
                Err(_) => error.into_response(),
            },
        }
    }
}

pub async fn not_found() -> Failure {
    ApiError::not_found("page").into()
}
