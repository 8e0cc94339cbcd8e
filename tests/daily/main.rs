//! History, editing, leaks, the agent, the shell and backups, through the real binary.

#![cfg(unix)]
#![allow(clippy::unwrap_used, reason = "a panic here is a failed test")]

mod agent;
mod backup;
mod doctor;
mod edit;
mod history;
mod man;
mod needs_git;
mod needs_shells;
mod personal;
mod redact;
mod scan;

use lpm_test_support::{Sandbox, sandbox};

const TOKEN: &str = "tok-4f9a7c1e-d2b86035";

/// A sandbox whose default environment holds `pairs`.
fn with(pairs: &str) -> Sandbox {
    let sandbox = sandbox!();
    sandbox.ok(&format!("env set {pairs}"));
    sandbox
}

fn with_token() -> Sandbox {
    with(&format!("TOKEN={TOKEN}"))
}

/// A sandbox whose data key only the passphrase `sesame-street` opens.
fn behind_passphrase() -> Sandbox {
    let sandbox = with_token();
    sandbox.lpm("factor add passphrase").env("LPM_PASSPHRASE", "sesame-street").ok();
    sandbox.ok("factor remove key-file --yes");
    sandbox
}
