//! The local vault, through the real binary.

#![cfg(unix)]
#![allow(clippy::unwrap_used, reason = "a panic here is a failed test")]

mod durability;
mod factors;
mod files;
#[cfg(target_os = "linux")]
mod needs_keyring;
mod project;
mod run;
mod schema;
mod upstream;
mod values;

use lpm_test_support::{Sandbox, sandbox};

/// A sandbox whose default environment holds `pairs`.
fn with(pairs: &str) -> Sandbox {
    let sandbox = sandbox!();
    sandbox.ok(&format!("env set {pairs}"));
    sandbox
}
