#![allow(unsafe_code, reason = "reading a signal's disposition and sender has no safe wrapper")]

use std::ffi::c_int;
use std::io::{self, IsTerminal};
use std::os::fd::{BorrowedFd, OwnedFd};
use std::os::unix::process::ExitStatusExt;
use std::process::{self, Child, Command, ExitStatus};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::thread;

use rustix::process::{Pid, Signal, kill_process};
use rustix::stdio::{stderr, stdout};
use signal_hook::consts::signal::*;
use signal_hook::iterator::SignalsInfo;
use signal_hook::iterator::exfiltrator::WithRawSiginfo;

use super::relay;
use super::terminal::{self, Keyboard, Pty};
use crate::redact::Secrets;

const FORWARDED: [c_int; 8] = [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGALRM, SIGWINCH];

/// A handler cannot be taken off again, so while this is set, ours do what the system would.
static IS_CHILDLESS: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// What stands between the program and our own standard streams.
#[derive(Default)]
struct Wiring {
    /// Where the program's output arrives, and where it should go.
    outputs: Vec<(OwnedFd, BorrowedFd<'static>)>,
    /// Each pseudo-terminal, and the real one whose size it follows.
    screens: Vec<(OwnedFd, BorrowedFd<'static>)>,
    /// Present if the program has a session of its own, on a terminal that we type into.
    keyboard: Option<Keyboard>,
}

/// Runs the program to its end, with `secrets` masked in its output.
pub fn run(command: Command, secrets: Option<&Secrets>) -> io::Result<ExitStatus> {
    // What `nohup` made us ignore stays ignored, for the program to inherit.
    let heeded = FORWARDED.into_iter().filter(|signal| !is_ignored(*signal));
    let signals = SignalsInfo::new(heeded.clone().chain([SIGCHLD, SIGCONT]))?;
    for signal in heeded {
        signal_hook::flag::register_conditional_default(signal, IS_CHILDLESS.clone())?;
    }
    IS_CHILDLESS.store(false, Ordering::SeqCst);
    let status = run_heeding(signals, command, secrets);
    IS_CHILDLESS.store(true, Ordering::SeqCst);
    status
}

fn run_heeding(
    mut signals: SignalsInfo<WithRawSiginfo>,
    mut command: Command,
    secrets: Option<&Secrets>,
) -> io::Result<ExitStatus> {
    let Wiring { outputs, screens, keyboard } =
        if secrets.is_some() { Wiring::attach(&mut command)? } else { Wiring::default() };
    let (ended, running) = io::pipe()?;
    let mut child = command.spawn()?;
    // It holds the writing ends, which must close for the output to end.
    drop(command);

    let (ended, program, keyboard) = (&ended, Pid::from_child(&child), keyboard.as_ref());
    thread::scope(|scope| {
        let _running = running;
        for ((from, to), secrets) in outputs.into_iter().zip(secrets.into_iter().cycle()) {
            scope.spawn(move || relay::output(from, to, secrets.redactor(), ended));
        }
        if let Some(keyboard) = keyboard {
            scope.spawn(move || keyboard.relay(program, ended));
        }
        supervise(&mut child, &mut signals, &screens, keyboard)
    })
}

/// Ends this process as the program ended, by the same signal if it was one.
pub fn end_like(status: ExitStatus) -> ! {
    if let Some(signal) = status.signal() {
        let _ = signal_hook::low_level::emulate_default_handler(signal);
    }
    process::exit(status.code().unwrap_or(128 + status.signal().unwrap_or(0)))
}

impl Wiring {
    fn attach(command: &mut Command) -> io::Result<Self> {
        let mut wiring = Self::default();
        let out = wiring.stand_in(stdout(), terminal::is_ours_alone())?;
        // Two streams to one place share a channel, which keeps them in order.
        let err = if is_same_file(stdout(), stderr()) {
            out.try_clone()?
        } else {
            wiring.stand_in(stderr(), false)?
        };
        if wiring.keyboard.is_some() {
            terminal::give_as_controlling(command, out.try_clone()?);
        }
        command.stdout(out).stderr(err);
        Ok(wiring)
    }

    /// What the program writes to in place of `real`.
    fn stand_in(&mut self, real: BorrowedFd<'static>, with_keyboard: bool) -> io::Result<OwnedFd> {
        if !real.is_terminal() {
            let (reader, writer) = io::pipe()?;
            self.outputs.push((reader.into(), real));
            return Ok(writer.into());
        }
        let Pty { master, slave } = Pty::like(real, with_keyboard)?;
        if with_keyboard {
            self.keyboard = Some(Keyboard::take(master.try_clone()?)?);
        }
        self.screens.push((master.try_clone()?, real));
        self.outputs.push((master, real));
        Ok(slave)
    }
}

fn supervise(
    child: &mut Child,
    signals: &mut SignalsInfo<WithRawSiginfo>,
    screens: &[(OwnedFd, BorrowedFd<'_>)],
    keyboard: Option<&Keyboard>,
) -> io::Result<ExitStatus> {
    loop {
        if let Some(status) = child.try_wait()? {
            return Ok(status);
        }
        for info in signals.wait() {
            if matches!(info.si_signo, SIGWINCH | SIGCONT) {
                screens.iter().for_each(|(pty, real)| terminal::copy_size(*real, pty));
            }
            let forward = match info.si_signo {
                SIGCHLD => false,
                SIGCONT => {
                    keyboard.inspect(|keyboard| keyboard.make_raw());
                    false
                }
                // A program on our own terminal has had the keystroke's signal already.
                SIGINT | SIGQUIT => keyboard.is_some() || is_from_a_process(&info),
                SIGWINCH => keyboard.is_none(),
                _ => true,
            };
            if let Some(signal) = Signal::from_named_raw(info.si_signo).filter(|_| forward) {
                // It has not been waited for, so the id is still its own.
                let _ = kill_process(Pid::from_child(child), signal);
            }
        }
    }
}

fn is_same_file(left: BorrowedFd<'_>, right: BorrowedFd<'_>) -> bool {
    let identity = |file| rustix::fs::fstat(file).ok().map(|stat| (stat.st_dev, stat.st_ino));
    identity(left) == identity(right)
}

fn is_ignored(signal: c_int) -> bool {
    // SAFETY: all zeroes is a valid `sigaction`, and with no new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
    }
}

#[cfg(target_os = "linux")]
fn is_from_a_process(info: &libc::siginfo_t) -> bool {
    info.si_code != libc::SI_KERNEL
}

#[cfg(not(target_os = "linux"))]
fn is_from_a_process(info: &libc::siginfo_t) -> bool {
    // SAFETY: the system filled in the structure, for a signal that has a sender's id.
    unsafe { info.si_pid() != 0 }
}
