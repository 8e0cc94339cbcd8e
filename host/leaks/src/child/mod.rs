//! Running a program while staying its parent, to mask its output or to clean up after it.
//!
//! The program should notice as little as possible: it gets the signals that we get, a terminal
//! wherever we have one, and we end as it ended.

#[cfg(unix)]
mod relay;
#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(not(unix), path = "portable.rs")]
mod system;
#[cfg(unix)]
mod terminal;

pub use system::{end_like, run};

const CHUNK_BYTES: usize = 64 << 10;
