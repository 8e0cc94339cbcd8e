//! The one way that lpm speaks HTTP.
//!
//! Plain HTTP goes only to loopback, no redirect is followed, every request has a time-out, every
//! reply has a bound, and no error holds more of a request than its origin. The usual proxy
//! variables are honoured, except for loopback.

mod address;
mod client;
mod error;

pub use address::{is_loopback, is_public, parse_url};
pub use client::{Client, Policy};
pub use error::Error;
pub use lpm_plugin_api::http::{Request, Response, encode};
pub use url::Url;
