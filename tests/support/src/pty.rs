use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::BorrowedFd;
use std::os::unix::process::CommandExt;
use std::process::{Command, ExitStatus};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::Instant;

use rustix::fs::{Mode, OFlags};
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};
use rustix::termios::{LocalModes, Winsize, tcgetattr, tcsetwinsize};

use crate::{DEADLINE, Process, wait_until};

/// A program on a terminal, with a typist in front of it.
#[derive(Debug)]
pub struct Pty {
    pub process: Process,
    keyboard: File,
    screen: Arc<Mutex<Vec<u8>>>,
    reader: JoinHandle<()>,
    seen: usize,
}

impl Pty {
    #[allow(unsafe_code, reason = "a controlling terminal can be taken only between fork and exec")]
    pub(crate) fn spawn(mut command: Command) -> Self {
        let master = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY).unwrap();
        rustix::io::fcntl_setfd(&master, rustix::io::FdFlags::CLOEXEC).unwrap();
        grantpt(&master).and_then(|()| unlockpt(&master)).unwrap();
        let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
        let slave = rustix::fs::open(ptsname(&master, Vec::new()).unwrap(), flags, Mode::empty()).unwrap();
        tcsetwinsize(&master, Winsize { ws_row: 40, ws_col: 200, ws_xpixel: 0, ws_ypixel: 0 }).unwrap();
        command
            .env("TERM", "xterm")
            .stdin(slave.try_clone().unwrap())
            .stdout(slave.try_clone().unwrap())
            .stderr(slave);
        // SAFETY: the closure makes two system calls and allocates nothing, and descriptor 0 is open by then.
        unsafe {
            command.pre_exec(|| {
                rustix::process::setsid()?;
                Ok(rustix::process::ioctl_tiocsctty(BorrowedFd::borrow_raw(0))?)
            });
        }
        let process = Process::new(command.spawn().unwrap());
        drop(command);

        let (keyboard, screen) = (File::from(master), Arc::<Mutex<Vec<u8>>>::default());
        let (mut output, shown) = (keyboard.try_clone().unwrap(), screen.clone());
        let reader = std::thread::spawn(move || {
            let mut chunk = [0; 4096];
            while let Ok(length @ 1..) = output.read(&mut chunk) {
                shown.lock().unwrap().extend(&chunk[..length]);
            }
        });
        Self { process, keyboard, screen, reader, seen: 0 }
    }

    /// Everything that has been shown.
    pub fn screen(&self) -> String {
        String::from_utf8_lossy(&self.screen.lock().unwrap()).into_owned()
    }

    /// Waits for `text` to appear after what was last expected.
    #[track_caller]
    pub fn expect(&mut self, text: &str) -> &mut Self {
        let start = Instant::now();
        loop {
            let (ended, screen) = (self.reader.is_finished(), self.screen());
            if let Some(found) = screen.get(self.seen..).and_then(|rest| rest.find(text)) {
                self.seen += found + text.len();
                return self;
            }
            assert!(!ended && start.elapsed() < DEADLINE, "{text:?} did not appear in:\n{screen}");
            std::thread::sleep(std::time::Duration::from_millis(10));
        }
    }

    pub fn send(&mut self, keys: &str) -> &mut Self {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
        self
    }

    /// Waits for a question and types a line. It waits for the terminal's echo to go off too, as
    /// every prompt of ours turns it off, and some throw away what was typed before then.
    #[track_caller]
    pub fn answer(&mut self, question: &str, line: &str) -> &mut Self {
        self.expect(question);
        wait_until("the prompt listens", || !self.echoes());
        self.send(line).send("\r")
    }

    pub fn echoes(&self) -> bool {
        tcgetattr(&self.keyboard).unwrap().local_modes.contains(LocalModes::ECHO)
    }

    pub fn is_running(&mut self) -> bool {
        self.process.is_running()
    }

    pub fn resize(&self, rows: u16, columns: u16) {
        tcsetwinsize(&self.keyboard, Winsize { ws_row: rows, ws_col: columns, ws_xpixel: 0, ws_ypixel: 0 })
            .unwrap();
    }

    /// Waits for the program to end, and for all that it wrote.
    #[track_caller]
    pub fn wait(&mut self) -> ExitStatus {
        let status = self.process.wait();
        wait_until("the terminal closes", || self.reader.is_finished());
        status
    }

    /// Waits for the program to end with `status`, and gives the screen.
    #[track_caller]
    pub fn exits(&mut self, status: i32) -> String {
        let (ended, screen) = (self.wait(), self.screen());
        assert_eq!(ended.code(), Some(status), "{screen}");
        screen
    }
}
