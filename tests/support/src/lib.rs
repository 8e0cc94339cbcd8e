//! Scratch homes, terminals and services for the end-to-end tests.

#![cfg(unix)]
#![allow(clippy::unwrap_used, reason = "a panic here is a failed test")]

mod command;
pub mod guests;
pub mod http;
mod keyring;
pub mod postgres;
mod process;
mod pty;
mod sandbox;
mod server;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

pub use command::{Cmd, Outcome};
pub use keyring::Keyring;
pub use process::Process;
pub use pty::Pty;
pub use sandbox::Sandbox;
pub use server::SyncServer;

/// Long enough for a busy machine. It is only ever waited out by a test that fails.
pub const DEADLINE: Duration = Duration::from_secs(90);

/// A [`Sandbox`] for the `lpm` that Cargo built with this test.
#[macro_export]
macro_rules! sandbox {
    () => {
        $crate::Sandbox::new(env!("CARGO_BIN_EXE_lpm"))
    };
}

/// A path in the repository.
pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).unwrap().join(path)
}

/// Something that `tests/run` installs, by its path under `tests/.tools`.
pub fn tool(path: &str) -> PathBuf {
    let tool = repository("tests/.tools").join(path);
    assert!(tool.exists(), "{} is missing; tests/run installs it", tool.display());
    tool
}

/// Other people's test files, which are not in the repository.
pub fn conformance(path: &str) -> PathBuf {
    Path::new(&std::env::var_os("LPM_CONFORMANCE_DIR").expect("LPM_CONFORMANCE_DIR is not set")).join(path)
}

#[track_caller]
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < DEADLINE, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// Every file under `folder`, at any depth.
pub fn files_under(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { files_under(&path) } else { vec![path] }).collect()
}

pub fn contains(haystack: &[u8], needle: impl AsRef<[u8]>) -> bool {
    haystack.windows(needle.as_ref().len()).any(|window| window == needle.as_ref())
}
