//! Scripts and styles, which are part of the binary.

use std::sync::LazyLock;

use axum::http::header;
use axum::response::IntoResponse;
use lpm_crypto::Binding;

use crate::error::{ApiError, Result};
use crate::http::Path;

macro_rules! embed {
    ($($name:literal),* $(,)?) => { &[$(($name, include_str!(concat!("../../assets/", $name)))),*] };
}

const FILES: &[(&str, &str)] = embed![
    "api.js",
    "cloud-keys.js",
    "compare.js",
    "crypto.js",
    "dashboard.css",
    "dom.js",
    "forms.js",
    "handshake.js",
    "icon.svg",
    "keyring.js",
    "lock.js",
    "main.js",
    "pair.js",
    "reveal.js",
    "security.js",
    "values.js",
    "vault.js",
];

/// It is in each file's address, so a browser can keep them for good and still never mix two releases.
static EDITION: LazyLock<String> = LazyLock::new(|| {
    FILES.iter().fold(Binding::new("lpm/assets/v1"), |all, (_, text)| all.field(text)).digest().short()
});

pub fn url(name: &str) -> String {
    format!("/dashboard/assets/{}/{name}", *EDITION)
}

pub async fn serve(Path((edition, name)): Path<(String, String)>) -> Result<impl IntoResponse> {
    let (_, text) =
        FILES.iter().find(|(known, _)| *known == name).ok_or_else(|| ApiError::not_found("file"))?;
    let kind = match name.rsplit('.').next() {
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    // During an upgrade, a page from one replica may ask another.
    let keep = if edition == *EDITION { "public, max-age=31536000, immutable" } else { "no-store" };
    Ok(([(header::CONTENT_TYPE, kind), (header::CACHE_CONTROL, keep)], *text))
}
