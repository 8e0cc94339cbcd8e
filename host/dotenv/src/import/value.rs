//! Where a value ends, and how its text is to be read.

use memchr::{memchr, memchr2};

use super::line::without_export;
use super::text::{first_line, is_blank, is_spent, trim_end, trim_start};
use crate::name::portable_name_len;
use crate::warnings::Notes;
use crate::{Cause, Warning};

/// The two ways a shell writes an apostrophe inside single quotes.
pub const SHELL_APOSTROPHES: [&str; 2] = [r"'\''", r#"'"'"'"#];

/// A value as it stands in the file, less its quotes.
pub struct Raw<'a> {
    pub text: &'a [u8],
    pub reading: Reading,
    pub quoted: bool,
    /// An offset within the value's last line.
    pub end: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reading {
    Literal,
    Unquoted,
    DoubleQuoted,
    SingleQuoted,
    /// Between double quotes, with more of them unescaped inside.
    LooselyQuoted,
}

pub struct Scanner {
    /// How much further failed searches for a closing quote may look. Each starts again on the
    /// next line, so without a bound a crafted file could take quadratic time.
    lookahead: usize,
}

impl Scanner {
    pub fn for_file(text: &[u8]) -> Self {
        Self { lookahead: 8 * text.len() }
    }

    /// Finds the value in `text`, which runs from just after the `=` to the end of the file.
    pub fn scan<'a>(&mut self, text: &'a [u8], notes: &mut Notes) -> Result<Raw<'a>, Cause> {
        let [quote @ (b'"' | b'\'' | b'`'), body @ ..] = trim_start(text) else {
            return Ok(unquoted(first_line(text), notes));
        };
        let raw = |close, reading| Raw {
            text: &body[..close],
            reading,
            quoted: true,
            end: text.len() - body.len() + close,
        };
        let (close, reading) = match quote {
            b'\'' => (single_quote_close(body), Reading::SingleQuoted),
            b'`' => (memchr(b'`', body), Reading::Literal),
            _ => match drive_path_close(body) {
                Some(close) => {
                    notes.add(Warning::DrivePath);
                    (Some(close), Reading::Literal)
                }
                None => (double_quote_close(body), Reading::DoubleQuoted),
            },
        };

        if let Some(close) = close.filter(|&close| is_spent(&body[close + 1..])) {
            if *quote == b'`' {
                notes.add(Warning::Backticks);
            }
            if body.get(close + 1) == Some(&b'#') {
                notes.add(Warning::CommentTouchesQuote);
            }
            if body[..close].split(|&byte| byte == b'\n').skip(1).any(looks_like_assignment) {
                notes.add(Warning::SwallowedAssignment);
            }
            return Ok(raw(close, reading));
        }

        let searched = close.unwrap_or(body.len());
        self.lookahead = self.lookahead.checked_sub(searched).ok_or(Cause::TooManyOpenQuotes)?;
        let line = trim_end(first_line(body));
        if *quote == b'`' {
            notes.add(Warning::BacktickKept);
            Ok(unquoted(first_line(text), notes))
        } else if line.last() == Some(quote) {
            notes.add(Warning::InnerQuotes);
            Ok(raw(line.len() - 1, if *quote == b'"' { Reading::LooselyQuoted } else { Reading::Literal }))
        } else if searched < line.len() {
            Err(Cause::TextAfterQuote { quote: char::from(*quote) })
        } else {
            Err(Cause::UnclosedQuote { quote: char::from(*quote) })
        }
    }
}

fn unquoted<'a>(line: &'a [u8], notes: &mut Notes) -> Raw<'a> {
    let is_json = matches!(trim_start(line).first(), Some(b'{' | b'['));
    let (mut in_string, mut escaped) = (false, false);
    let mut end = line.len();
    for (at, &byte) in line.iter().enumerate() {
        match byte {
            b'#' if !in_string && at > 0 && is_blank(line[at - 1]) => {
                end = at;
                break;
            }
            b'#' => notes.add(Warning::HashKept),
            b'"' if is_json && !escaped => in_string = !in_string,
            _ => {}
        }
        escaped = in_string && byte == b'\\' && !escaped;
    }

    let text = trim_end(trim_start(&line[..end]));
    let reading = if is_drive_path(text) { Reading::Literal } else { Reading::Unquoted };
    if reading == Reading::Literal && text.contains(&b'$') {
        notes.add(Warning::DrivePath);
    }
    Raw { text, reading, quoted: false, end }
}

fn is_drive_path(text: &[u8]) -> bool {
    matches!(text, [drive, b':', b'\\', rest @ ..] if drive.is_ascii_alphabetic() && !rest.starts_with(b"\\"))
}

fn drive_path_close(body: &[u8]) -> Option<usize> {
    let close = is_drive_path(body).then(|| memchr(b'"', first_line(body)))??;
    is_spent(&body[close + 1..]).then_some(close)
}

/// The first `"` that is not escaped.
fn double_quote_close(body: &[u8]) -> Option<usize> {
    let mut at = 0;
    loop {
        at += memchr2(b'"', b'\\', body.get(at..)?)?;
        if body[at] == b'"' {
            return Some(at);
        }
        at += 2;
    }
}

/// The first `'` that is not part of an escaped apostrophe.
fn single_quote_close(body: &[u8]) -> Option<usize> {
    let opening_line = first_line(body).len();
    let mut at = 0;
    loop {
        at += memchr(b'\'', &body[at..])?;
        if let Some(form) = SHELL_APOSTROPHES.iter().find(|form| body[at..].starts_with(form.as_bytes())) {
            at += form.len();
            continue;
        }
        // On the opening line `\'` can end the value, as it does in 'D:\tools\'.
        let ends_line = at < opening_line && is_spent(&body[at + 1..]);
        if ends_line || !body[..at].ends_with(b"\\") {
            return Some(at);
        }
        at += 1;
    }
}

/// `NAME=x`, but not a line of base64 and its padding.
fn looks_like_assignment(line: &[u8]) -> bool {
    let line = without_export(line);
    let name = portable_name_len(line);
    name > 0 && matches!(line[name..], [b'=', next, ..] if next != b'=')
}
