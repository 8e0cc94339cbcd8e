//! The gateway's own page, and the client module for web apps.

use axum::Router;
use axum::http::header::CONTENT_TYPE;
use axum::routing::get;

const FILES: [(&str, &str, &str); 5] = [
    ("/", "text/html; charset=utf-8", include_str!("../../web/index.html")),
    ("/client.js", "text/javascript; charset=utf-8", include_str!("../../web/client.js")),
    ("/page.js", "text/javascript; charset=utf-8", include_str!("../../web/page.js")),
    ("/page.css", "text/css; charset=utf-8", include_str!("../../web/page.css")),
    ("/icon.svg", "image/svg+xml", include_str!("../../web/icon.svg")),
];

pub fn router<S: Clone + Send + Sync + 'static>() -> Router<S> {
    FILES.into_iter().fold(Router::new(), |router, (path, kind, text)| {
        router.route(path, get(([(CONTENT_TYPE, kind)], text)))
    })
}
