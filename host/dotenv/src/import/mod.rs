//! Reading a variable file.

mod expand;
mod json;
mod line;
mod parser;
mod text;
mod value;

use std::ops::Range;

use lpm_plugin_api::{Secret, Variables};

use crate::encoding::{as_text, transcode, unify_line_ends};
use crate::{
    Cause, Encoding, MAX_FILE_BYTES, MAX_VALUE_BYTES, MAX_VALUES, Refusal, Warning, Warnings,
    is_portable_name,
};

/// The ways to get a file through that would otherwise be refused.
#[derive(Clone, Copy, Debug, Default)]
pub struct ImportOptions {
    /// The encoding of a file that has no byte-order mark. The default is UTF-8.
    pub encoding: Option<Encoding>,
    /// Leave out entries that cannot be read, with a warning.
    pub skip_invalid: bool,
}

/// What a file holds.
#[derive(Debug, Default)]
pub struct Imported {
    /// The last value given to each name.
    pub variables: Variables,
    /// Where another parser might have read the file differently.
    pub warnings: Warnings,
}

/// Reads a `.env` file, or a flat JSON object if the text starts with `{`.
///
/// Time and memory are linear in the size of the file.
pub fn import(bytes: &[u8], options: ImportOptions) -> Result<Imported, Refusal> {
    let mut text = transcode(bytes, options.encoding)?;
    unify_line_ends(&mut text);
    let mut collector = Collector { skip_invalid: options.skip_invalid, ..Collector::default() };
    if is_meant_as_json(&text) {
        json::read(as_text(&text)?, &mut collector)?;
    } else {
        parser::read(&text, &mut collector)?;
    }
    Ok(collector.imported)
}

/// Looks past comments and a Markdown fence, so that such a file is refused as JSON and not line by line.
fn is_meant_as_json(text: &[u8]) -> bool {
    let is_preamble = |line: &[u8]| {
        line.is_empty() || ["#", "//", "```"].iter().any(|start| line.starts_with(start.as_bytes()))
    };
    let mut lines = text.split(|&byte| byte == b'\n').map(text::trim_start);
    lines.find(|line| !is_preamble(line)).is_some_and(|line| line.starts_with(b"{"))
}

/// Gathers the entries of either syntax and holds them to the limits.
#[derive(Default)]
struct Collector {
    imported: Imported,
    skip_invalid: bool,
    /// Counts overwritten values too, so that references cannot multiply the work.
    total_bytes: usize,
}

impl Collector {
    fn accept(&mut self, line: usize, name: &str, value: Secret) -> Result<(), Refusal> {
        let Imported { variables, warnings } = &mut self.imported;
        self.total_bytes += value.len();
        if value.len() > MAX_VALUE_BYTES {
            return Err(Refusal::at(line, Cause::ValueTooLarge));
        }
        if self.total_bytes > MAX_FILE_BYTES {
            return Err(Refusal::at(line, Cause::TotalTooLarge));
        }
        match variables.get(name) {
            Some(earlier) if *earlier != value => warnings.add(Warning::Duplicate, line),
            None if variables.len() == MAX_VALUES => return Err(Refusal::at(line, Cause::TooManyValues)),
            _ => {}
        }
        if !is_portable_name(name) {
            warnings.add(Warning::UnportableName, line);
        }
        if let Some(warning) = suspicion(value.expose()) {
            warnings.add(warning, line);
        }
        variables.insert(name.to_owned(), value);
        Ok(())
    }

    /// Refuses the file for the entry on `lines`, or leaves that entry out.
    fn reject(&mut self, lines: Range<usize>, cause: Cause) -> Result<(), Refusal> {
        if !(self.skip_invalid && cause.is_skippable()) {
            return Err(Refusal::at(lines.start, cause));
        }
        lines.for_each(|line| self.imported.warnings.add(Warning::InvalidLine, line));
        Ok(())
    }
}

/// Notices values that are probably not what their author takes them for.
fn suspicion(value: &str) -> Option<Warning> {
    let is_odd = |character| matches!(character, '\u{2018}'..='\u{201f}') || text::is_invisible(character);
    if value.starts_with("encrypted:") || value.starts_with("ENC[") {
        Some(Warning::Encrypted)
    } else {
        (value.starts_with(is_odd) || value.ends_with(is_odd)).then_some(Warning::OddEdge)
    }
}
