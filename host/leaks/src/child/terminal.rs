//! Pseudo-terminals that stand in for the real one.

#![allow(unsafe_code, reason = "a controlling terminal can be taken only between fork and exec")]

use std::io::{self, IsTerminal, PipeReader};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::process::CommandExt;
use std::process::Command;

use rustix::event::{PollFd, PollFlags, poll};
use rustix::fs::{Mode, OFlags};
use rustix::io::{Errno, FdFlags, retry_on_intr};
use rustix::process::{Pid, Signal, getpgrp, kill_current_process_group, kill_process_group};
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};
use rustix::stdio::{stdin, stdout};
use rustix::termios::{
    LocalModes, OptionalActions, OutputModes, SpecialCodeIndex, Termios, tcgetattr, tcgetpgrp, tcgetwinsize,
    tcsetattr, tcsetwinsize,
};

use super::relay::readable;

pub struct Pty {
    pub master: OwnedFd,
    pub slave: OwnedFd,
}

/// The real terminal, raw for as long as this lives, so that every key goes to the program's.
pub struct Keyboard {
    master: OwnedFd,
    usual: Termios,
}

/// Whether we can take the keyboard. In a pipeline or the background, it is somebody else's.
pub fn is_ours_alone() -> bool {
    stdin().is_terminal() && is_in_foreground(stdin()) && is_in_foreground(stdout())
}

pub fn copy_size(real: BorrowedFd<'_>, pty: impl AsFd) {
    let _ = tcgetwinsize(real).and_then(|size| tcsetwinsize(pty, size));
}

/// Has the program start a session on `slave`, which becomes its standard input.
pub fn give_as_controlling(command: &mut Command, slave: OwnedFd) {
    command.stdin(slave);
    // SAFETY: the closure makes two system calls, and allocates nothing.
    unsafe {
        command.pre_exec(|| {
            rustix::process::setsid()?;
            Ok(rustix::process::ioctl_tiocsctty(stdin())?)
        });
    }
}

impl Pty {
    /// With the modes and size of `real`. Unless that will be raw, line ends are left to it.
    pub fn like(real: BorrowedFd<'_>, real_will_be_raw: bool) -> io::Result<Self> {
        let master = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY)?;
        rustix::io::fcntl_setfd(&master, FdFlags::CLOEXEC)?;
        grantpt(&master).and_then(|()| unlockpt(&master))?;
        let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
        let slave = rustix::fs::open(ptsname(&master, Vec::new())?, flags, Mode::empty())?;
        let mut modes = tcgetattr(real)?;
        if !real_will_be_raw {
            modes.output_modes.remove(OutputModes::OPOST);
        }
        tcsetattr(&slave, OptionalActions::Now, &modes)?;
        copy_size(real, &slave);
        Ok(Self { master, slave })
    }
}

impl Keyboard {
    pub fn take(master: OwnedFd) -> io::Result<Self> {
        // Typing into a program that does not read must not outlast the program.
        rustix::io::ioctl_fionbio(&master, true)?;
        let keyboard = Self { master, usual: tcgetattr(stdin())? };
        keyboard.make_raw();
        Ok(keyboard)
    }

    pub fn make_raw(&self) {
        let mut raw = self.usual.clone();
        raw.make_raw();
        set_modes(&raw);
    }

    /// Types into the program's terminal what is typed at ours, until the program has ended.
    pub fn relay(&self, program: Pid, ended: &PipeReader) -> io::Result<()> {
        let mut keys = [0; 4096];
        while readable([stdin(), ended.as_fd()], None)? == [true, false]
            && let length @ 1.. = retry_on_intr(|| rustix::io::read(stdin(), &mut keys))?
        {
            match keys[..length] {
                [key] if self.suspends(key, program) => self.suspend(program)?,
                ref keys => self.type_in(keys, ended)?,
            }
        }
        Ok(())
    }

    fn type_in(&self, mut keys: &[u8], ended: &PipeReader) -> io::Result<()> {
        while !keys.is_empty() {
            let mut polled = [PollFd::new(&self.master, PollFlags::OUT), PollFd::new(ended, PollFlags::IN)];
            retry_on_intr(|| poll(&mut polled, None))?;
            match rustix::io::write(&self.master, keys) {
                Ok(written) => keys = &keys[written..],
                Err(Errno::AGAIN | Errno::INTR) if polled[1].revents().is_empty() => {}
                Err(error) => return Err(error.into()),
            }
        }
        Ok(())
    }

    /// The system would drop Ctrl-Z for the leader of a session, as no shell there could resume it.
    fn suspends(&self, key: u8, program: Pid) -> bool {
        let is_suspend_key = |modes: Termios| {
            modes.local_modes.contains(LocalModes::ISIG)
                && key != 0
                && modes.special_codes[SpecialCodeIndex::VSUSP] == key
        };
        tcgetattr(&self.master).is_ok_and(is_suspend_key) && tcgetpgrp(&self.master) == Ok(program)
    }

    fn suspend(&self, program: Pid) -> io::Result<()> {
        kill_process_group(program, Signal::STOP)?;
        set_modes(&self.usual);
        let _ = kill_current_process_group(Signal::TSTP);
        // Another thread may be the one to take the signal, so give the stop time to reach this one.
        std::thread::sleep(std::time::Duration::from_millis(100));
        self.make_raw();
        Ok(kill_process_group(program, Signal::CONT)?)
    }
}

impl Drop for Keyboard {
    fn drop(&mut self) {
        set_modes(&self.usual);
    }
}

fn set_modes(modes: &Termios) {
    if is_in_foreground(stdin()) {
        let _ = tcsetattr(stdin(), OptionalActions::Drain, modes);
    }
}

fn is_in_foreground(terminal: BorrowedFd<'_>) -> bool {
    tcgetpgrp(terminal) == Ok(getpgrp())
}
