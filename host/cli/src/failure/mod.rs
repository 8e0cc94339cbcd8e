//! How a command fails: what and why, the way to mend it, and the exit status.
//!
//! Each library's errors are given their hints in a module here.

mod leaks;
mod vault;

use std::fmt::Display;
use std::io;
use std::process::ExitCode;

use serde_json::json;

use crate::ui::Ui;

pub type Result<T = (), E = Failure> = std::result::Result<T, E>;

#[derive(Debug)]
pub struct Failure {
    /// `None` if the command has said all there is to say.
    message: Option<String>,
    hints: Vec<String>,
    /// `error_code` in JSON. `script` is upstream's name for every error without one of its own.
    code: &'static str,
    status: u8,
}

impl Failure {
    pub fn new(message: impl Display) -> Self {
        Self { message: Some(message.to_string()), hints: Vec::new(), code: "script", status: 1 }
    }

    /// The arguments make no sense together.
    pub fn usage(message: impl Display) -> Self {
        Self::new(message).code("usage").status(2)
    }

    /// Ends with `status` and no further word.
    pub fn quiet(status: u8) -> Self {
        Self { message: None, hints: Vec::new(), code: "script", status }
    }

    pub fn no_project() -> Self {
        Self::new("this project has no vault yet")
            .hint("`lpm env import .env` or `lpm env set NAME` starts one")
    }

    #[must_use]
    pub fn hint(mut self, hint: impl Display) -> Self {
        self.hints.push(hint.to_string());
        self
    }

    #[must_use]
    pub fn maybe_hint(self, hint: Option<impl Display>) -> Self {
        hint.into_iter().fold(self, Self::hint)
    }

    /// Adds `hint` unless there is one already.
    #[must_use]
    pub fn or_hint(self, hint: impl Display) -> Self {
        if self.hints.is_empty() { self.hint(hint) } else { self }
    }

    #[must_use]
    pub fn code(self, code: &'static str) -> Self {
        Self { code, ..self }
    }

    #[must_use]
    pub fn status(self, status: u8) -> Self {
        Self { status, ..self }
    }

    /// The message and the hints, for a report of the command's own.
    pub fn into_parts(self) -> (String, Vec<String>) {
        (self.message.unwrap_or_else(|| "it was interrupted".into()), self.hints)
    }

    /// Shows the failure of one item among several, and gives its message. A quiet one is passed on.
    pub fn tell(self, ui: &Ui) -> Result<String> {
        let Some(message) = self.message else { return Err(self) };
        ui.error(&message, &self.hints);
        Ok(message)
    }

    pub fn report(self, ui: &Ui) -> ExitCode {
        if let Some(message) = &self.message {
            ui.error(message, &self.hints);
            if ui.is_json() {
                // There is nowhere left to report a failure to report.
                let _ = ui.json(&json!({
                    "schema_version": 1, "success": false, "error": message, "error_code": self.code, "hints": self.hints,
                }));
            }
        }
        ExitCode::from(self.status)
    }
}

/// Only for writes to stdout and the terminal; a file's failure names the file.
impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::quiet(0),
            _ => Self::new(format!("cannot write the output: {error}")),
        }
    }
}

impl From<lpm_fs::Error> for Failure {
    fn from(error: lpm_fs::Error) -> Self {
        Self::new(error)
    }
}

impl From<lpm_plugin_api::Error> for Failure {
    fn from(error: lpm_plugin_api::Error) -> Self {
        Self::new(error)
    }
}
