use std::net::IpAddr;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode, header};
use lpm_protocol::wire::code;

use super::{Cookie, Peer, browser};
use crate::accounts::User;
use crate::accounts::sessions::{self, Kind};
use crate::app::App;
use crate::audit::Event;
use crate::error::{ApiError, Result};

/// Somebody who is signed in. A handler that takes this cannot be reached without a session.
#[derive(Debug)]
pub struct Caller {
    pub user: User,
    pub session: String,
    pub kind: Kind,
    pub address: IpAddr,
}

impl Caller {
    pub fn event(&self, action: &'static str) -> Event {
        self.user.event(action, self.address)
    }
}

impl FromRequestParts<App> for Caller {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        let Peer(address) = Peer::from_request_parts(parts, app).await?;
        let signed_out = || {
            ApiError::new(
                StatusCode::UNAUTHORIZED,
                code::SIGNED_OUT,
                "you are not signed in, or the session has ended",
            )
        };
        let (kind, token) = match bearer_token(&parts.headers) {
            Some(token) => (Kind::Cli, token),
            None => (Kind::Browser, Cookie::SESSION.read(app, &parts.headers).ok_or_else(signed_out)?),
        };
        let (session, user) = sessions::resume(app, kind, token).await?.ok_or_else(signed_out)?;
        let caller = Self { user, session, kind, address };
        if kind == Kind::Browser {
            browser::admit(app, parts, &caller, token).await?;
        }
        Ok(caller)
    }
}

pub fn bearer_token(headers: &HeaderMap) -> Option<&str> {
    let (scheme, token) = headers.get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then_some(token)
}
