//! The kernel closes a process's memory to its own user exactly when it would not dump its core.

use lpm_test_support::http::free_address;
use lpm_test_support::{Sandbox, wait_until};

use crate::{server, with};

/// Root can read any process, so it gives up its privileges for both the reader and the read.
fn is_dumpable(sandbox: &Sandbox, id: u32) -> bool {
    unprivileged(sandbox, "cat").arg(format!("/proc/{id}/environ")).run().status.success()
}

fn unprivileged(sandbox: &Sandbox, program: impl AsRef<std::ffi::OsStr>) -> lpm_test_support::Cmd {
    match rustix::process::geteuid().is_root() {
        true => sandbox.program("setpriv").args(["--bounding-set=-all", "--inh-caps=-all"]).arg(program),
        false => sandbox.program(program),
    }
}

/// Starts it, and looks once it has written `ready`.
fn is_dumpable_at(sandbox: &Sandbox, words: &str, ready: &str) -> bool {
    let log = sandbox.scratch("log");
    let mut process = unprivileged(sandbox, sandbox.binary()).args(words.split(' ')).spawn(&log);
    wait_until("it has started", || {
        assert!(process.is_running(), "{}", sandbox.read(&log));
        sandbox.read(&log).contains(ready)
    });
    let is_dumpable = is_dumpable(sandbox, process.id());
    process.signal("TERM");
    process.wait();
    is_dumpable
}

#[test]
fn lpm_dumps_no_core_and_the_program_that_it_runs_may() {
    let sandbox = with("A=1");
    sandbox.write_executable("wait", "#!/bin/sh\necho started\nexec sleep 100\n");
    assert!(is_dumpable_at(&sandbox, "run -- ./wait", "started"));
    assert!(!is_dumpable_at(&sandbox, "run --redact -- ./wait", "started"));

    sandbox.ok("keys init");
    let port = free_address().port();
    assert!(!is_dumpable_at(&sandbox, &format!("gateway serve --port {port}"), &port.to_string()));

    let limit = |words| sandbox.program("sh").args(["-c", words]).arg(sandbox.binary()).ok().stdout;
    assert_eq!(limit(r#"ulimit -Sc "$(ulimit -Hc)"; "$0" run -- sh -c 'ulimit -c'"#), limit("ulimit -Hc"));
}

#[test]
fn the_server_dumps_no_core() {
    assert!(!is_dumpable_at(&server("").host, "serve --listen 127.0.0.1:0", "listening on"));
}
