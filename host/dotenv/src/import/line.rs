//! What kind of line this is.

use super::text::{is_blank, is_invisible, is_spent, trim_end, trim_start};
use crate::name::name_len;
use crate::{Cause, MAX_NAME_BYTES, Warning, is_valid_name};

pub enum Line<'a> {
    Ignored,
    Skipped(Warning),
    /// The value, or the blanks before it, starts at `value_at`.
    Assignment {
        name: &'a [u8],
        by_colon: bool,
        value_at: usize,
    },
    Invalid(Cause),
}

pub fn classify(line: &[u8]) -> Line<'_> {
    // Joining files with `cat` leaves a byte-order mark at the start of a line.
    let text = trim_start(line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line));
    if is_spent(text) {
        return Line::Ignored;
    }
    if text.starts_with(b"//") || text.starts_with(b";") || is_section(text) {
        return Line::Skipped(Warning::ForeignLine);
    }

    let text = without_export(text);
    let (name, rest) = text.split_at(name_len(text));
    let assignment =
        |by_colon, value: &[u8]| Line::Assignment { name, by_colon, value_at: line.len() - value.len() };
    match (rest, trim_start(rest)) {
        _ if name.is_empty() => Line::Invalid(diagnose(text)),
        (_, [b'=', value @ ..]) => assignment(false, value),
        ([b':'], _) => Line::Invalid(Cause::ColonWithoutValue),
        ([b':', value @ ..], _) if is_blank(value[0]) => match is_spent(value) {
            true => Line::Invalid(Cause::ColonWithoutValue),
            false => assignment(true, value),
        },
        _ if is_spent(rest) && !rest.starts_with(b"#") => Line::Skipped(Warning::BareName),
        _ => Line::Invalid(diagnose(text)),
    }
}

/// Drops `export` only before a name, since it can also be the name.
pub fn without_export(text: &[u8]) -> &[u8] {
    match text.strip_prefix(b"export") {
        Some(rest @ [b' ' | b'\t', ..]) if name_len(trim_start(rest)) > 0 => trim_start(rest),
        _ => text,
    }
}

fn is_section(text: &[u8]) -> bool {
    // A quote or a bracket first would make it a JSON array.
    let [b'[', first, rest @ ..] = text else { return false };
    !b"\"{[]".contains(first) && memchr::memchr(b']', rest).is_some_and(|end| is_spent(&rest[end + 1..]))
}

/// The most helpful thing to say about a line that is no assignment.
fn diagnose(text: &[u8]) -> Cause {
    if text.starts_with(b"<<<<<<< ") {
        return Cause::MergeConflict;
    }
    let equals = memchr::memchr(b'=', text);
    let before = trim_end(&text[..equals.unwrap_or(text.len())]);
    if before.len() > MAX_NAME_BYTES {
        return Cause::NotAnAssignment;
    }
    let Ok(name) = str::from_utf8(before) else { return Cause::NotUtf8 };
    if name.contains(is_invisible) {
        return Cause::InvisibleCharacter;
    }
    // With nothing but padding after the `=`, the "name" may be the end of a base64 secret.
    let has_value = equals.is_some_and(|at| text[at..].iter().any(|&byte| byte != b'=' && !is_blank(byte)));
    let mended = name.replace(':', "__");
    if !has_value || name.is_empty() || name.contains("://") {
        Cause::NotAnAssignment
    } else if is_valid_name(&mended) {
        Cause::ColonInName { mended }
    } else if is_valid_name(&name.replace([' ', '\t'], "_")) {
        Cause::SpaceInName
    } else {
        Cause::InvalidName
    }
}
