//! The terminal. Data goes to stdout, and everything else to stderr.

mod paste;
mod progress;
mod prompt;
mod table;

use std::cell::Cell;
use std::fmt::Display;
use std::io::{self, BufWriter, Write};

use clap::{Args, ValueEnum};
use console::{Style, style};
use serde::{Deserialize, Serialize};
pub use table::Table;

use crate::failure::Result;

/// What a hidden value looks like, whatever its length.
pub const MASK: &str = "••••••••";

#[derive(Args, Clone, Copy, Debug, Default)]
#[command(next_help_heading = "Global options")]
pub struct Options {
    /// Report as JSON
    #[arg(long, global = true)]
    pub json: bool,
    /// Answer yes where a change asks to be confirmed
    #[arg(long, short, global = true)]
    pub yes: bool,
    /// Say more of what is being done
    #[arg(long, global = true)]
    pub verbose: bool,
    /// When to use colour
    #[arg(long, global = true, value_name = "WHEN")]
    pub color: Option<Color>,
}

#[derive(Clone, Copy, Debug, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Color {
    Auto,
    Always,
    Never,
}

impl Color {
    pub fn apply(self) {
        let enabled = match self {
            Self::Auto if crate::app::variable("NO_COLOR").is_none() => return,
            Self::Always => true,
            Self::Auto | Self::Never => false,
        };
        console::set_colors_enabled(enabled);
        console::set_colors_enabled_stderr(enabled);
    }
}

#[derive(Debug, Default)]
pub struct Ui {
    options: Cell<Options>,
}

impl Ui {
    pub fn options(&self) -> Options {
        self.options.get()
    }

    pub fn set_options(&self, options: Options) {
        self.options.set(options);
    }

    pub fn is_json(&self) -> bool {
        self.options().json
    }

    /// Writes data to stdout.
    pub fn print(&self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result {
        let mut out = BufWriter::new(io::stdout().lock());
        write(&mut out)?;
        Ok(out.flush()?)
    }

    pub fn json(&self, report: &impl Serialize) -> Result {
        self.print(|out| {
            serde_json::to_writer_pretty(&mut *out, report)?;
            writeln!(out)
        })
    }

    /// Prints the object `report` with `"success": true` under `--json`, and otherwise `text`.
    pub fn report(
        &self,
        report: &impl Serialize,
        text: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result {
        self.verdict(true, report, text)
    }

    /// Like [`report`](Self::report), for a check that may have failed, and then fails the command.
    pub fn verdict(
        &self,
        success: bool,
        report: &impl Serialize,
        text: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result {
        #[derive(Serialize)]
        struct Envelope<T> {
            success: bool,
            #[serde(flatten)]
            report: T,
        }
        let printed =
            if self.is_json() { self.json(&Envelope { success, report }) } else { self.print(text) };
        if success { printed } else { Err(crate::failure::Failure::quiet(1)) }
    }

    /// Ends a command that changed something: `report` under `--json`, and otherwise a status line.
    pub fn done(&self, report: &impl Serialize, message: impl Display) -> Result {
        self.success(message);
        self.report(report, |_| Ok(()))
    }

    pub fn success(&self, message: impl Display) {
        if !self.is_json() {
            line("✓", Style::new().green(), message);
        }
    }

    pub fn note(&self, message: impl Display) {
        notice(message);
    }

    pub fn warn(&self, message: impl Display) {
        line("warning:", Style::new().yellow().bold(), message);
    }

    /// Shown only under `--verbose`.
    pub fn detail(&self, message: impl Display) {
        if self.options().verbose {
            line("·", Style::new().dim(), message);
        }
    }

    pub fn error(&self, message: &str, hints: &[String]) {
        line("error:", Style::new().red().bold(), message);
        hints.iter().for_each(|hint| line("hint:", Style::new().cyan(), hint));
    }
}

/// [`Ui::note`], for other threads.
pub fn notice(message: impl Display) {
    line("›", Style::new().cyan(), message);
}

/// Text from a file, a server or a plugin, made safe for a terminal. Line feeds stay.
pub fn printable(text: impl Display) -> String {
    let reorders = |character| matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    text.to_string()
        .replace(|character: char| (character.is_control() && character != '\n') || reorders(character), "")
}

/// `1 secret`, `2 secrets`.
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// The first few names, and how many more there are.
pub fn some_of(names: &[impl AsRef<str>]) -> String {
    const SHOWN: usize = 8;
    let shown = names.iter().take(SHOWN).map(AsRef::as_ref).collect::<Vec<_>>().join(", ");
    if names.len() > SHOWN { format!("{shown} and {} more", names.len() - SHOWN) } else { shown }
}

/// A tick or a cross, for stdout.
pub fn mark(good: bool) -> impl Display {
    if good { style("✓").green() } else { style("✗").red() }
}

fn line(prefix: &str, style: Style, message: impl Display) {
    let line = format!("{} {}\n", style.for_stderr().apply_to(prefix), printable(message));
    // One write keeps lines whole beside other processes'. If stderr is closed, nobody is listening.
    let _ = progress::suspend(|| io::stderr().write_all(line.as_bytes()));
}
