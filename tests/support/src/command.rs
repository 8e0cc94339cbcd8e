use std::ffi::OsStr;
use std::io::Write;
use std::path::Path;
use std::process::{Command, ExitStatus, Stdio};
use std::sync::{Arc, Once};

use serde_json::Value;
use signal_hook::consts::SIGINT;
use signal_hook::flag;

use crate::{Process, Pty};

/// A command that has not run yet.
#[derive(Debug)]
#[must_use]
pub struct Cmd {
    command: Command,
    input: Vec<u8>,
}

/// A command that has ended.
#[derive(Debug)]
pub struct Outcome {
    pub status: ExitStatus,
    pub stdout: String,
    pub stderr: String,
}

impl Cmd {
    pub fn new(command: Command) -> Self {
        // A suite that was started in the background ignores SIGINT, and so would its children.
        // They do not inherit a handler.
        static HANDLED: Once = Once::new();
        HANDLED.call_once(|| _ = flag::register_conditional_default(SIGINT, Arc::new(true.into())));
        Self { command, input: Vec::new() }
    }

    pub fn arg(self, argument: impl AsRef<OsStr>) -> Self {
        self.args([argument])
    }

    pub fn args(mut self, arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Self {
        self.command.args(arguments);
        self
    }

    pub fn env(mut self, name: &str, value: impl AsRef<OsStr>) -> Self {
        self.command.env(name, value);
        self
    }

    pub fn in_folder(mut self, folder: impl AsRef<Path>) -> Self {
        self.command.current_dir(folder);
        self
    }

    pub fn stdin(self, input: impl AsRef<[u8]>) -> Self {
        Self { input: input.as_ref().to_vec(), ..self }
    }

    pub fn into_command(self) -> Command {
        self.command
    }

    /// Runs it to its end, with pipes and no terminal.
    pub fn run(mut self) -> Outcome {
        let mut child =
            self.command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let mut stdin = child.stdin.take().unwrap();
        let output = std::thread::scope(|scope| {
            // A command that refuses its input closes the pipe early.
            scope.spawn(move || stdin.write_all(&self.input).is_ok());
            child.wait_with_output().unwrap()
        });
        let text = |bytes: Vec<u8>| String::from_utf8_lossy(&bytes).into_owned();
        Outcome { status: output.status, stdout: text(output.stdout), stderr: text(output.stderr) }
    }

    #[track_caller]
    pub fn ok(self) -> Outcome {
        self.exits(0, "")
    }

    /// It must exit 1, with `reason` on stderr.
    #[track_caller]
    pub fn fails(self, reason: &str) -> Outcome {
        self.exits(1, reason)
    }

    #[track_caller]
    pub fn exits(self, status: i32, reason: &str) -> Outcome {
        let arguments = format!("{:?}", self.command.get_args().collect::<Vec<_>>());
        let outcome = self.run();
        let Outcome { stdout, stderr, .. } = &outcome;
        assert!(
            outcome.status.code() == Some(status) && stderr.contains(reason),
            "{arguments} should exit {status} with {reason:?}, but: {}\n--- stdout\n{stdout}\n--- stderr\n{stderr}",
            outcome.status
        );
        outcome
    }

    /// Starts it in the background, with its output going to `log`.
    pub fn spawn(mut self, log: &Path) -> Process {
        let log = std::fs::File::create(log).unwrap();
        let command = self.command.stdin(Stdio::piped()).stdout(log.try_clone().unwrap()).stderr(log);
        let mut child = command.spawn().unwrap();
        let _ = child.stdin.take().unwrap().write_all(&self.input);
        Process::new(child)
    }

    /// Starts it on a terminal of its own.
    pub fn pty(self) -> Pty {
        Pty::spawn(self.command)
    }
}

impl Outcome {
    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout)
            .unwrap_or_else(|error| panic!("stdout is not JSON ({error}):\n{}", self.stdout))
    }

    /// Asserts that stderr holds `text`.
    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(self.stderr.contains(text), "stderr lacks {text:?}:\n{}", self.stderr);
        self
    }

    /// Asserts that neither stream holds `text`.
    #[track_caller]
    pub fn hides(self, text: &str) -> Self {
        assert!(!self.stdout.contains(text) && !self.stderr.contains(text), "{text:?} was shown: {self:?}");
        self
    }
}
