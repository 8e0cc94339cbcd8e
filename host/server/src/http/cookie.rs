//! The dashboard's cookies. No script can read them.

use axum::http::{HeaderMap, HeaderName, header};

use crate::accounts::step_up;
use crate::app::App;
use crate::db::{DAY, MINUTE, SECOND};

#[derive(Clone, Copy, Debug)]
pub struct Cookie {
    name: &'static str,
    path: &'static str,
    same_site: &'static str,
    pub lifetime: i64,
}

/// A part of a response.
pub type SetCookie = [(HeaderName, String); 1];

impl Cookie {
    /// Lax, so that a link from a terminal or an identity provider arrives signed in.
    pub const SESSION: Self = Self { name: "lpm_session", path: "/", same_site: "Lax", lifetime: 7 * DAY };
    pub const STEP_UP: Self = Self {
        name: "lpm_step_up",
        path: "/api/vault/pair",
        same_site: "Strict",
        lifetime: step_up::LIFETIME,
    };
    /// Ties a sign-in through the identity provider to the browser that began it.
    pub const SSO: Self = Self { name: "lpm_sso", path: "/", same_site: "Lax", lifetime: 10 * MINUTE };

    pub fn read<'a>(self, app: &App, headers: &'a HeaderMap) -> Option<&'a str> {
        let name = self.full_name(app);
        // As bytes, since another site on this host may have set a cookie that is not ASCII.
        let pairs = headers
            .get_all(header::COOKIE)
            .iter()
            .flat_map(|line| line.as_bytes().split(|byte| *byte == b';'));
        pairs
            .filter_map(|pair| str::from_utf8(pair).ok())
            .find_map(|pair| pair.trim().strip_prefix(&name)?.strip_prefix('='))
    }

    pub fn set(self, app: &App, value: &str) -> SetCookie {
        let Self { path, same_site, lifetime, .. } = self;
        let (name, secure) = (self.full_name(app), if is_secure(app) { "; Secure" } else { "" });
        let seconds = lifetime / SECOND;
        [(
            header::SET_COOKIE,
            format!("{name}={value}; Path={path}; Max-Age={seconds}; HttpOnly; SameSite={same_site}{secure}"),
        )]
    }

    /// With the prefix, a browser lets no neighbouring host set it.
    fn full_name(self, app: &App) -> String {
        let prefix = if is_secure(app) && self.path == "/" { "__Host-" } else { "" };
        format!("{prefix}{}", self.name)
    }
}

fn is_secure(app: &App) -> bool {
    app.public_url.starts_with("https:")
}
