//! The agent: a process that holds the data key, so that a factor is asked once and not each time.
//!
//! A request is one byte on a socket in an owner-only folder, and each end makes sure that the
//! other runs as the same user. The crate is empty where there are no Unix sockets.

#![cfg(unix)]

mod client;
mod os;
mod server;

use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

pub use server::Server;

/// The place of one home's agent, which need not be running.
#[derive(Clone, Debug)]
pub struct Agent {
    folder: PathBuf,
}

/// When the agent forgets the key and ends.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// Counted from the last use of the key.
    pub idle: Duration,
    /// Counted from the start.
    pub absolute: Duration,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    File(#[from] lpm_fs::Error),
    #[error("the agent could not start: {0}")]
    Start(String),
    #[error("the agent did not answer: {0}")]
    Silent(io::Error),
}

const SOCKET: &str = "socket";
/// How long either end waits for the other.
const PATIENCE: Duration = Duration::from_secs(3);

/// Answered with the 32 bytes of the key.
const GIVE_KEY: u8 = b'K';
/// Answered with the process id, as a big-endian u32. It does not count as a use.
const IDENTIFY: u8 = b'I';
/// Answered likewise, once the socket is gone.
const STOP: u8 = b'S';

impl Agent {
    pub fn of(home: &Path) -> Self {
        Self { folder: home.join("agent") }
    }
}
