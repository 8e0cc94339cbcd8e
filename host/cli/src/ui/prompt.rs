//! Questions. With no terminal nothing waits: each fails, naming what supplies the answer.

use std::fmt::Display;
use std::io::{self, IsTerminal};

use dialoguer::{Confirm, Input, Password};
use lpm_plugin_api::{Error as PluginError, Level, Prompt, Secret};
use lpm_plugins::Console;

use super::{Ui, paste, printable, progress};
use crate::failure::{Failure, Result};

impl Ui {
    pub fn is_interactive(&self) -> bool {
        io::stdin().is_terminal() && io::stderr().is_terminal()
    }

    /// Goes on only on a yes, or under `--yes`.
    pub fn confirm(&self, question: impl Display) -> Result {
        if self.options().yes {
            return Ok(());
        }
        let question = printable(question);
        self.need_terminal(&question, "--yes")?;
        match ask(|| Confirm::new().with_prompt(question).default(false).wait_for_newline(true).interact())? {
            true => Ok(()),
            false => Err(Failure::new("cancelled; nothing was changed").code("cancelled")),
        }
    }

    /// Asks for one line. `otherwise` is the flag or variable that supplies it without a terminal.
    pub fn ask(&self, prompt: &Prompt, otherwise: &str) -> Result<Secret> {
        self.need_terminal(&prompt.question, otherwise)?;
        read_line(&printable(&prompt.question), prompt)
    }

    /// Asks for a hidden value of any length, keeping a paste of several lines whole.
    pub fn ask_for_value(&self, question: &str, otherwise: &str) -> Result<Secret> {
        self.need_terminal(question, otherwise)?;
        paste::read_hidden(question).map_err(unanswered)
    }

    fn need_terminal(&self, question: &str, otherwise: &str) -> Result {
        if self.is_interactive() {
            return Ok(());
        }
        Err(Failure::new(format!("there is no terminal at which to ask: {question}"))
            .hint(format!("use {otherwise}")))
    }
}

impl Console for Ui {
    fn prompt(&self, plugin: &str, prompt: &Prompt) -> Result<Secret, PluginError> {
        // A hidden answer is read from the terminal itself, so stdin is free to carry a value.
        if !(self.is_interactive() || (prompt.hidden && io::stderr().is_terminal())) {
            return Err(PluginError::Unanswered("there is no terminal at which to ask".into()));
        }
        let question = format!("[{plugin}] {}", printable(&prompt.question).replace('\n', " "));
        read_line(&question, prompt).map_err(|_| PluginError::Unanswered("no answer was given".into()))
    }

    fn log(&self, plugin: &str, level: Level, message: &str) {
        let message = format!("{plugin}: {}", message.replace('\n', " "));
        match level {
            Level::Debug => self.detail(message),
            Level::Info => self.note(message),
            Level::Warning => self.warn(message),
        }
    }

    fn progress(&self, done: u64, total: u64) {
        progress::advance_latest(done, total);
    }
}

fn read_line(question: &str, prompt: &Prompt) -> Result<Secret> {
    let password = Password::new().with_prompt(question).allow_empty_password(true).report(false);
    let answer = ask(|| match prompt {
        Prompt { hidden: false, .. } => {
            Input::<String>::new().with_prompt(question).allow_empty(true).interact()
        }
        Prompt { repeat: true, .. } => {
            password.with_confirmation("Once more", "The two differ; try again").interact()
        }
        _ => password.interact(),
    });
    answer.map(Secret::from)
}

pub(super) fn ask<T>(question: impl FnOnce() -> dialoguer::Result<T>) -> Result<T> {
    progress::suspend(question).map_err(|error| unanswered(error.into()))
}

fn unanswered(error: io::Error) -> Failure {
    match error.kind() {
        io::ErrorKind::Interrupted => Failure::quiet(130),
        _ => Failure::new(format!("cannot read the answer: {error}")),
    }
}
