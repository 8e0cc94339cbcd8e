//! What the standard library does not offer.

#![allow(unsafe_code, reason = "two calls that have no safe wrapper here")]

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::path::Path;

use crate::SOCKET;

pub fn require_same_user(stream: &UnixStream) -> io::Result<()> {
    match peer_user(stream)? == rustix::process::geteuid().as_raw() {
        true => Ok(()),
        false => Err(io::Error::new(io::ErrorKind::PermissionDenied, "another user is at the other end")),
    }
}

/// Calls `act` with a path to the folder's socket. An address holds only about 100 bytes, so on
/// Linux a deep folder is reached through a descriptor.
pub fn at_socket<T>(folder: &Path, act: impl Fn(&Path) -> io::Result<T>) -> io::Result<T> {
    match act(&folder.join(SOCKET)) {
        Err(error) if cfg!(target_os = "linux") && error.kind() == io::ErrorKind::InvalidInput => {
            let folder = File::open(folder)?;
            act(format!("/proc/self/fd/{}/{SOCKET}", folder.as_raw_fd()).as_ref())
        }
        outcome => outcome,
    }
}

/// As far as the user's limit on locked memory allows.
pub fn keep_out_of_swap(bytes: &[u8]) {
    // SAFETY: the range is that of a live slice, and `mlock` neither reads nor writes it.
    unsafe { libc::mlock(bytes.as_ptr().cast(), bytes.len()) };
}

#[cfg(target_os = "linux")]
fn peer_user(stream: &UnixStream) -> io::Result<u32> {
    Ok(rustix::net::sockopt::socket_peercred(stream)?.uid.as_raw())
}

#[cfg(not(target_os = "linux"))]
fn peer_user(stream: &UnixStream) -> io::Result<u32> {
    let (mut user, mut group) = (0, 0);
    // SAFETY: the descriptor is open, and both pointers are to live integers.
    match unsafe { libc::getpeereid(stream.as_raw_fd(), &mut user, &mut group) } {
        0 => Ok(user),
        _ => Err(io::Error::last_os_error()),
    }
}
