//! `lpm plugin`, the sandbox, native factors and the examples.

#![cfg(unix)]
#![allow(clippy::unwrap_used, reason = "a panic here is a failed test")]

mod install;
mod native;
mod needs_componentize_py;
mod needs_wasm;

use lpm_test_support::Sandbox;

/// Stores a value, and then leaves `factor` as the only way to it.
fn guard_with_only(sandbox: &Sandbox, factor_and_flags: &str) {
    sandbox.ok("env set KEY=stored-secret");
    sandbox.ok(&format!("factor add {factor_and_flags}"));
    sandbox.ok("factor remove key-file");
    assert_opens(sandbox);
}

#[track_caller]
fn assert_opens(sandbox: &Sandbox) {
    assert_eq!(sandbox.ok("env get KEY --reveal").stdout, "stored-secret\n");
}
