use std::sync::LazyLock;

use lpm_test_support::guests::Installation;
use lpm_test_support::http::{Reply, Request};
use lpm_test_support::{Sandbox, sandbox};

use super::Vercel;
use crate::rig::{Held, Peer};

/// The same stand-in, reached through the same crate built as wasm.
#[derive(Default)]
pub struct SandboxedVercel(Vercel);

impl Peer for SandboxedVercel {
    const NAME: &str = "vercel-wasm";
    const FLAGS: &str = Vercel::FLAGS;
    const TOKEN_VARIABLE: &str = Vercel::TOKEN_VARIABLE;

    fn handle(&mut self, request: &Request) -> Reply {
        self.0.handle(request)
    }

    fn held(&self) -> Held {
        self.0.held()
    }

    fn put(&mut self, name: &str, value: &str) {
        self.0.put(name, value);
    }

    fn prepare(&self, sandbox: &mut Sandbox) {
        static INSTALLED: LazyLock<Installation> =
            LazyLock::new(|| Installation::new(&sandbox!(), "tests/guests/vercel", "lpm_guest_vercel"));
        INSTALLED.copy_to(sandbox);
    }
}
