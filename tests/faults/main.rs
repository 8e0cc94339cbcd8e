//! What must hold when things go wrong: a failing disk, a kill, input without end, a secret on the loose.

#![cfg(target_os = "linux")]
#![allow(clippy::unwrap_used, reason = "a panic here is a failed test")]

mod core_dumps;
mod help;
mod limits;
mod needs_strace;

use lpm_test_support::{Sandbox, SyncServer, sandbox};

const PASSWORD: &str = "canary-sign-in-words";
const PASSWORDS: &str = "--password-file ../given/password --encryption-password-file ../given/encryption";

/// A sandbox whose default environment holds `pairs`.
fn with(pairs: &str) -> Sandbox {
    let sandbox = sandbox!();
    sandbox.ok(&format!("env set {pairs}"));
    sandbox
}

fn server(flags: &str) -> SyncServer {
    SyncServer::start(env!("CARGO_BIN_EXE_lpm").as_ref(), None, &format!("--signup open {flags}"))
}

/// The words that sign `name` up or in. The passwords are put in the folder `given`.
fn enter(sandbox: &Sandbox, verb: &str, server: &SyncServer, name: &str) -> String {
    sandbox.write("../given/password", PASSWORD);
    sandbox.write("../given/encryption", "canary-encryption-words");
    format!("{verb} --server {} --email {name}@example.test {PASSWORDS}", server.url())
}
