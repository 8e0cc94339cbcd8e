//! A hidden prompt for values.
//!
//! A terminal's own line editing cuts input at 4 KiB and ends it at the first line feed. A pasted
//! key would be stored as its first line, and the shell would be handed the rest.

use std::io;

use lpm_plugin_api::Secret;

#[cfg(unix)]
pub(super) fn read_hidden(question: &str) -> io::Result<Secret> {
    use std::io::Write;

    use rustix::termios::{LocalModes, OptionalActions, SpecialCodeIndex, tcgetattr, tcsetattr};

    let usual = tcgetattr(io::stdin())?;
    let mut raw = usual.clone();
    raw.local_modes -= LocalModes::ECHO | LocalModes::ICANON | LocalModes::ISIG;
    raw.special_codes[SpecialCodeIndex::VMIN] = 1;
    tcsetattr(io::stdin(), OptionalActions::Now, &raw)?;
    let typed = write!(io::stderr(), "{question}: ").and_then(|()| read_until_quiet());
    tcsetattr(io::stdin(), OptionalActions::Flush, &usual)?;
    writeln!(io::stderr())?;
    crate::input::without_lone_line_end(typed?).into_text().ok_or_else(|| io::Error::other("it is not UTF-8"))
}

#[cfg(unix)]
fn read_until_quiet() -> io::Result<lpm_plugin_api::SecretBytes> {
    use rustix::event::{PollFd, PollFlags, Timespec, poll};

    const CTRL_C: u8 = 3;
    const CTRL_D: u8 = 4;
    const CTRL_U: u8 = 21;
    /// A paste arrives faster than this, and no typist does.
    const PAUSE: Timespec = Timespec { tv_sec: 0, tv_nsec: 50_000_000 };

    let (stdin, mut typed, mut chunk) = (io::stdin(), Vec::with_capacity(8192), [0; 4096]);
    loop {
        let length = rustix::io::read(&stdin, &mut chunk)?;
        for &byte in &chunk[..length] {
            match byte {
                CTRL_C => return Err(io::ErrorKind::Interrupted.into()),
                CTRL_D => return Ok(typed.into()),
                CTRL_U => typed.clear(),
                // Erases a whole character: its continuation bytes, then its first.
                8 | 127 => while typed.pop().is_some_and(|byte| byte & 0xc0 == 0x80) {},
                _ => typed.push(byte),
            }
        }
        let is_quiet =
            || poll(&mut [PollFd::new(&stdin, PollFlags::IN)], Some(&PAUSE)).map(|ready| ready == 0);
        if length == 0 || (typed.ends_with(b"\n") && is_quiet()?) {
            return Ok(typed.into());
        }
    }
}

#[cfg(not(unix))]
pub(super) fn read_hidden(question: &str) -> io::Result<Secret> {
    Ok(dialoguer::Password::new().with_prompt(question).allow_empty_password(true).interact()?.into())
}
