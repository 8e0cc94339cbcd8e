use std::fs::{self, Permissions};
use std::io::{self, Read, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::PathBuf;
use std::time::{Duration, Instant, SystemTime};

use lpm_crypto::DataKey;
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use crate::{Agent, Error, GIVE_KEY, IDENTIFY, Limits, PATIENCE, SOCKET, STOP, os};

/// How often the limits are looked at while nobody calls.
const TICK: Timespec = Timespec { tv_sec: 1, tv_nsec: 0 };

/// The agent itself. Dropping it removes its socket and wipes the key.
#[derive(Debug)]
pub struct Server {
    listener: UnixListener,
    path: PathBuf,
    inode: u64,
    key: DataKey,
}

/// Read from two clocks: the steady one stands still while the machine sleeps, and the other can be set back.
#[derive(Clone, Copy)]
struct Moment(Instant, SystemTime);

impl Server {
    /// Listens, and detaches this process from its terminal.
    pub fn bind(agent: &Agent, key: DataKey) -> Result<Self, Error> {
        let path = agent.folder.join(SOCKET);
        lpm_fs::remove(&path)?;
        let listen = || {
            fs::set_permissions(&agent.folder, Permissions::from_mode(0o700))?;
            let listener = os::at_socket(&agent.folder, |path| UnixListener::bind(path))?;
            fs::set_permissions(&path, Permissions::from_mode(0o600))?;
            io::Result::Ok((listener, path.symlink_metadata()?.ino()))
        };
        let (listener, inode) =
            listen().map_err(|error| Error::Start(format!("{}: {error}", path.display())))?;
        // It fails only for a group leader, which is somebody running the agent by hand.
        let _ = rustix::process::setsid();
        os::keep_out_of_swap(key.expose());
        Ok(Self { listener, path, inode, key })
    }

    /// Answers until a limit is reached, it is told to stop, or its socket is taken away.
    pub fn run(self, limits: Limits) {
        let started = Moment::now();
        let mut used = started;
        loop {
            let called = poll(&mut [PollFd::new(&self.listener, PollFlags::IN)], Some(&TICK)) == Ok(1);
            let call = called.then(|| self.take_call().ok()).flatten();
            if started.age() >= limits.absolute || used.age() >= limits.idle || !self.owns_socket() {
                return;
            }
            // A caller that has gone away is its own concern.
            let id = std::process::id().to_be_bytes();
            match call {
                Some((mut stream, GIVE_KEY)) => {
                    used = Moment::now();
                    let _ = stream.write_all(self.key.expose());
                }
                Some((mut stream, IDENTIFY)) => _ = stream.write_all(&id),
                Some((mut stream, STOP)) => {
                    drop(self);
                    let _ = stream.write_all(&id);
                    return;
                }
                _ => {}
            }
        }
    }

    fn take_call(&self) -> io::Result<(UnixStream, u8)> {
        let (mut stream, _) = self.listener.accept()?;
        os::require_same_user(&stream)?;
        // Shorter than a caller's, so that one who says nothing does not fail the next.
        stream.set_read_timeout(Some(PATIENCE / 2))?;
        let mut request = [0];
        stream.read_exact(&mut request)?;
        Ok((stream, request[0]))
    }

    fn owns_socket(&self) -> bool {
        self.path.symlink_metadata().is_ok_and(|metadata| metadata.ino() == self.inode)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if self.owns_socket() {
            let _ = fs::remove_file(&self.path);
        }
    }
}

impl Moment {
    fn now() -> Self {
        Self(Instant::now(), SystemTime::now())
    }

    fn age(self) -> Duration {
        self.0.elapsed().max(self.1.elapsed().unwrap_or_default())
    }
}
