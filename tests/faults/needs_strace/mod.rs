mod canary;
mod inject;
mod local;
mod needs_keyring;
mod synced;

use lpm_test_support::{Cmd, Sandbox};

/// `lpm` under strace, which writes to the scratch file `trace`.
///
/// lpm closes its memory to debuggers, so only the root of a user namespace can read its calls' arguments.
fn traced(sandbox: &Sandbox, options: &[&str], words: &str) -> Cmd {
    let strace = sandbox.program("unshare").args(["--user", "--map-root-user", "strace", "-o"]);
    strace.arg(sandbox.scratch("trace")).args(options).arg(sandbox.binary()).args(words.split_whitespace())
}
