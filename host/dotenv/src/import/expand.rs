//! Escapes and references: from a value as written to the value itself.

use lpm_plugin_api::{Secret, Variables};
use serde::de::IgnoredAny;

use super::value::{Raw, Reading, SHELL_APOSTROPHES};
use crate::buffer::Buffer;
use crate::name::portable_name_len;
use crate::warnings::Notes;
use crate::{Cause, MAX_VALUE_BYTES, Warning};

/// Decodes `raw` in one pass, so that nothing decoded or inserted is scanned again.
pub fn finish(raw: &Raw<'_>, earlier: &Variables, notes: &mut Notes) -> Result<Secret, Cause> {
    let mut rest = str::from_utf8(raw.text).map_err(|_| Cause::NotUtf8)?;
    let special: &[char] = match raw.reading {
        Reading::Literal => return Ok(rest.into()),
        Reading::LooselyQuoted if serde_json::from_str::<IgnoredAny>(rest).is_ok() => return Ok(rest.into()),
        Reading::LooselyQuoted => &['\\'],
        Reading::SingleQuoted => &['\\', '\''],
        Reading::Unquoted | Reading::DoubleQuoted => &['\\', '$'],
    };

    let mut references = References { earlier, brace_left_open: false };
    let mut value = Buffer::default();
    while let Some(at) = rest.find(special) {
        let (plain, text) = rest.split_at(at);
        let step = match raw.reading {
            Reading::SingleQuoted => apostrophe(text),
            _ if text.starts_with('$') => references.step(text),
            reading => escape(text, reading),
        };
        value.push_all([plain, step.gives]);
        if value.len() > MAX_VALUE_BYTES {
            return Err(Cause::ValueTooLarge);
        }
        if let Some(warning) = step.warning {
            notes.add(warning);
        }
        rest = &text[step.takes..];
    }
    value.push(rest);
    Ok(value.finish())
}

/// What the next `takes` bytes stand for.
struct Step<'a> {
    takes: usize,
    gives: &'a str,
    warning: Option<Warning>,
}

impl<'a> Step<'a> {
    fn new(takes: usize, gives: &'a str, warning: impl Into<Option<Warning>>) -> Self {
        Self { takes, gives, warning: warning.into() }
    }

    fn keep(text: &'a str, warning: impl Into<Option<Warning>>) -> Self {
        Self::new(text.len(), text, warning)
    }
}

fn apostrophe(text: &str) -> Step<'_> {
    let shell_form = |text: &str| SHELL_APOSTROPHES.into_iter().find(|form| text.starts_with(form));
    match shell_form(text) {
        Some(form) => Step::new(form.len(), "'", Warning::Apostrophe),
        None if text.starts_with(r"\'") && shell_form(&text[1..]).is_none() => {
            Step::new(2, "'", Warning::Apostrophe)
        }
        None => Step::keep(&text[..1], None),
    }
}

fn escape(text: &str, reading: Reading) -> Step<'_> {
    use Reading::{DoubleQuoted, LooselyQuoted, Unquoted};
    match (reading, text.as_bytes().get(1)) {
        (DoubleQuoted | LooselyQuoted, Some(b'n')) => Step::new(2, "\n", None),
        (DoubleQuoted | LooselyQuoted, Some(b'r')) => Step::new(2, "\r", Warning::EscapeDecoded),
        (DoubleQuoted, Some(b't')) => Step::new(2, "\t", Warning::EscapeDecoded),
        (DoubleQuoted, Some(b'"' | b'\\' | b'$' | b'`')) | (Unquoted, Some(b'$')) => {
            Step::new(2, &text[1..2], Warning::EscapeDecoded)
        }
        (DoubleQuoted, _) => Step::keep("\\", Warning::BackslashKept),
        _ => Step::keep("\\", None),
    }
}

struct References<'a> {
    earlier: &'a Variables,
    /// Set once a `${` has no match, so that the rest of the value is not searched again and again.
    brace_left_open: bool,
}

impl<'a> References<'a> {
    /// Reads the `$` that `text` starts with.
    fn step(&mut self, text: &'a str) -> Step<'a> {
        let kept = |len| Step::keep(&text[..len], Warning::DollarKept);
        let (len, value) = match text.as_bytes().get(1) {
            Some(b'$') => return kept(2),
            Some(b'(' | b'0'..=b'9') => return kept(1),
            Some(b'{') => self.braced(text).unwrap_or_else(|| (self.through_matching_brace(text), None)),
            _ => match portable_name_len(&text.as_bytes()[1..]) {
                0 => return Step::keep("$", None),
                name => (1 + name, self.get(&text[1..=name])),
            },
        };
        value.map_or_else(|| kept(len), |value| Step::new(len, value, Warning::ReferenceExpanded))
    }

    /// The length and value of `${NAME}`, `${NAME:-default}` or `${NAME-default}`.
    fn braced(&self, text: &'a str) -> Option<(usize, Option<&'a str>)> {
        let inside = &text[2..];
        let end = inside.find(['$', '{', '}', '\\']).filter(|&end| inside[end..].starts_with('}'))?;
        let (name, modifier) = inside[..end].split_at(portable_name_len(inside.as_bytes()));
        let value = self.get(name);
        let value = if name.is_empty() {
            return None;
        } else if modifier.is_empty() {
            value
        } else if let Some(default) = modifier.strip_prefix(":-") {
            value.filter(|value| !value.is_empty()).or(Some(default))
        } else {
            value.or(Some(modifier.strip_prefix('-')?))
        };
        Some(("${}".len() + end, value))
    }

    /// The length of any other `${…}`, or of the `$` alone if its brace is never closed.
    fn through_matching_brace(&mut self, text: &str) -> usize {
        if !self.brace_left_open {
            let mut depth = 0_usize;
            for at in memchr::memchr2_iter(b'{', b'}', text.as_bytes()) {
                depth = if text.as_bytes()[at] == b'{' { depth + 1 } else { depth - 1 };
                if depth == 0 {
                    return at + 1;
                }
            }
        }
        self.brace_left_open = true;
        1
    }

    fn get(&self, name: &str) -> Option<&'a str> {
        self.earlier.get(name).map(Secret::expose)
    }
}
