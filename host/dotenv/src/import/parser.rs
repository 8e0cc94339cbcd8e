//! A `.env` file, entry by entry.

use lpm_plugin_api::Secret;

use super::line::{Line, classify};
use super::text::{count_line_feeds, first_line, later_lines, trim_end, trim_start};
use super::value::Scanner;
use super::{Collector, expand};
use crate::warnings::Notes;
use crate::{Cause, MAX_NAME_BYTES, Refusal, Warning};

pub fn read(text: &[u8], collector: &mut Collector) -> Result<(), Refusal> {
    let mut scanner = Scanner::for_file(text);
    let mut rest = text;
    let mut line = 1;
    while !rest.is_empty() {
        let mut notes = Notes::default();
        let (entry, end) = match classify(first_line(rest)) {
            Line::Ignored => (Ok(None), 0),
            Line::Skipped(warning) => {
                notes.add(warning);
                (Ok(None), 0)
            }
            Line::Invalid(cause) => (Err(cause), 0),
            Line::Assignment { name, by_colon, value_at } => {
                if by_colon {
                    notes.add(Warning::ColonSeparator);
                }
                let (value, len) = value(&rest[value_at..], &mut scanner, collector, &mut notes);
                (checked_name(name).and_then(|name| Ok(Some((name, value?)))), value_at + len)
            }
        };
        let next_line = line + count_line_feeds(&rest[..end]) + 1;
        match entry {
            Ok(assignment) => {
                notes.report(line, &mut collector.imported.warnings);
                if let Some((name, value)) = assignment {
                    collector.accept(line, name, value)?;
                }
            }
            Err(cause) => collector.reject(line..next_line, cause)?,
        }
        (rest, line) = (later_lines(&rest[end..]), next_line);
    }
    Ok(())
}

fn checked_name(name: &[u8]) -> Result<&str, Cause> {
    if name.len() > MAX_NAME_BYTES {
        return Err(Cause::NameTooLong);
    }
    str::from_utf8(name).map_err(|_| Cause::NotUtf8)
}

/// Reads the value that `text` starts with. Also gives an offset within its last line.
fn value(
    text: &[u8],
    scanner: &mut Scanner,
    collector: &Collector,
    notes: &mut Notes,
) -> (Result<Secret, Cause>, usize) {
    // A broken PEM block is passed over whole, or its padded last line would become a name.
    let raw = match scanner.scan(text, notes) {
        Ok(raw) => raw,
        Err(cause) => return (Err(cause), pem_end(text).unwrap_or(0)),
    };
    if !raw.quoted {
        if let Some(end) = pem_end(text) {
            return (Err(Cause::UnquotedPem), end);
        }
        if json_goes_on(raw.text, later_lines(text)) {
            return (Err(Cause::UnquotedJson), 0);
        }
    }
    (expand::finish(&raw, &collector.imported.variables, notes), raw.end)
}

/// Where the END line starts, if a PEM block opens on the first line of `text` and ends on a later one.
fn pem_end(text: &[u8]) -> Option<usize> {
    let opening = trim_end(first_line(text));
    if !opening.ends_with(b"-----") || memchr::memmem::find(opening, b"-----BEGIN ").is_none() {
        return None;
    }
    let mut rest = later_lines(text);
    while !rest.is_empty() {
        let line = trim_end(trim_start(first_line(rest)));
        if line.starts_with(b"-----END ") {
            return Some(text.len() - rest.len());
        }
        if !line.iter().all(|byte| byte.is_ascii_alphanumeric() || b"+/=".contains(byte)) {
            break;
        }
        rest = later_lines(rest);
    }
    None
}

fn json_goes_on(value: &[u8], following: &[u8]) -> bool {
    matches!(value.first(), Some(b'{' | b'['))
        && matches!(value.last(), Some(b'{' | b'[' | b','))
        && matches!(trim_start(following).first(), Some(b'"' | b'{' | b'}' | b']'))
}
