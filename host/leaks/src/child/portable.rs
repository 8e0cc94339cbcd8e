//! Without pseudo-terminals or signals: the program writes to pipes.

use std::io::{self, Read, Write};
use std::process::{self, Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;

use super::CHUNK_BYTES;
use crate::redact::{HOLD, Secrets};

/// Runs the program to its end, with `secrets` masked in its output.
pub fn run(mut command: Command, secrets: Option<&Secrets>) -> io::Result<ExitStatus> {
    let Some(secrets) = secrets else { return command.status() };
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
    thread::scope(|scope| {
        child.stdout.take().map(|from| scope.spawn(move || relay(from, io::stdout(), secrets)));
        child.stderr.take().map(|from| scope.spawn(move || relay(from, io::stderr(), secrets)));
        child.wait()
    })
}

/// Ends this process as the program ended.
pub fn end_like(status: ExitStatus) -> ! {
    process::exit(status.code().unwrap_or(1))
}

fn relay(mut from: impl Read + Send + 'static, mut to: impl Write, secrets: &Secrets) -> io::Result<()> {
    let (sender, chunks) = mpsc::sync_channel(4);
    thread::spawn(move || {
        let mut chunk = vec![0; CHUNK_BYTES];
        while let Ok(length @ 1..) = from.read(&mut chunk)
            && sender.send(chunk[..length].to_vec()).is_ok()
        {}
    });
    let mut redactor = secrets.redactor();
    loop {
        let (received, mut out) = (chunks.recv_timeout(HOLD), Vec::new());
        match &received {
            Ok(chunk) => redactor.push(chunk, &mut out),
            Err(_) => redactor.flush(&mut out),
        }
        to.write_all(&out).and_then(|()| to.flush())?;
        if received == Err(RecvTimeoutError::Disconnected) {
            return Ok(());
        }
    }
}
