//! A limit on requests of any kind. It is kept in memory, since its purpose is to spare the database.

use std::net::IpAddr;
use std::num::NonZeroU32;

use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::Response;
use governor::clock::Clock;
use governor::{DefaultKeyedRateLimiter, Quota};

use super::Peer;
use crate::app::App;
use crate::error::{ApiError, Result};
use crate::limits;

#[derive(Debug)]
pub struct Flood(Option<DefaultKeyedRateLimiter<IpAddr>>);

impl Flood {
    pub fn new(per_minute: u32) -> Self {
        Self(NonZeroU32::new(per_minute).map(|rate| DefaultKeyedRateLimiter::keyed(Quota::per_minute(rate))))
    }

    pub fn forget_the_idle(&self) {
        self.0.iter().for_each(DefaultKeyedRateLimiter::retain_recent);
    }
}

pub async fn limit(
    State(app): State<App>,
    Peer(address): Peer,
    request: Request,
    next: Next,
) -> Result<Response> {
    if let Some(limiter) = app.flood.0.as_ref().filter(|_| request.uri().path() != "/healthz") {
        (limiter.check_key(&limits::origin(address))).map_err(|until| {
            ApiError::rate_limited(until.wait_time_from(limiter.clock().now()).as_secs() + 1)
        })?;
    }
    Ok(next.run(request).await)
}
