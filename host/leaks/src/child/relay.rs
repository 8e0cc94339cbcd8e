//! Carrying one stream of a program's output through a redactor.

use std::io::{self, PipeReader};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::{Errno, retry_on_intr};
use zeroize::Zeroizing;

use super::CHUNK_BYTES;
use crate::redact::{HOLD, Redactor};

/// What the program left running may hold the stream open for ever. It gets this long, and this
/// much, which is more than a pipe can have waiting.
const LINGER: Duration = Duration::from_millis(500);
const LINGER_BYTES: usize = 4 << 20;

/// If `to` closes, so does `from`, and the program hears of it as it would have without us.
pub fn output(
    from: OwnedFd,
    to: BorrowedFd<'_>,
    mut redactor: Redactor<'_>,
    ended: &PipeReader,
) -> io::Result<()> {
    let (mut chunk, mut out) = (Zeroizing::new(vec![0; CHUNK_BYTES]), Vec::new());
    let mut pass = |redactor: &mut Redactor<'_>| {
        let length = match rustix::io::read(&from, &mut chunk[..]) {
            Err(Errno::AGAIN | Errno::INTR) => return Ok(Some(0)),
            // A pseudo-terminal ends with an error.
            Ok(0) | Err(_) => return Ok(None),
            Ok(length) => length,
        };
        out.clear();
        redactor.push(&chunk[..length], &mut out);
        write_all(to, &out).map(|()| Some(length))
    };
    let flush = |redactor: &mut Redactor<'_>| {
        let mut held = Vec::new();
        redactor.flush(&mut held);
        write_all(to, &held)
    };

    loop {
        match readable([from.as_fd(), ended.as_fd()], redactor.is_holding().then_some(HOLD))? {
            [_, true] => break,
            [true, _] if pass(&mut redactor)?.is_none() => return flush(&mut redactor),
            [true, _] => {}
            [false, _] => flush(&mut redactor)?,
        }
    }
    let (since, mut bytes) = (Instant::now(), 0);
    while bytes < LINGER_BYTES
        && readable([from.as_fd()], Some(LINGER.saturating_sub(since.elapsed())))? == [true]
        && let Some(length) = pass(&mut redactor)?
    {
        bytes += length;
    }
    flush(&mut redactor)
}

/// Waits until one of the files has input or has ended, and says which.
pub fn readable<const N: usize>(
    files: [BorrowedFd<'_>; N],
    limit: Option<Duration>,
) -> io::Result<[bool; N]> {
    let mut polled = files.map(|file| PollFd::from_borrowed_fd(file, PollFlags::IN));
    let limit = limit.and_then(|limit| Timespec::try_from(limit).ok());
    retry_on_intr(|| poll(&mut polled, limit.as_ref()))?;
    Ok(polled.map(|file| !file.revents().is_empty()))
}

/// Also to a file that somebody who shares it has made non-blocking.
fn write_all(to: BorrowedFd<'_>, mut bytes: &[u8]) -> io::Result<()> {
    while !bytes.is_empty() {
        match rustix::io::write(to, bytes) {
            Ok(written) => bytes = &bytes[written..],
            Err(Errno::AGAIN | Errno::INTR) => _ = poll(&mut [PollFd::new(&to, PollFlags::OUT)], None),
            Err(error) => return Err(error.into()),
        }
    }
    Ok(())
}
