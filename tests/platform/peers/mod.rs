//! Stand-ins for the platforms, written from what the vendors' specs, clients and sources say.

mod aws;
mod coolify;
mod fly;
mod generic;
mod github;
mod railway;
mod sandboxed;
mod vercel;

pub use aws::{Sm, Ssm};
pub use coolify::Coolify;
pub use fly::Fly;
pub use generic::Generic;
pub use github::GitHub;
use lpm_test_support::http::Request;
pub use railway::Railway;
pub use sandboxed::SandboxedVercel;
use serde_json::Value;
pub use vercel::Vercel;

use crate::rig::TOKEN;

fn has_bearer(request: &Request) -> bool {
    request.header("authorization") == format!("Bearer {TOKEN}")
}

fn words(path: &[String]) -> Vec<&str> {
    path.iter().map(String::as_str).collect()
}

/// Nothing, if it is not a list.
fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

/// `object` with `fields` put over it.
fn merged(mut object: Value, fields: &Value) -> Value {
    object.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    object
}
