use std::fmt;

use crate::http::{Request, Response};
use crate::{Result, Secret, SecretBytes, Settings};

/// What every call of a plugin is given.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    /// The plugin's way to the outside.
    pub host: &'a dyn Host,
    /// The values of the settings that the plugin declared.
    pub settings: &'a Settings,
}

impl fmt::Debug for Context<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Context").field("settings", self.settings).finish_non_exhaustive()
    }
}

/// The I/O that the host does on a plugin's behalf.
pub trait Host {
    /// Sends one request. Any status is an `Ok`, and a redirect comes back unfollowed.
    fn http(&self, request: Request) -> Result<Response>;

    /// Sends requests that do not depend on each other, and answers in the same order.
    fn http_batch(&self, requests: Vec<Request>) -> Vec<Result<Response>> {
        requests.into_iter().map(|request| self.http(request)).collect()
    }

    /// Asks the user a question, marked with the plugin's name.
    fn prompt(&self, prompt: Prompt) -> Result<Secret>;

    /// Milliseconds since the Unix epoch.
    fn now_millis(&self) -> u64;

    /// Bytes from the operating system's secure generator.
    fn random(&self, length: u32) -> Result<SecretBytes>;

    /// Tells the user something, on stderr.
    fn log(&self, level: Level, message: &str);

    /// Says how far a long run of requests has come. A batch reports its own progress.
    fn progress(&self, _done: u32, _total: u32) {}
}

/// A question for the user.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Prompt {
    /// What to ask, without a final colon.
    pub question: String,
    /// Whether the answer is kept off the screen.
    pub hidden: bool,
    /// Whether to ask twice and compare, as for a new passphrase.
    pub repeat: bool,
}

impl Prompt {
    /// A question whose answer is kept off the screen.
    pub fn hidden(question: impl Into<String>) -> Self {
        Self { question: question.into(), hidden: true, repeat: false }
    }

    /// The same question, asked twice.
    #[must_use]
    pub fn repeated(self) -> Self {
        Self { repeat: true, ..self }
    }
}

/// How much a message matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Level {
    /// Shown only under `--verbose`.
    Debug,
    /// Worth knowing.
    Info,
    /// Something the user may need to act on.
    Warning,
}
