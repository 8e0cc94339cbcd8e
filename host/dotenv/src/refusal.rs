//! Why a file was not imported, and what to do about it.

use std::fmt;

use crate::{MAX_FILE_BYTES, MAX_NAME_BYTES, MAX_VALUE_BYTES, MAX_VALUES};

/// A file that cannot be read without guessing. It never quotes a value or an unparsed line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Refusal {
    line: Option<usize>,
    cause: Cause,
}

/// The option that would get a refused file through.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WayOut {
    /// Name the file's encoding.
    Encoding,
    /// Leave out the lines that cannot be read.
    SkipInvalid,
}

/// What is wrong with a file.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[expect(missing_docs, reason = "each message documents its variant")]
pub enum Cause {
    #[error("the text is not valid UTF-8")]
    NotUtf8,
    #[error("the text is not valid {encoding}")]
    Malformed { encoding: &'static str },
    #[error("the text holds a NUL character")]
    Nul,

    #[error("expected NAME=value")]
    NotAnAssignment,
    #[error("a name may hold only ASCII letters, digits, `_`, `.` and `-`")]
    InvalidName,
    #[error("a name may not hold a colon")]
    ColonInName { mended: String },
    #[error("a name may not hold a space")]
    SpaceInName,
    #[error("an invisible character or no-break space stands outside a value")]
    InvisibleCharacter,
    #[error("a name and a colon have no value after them")]
    ColonWithoutValue,
    #[error("the {quote} that opens this value is never closed")]
    UnclosedQuote { quote: char },
    #[error("text follows the closing {quote}")]
    TextAfterQuote { quote: char },
    #[error("a PEM block goes on over the next lines without quotes")]
    UnquotedPem,
    #[error("a JSON value goes on over the next lines without quotes")]
    UnquotedJson,
    #[error("a Git merge conflict is not resolved")]
    MergeConflict,

    #[error("the file looks like JSON but is not a valid JSON object (column {column})")]
    InvalidJson { column: usize },
    #[error("the value of {name} is {kind}, not text, a number or a boolean")]
    NotFlat { name: String, kind: &'static str },
    #[error("the value of {name} holds half of a surrogate pair")]
    LoneSurrogate { name: String },

    #[error("the file is larger than the limit of {} MiB", MAX_FILE_BYTES >> 20)]
    FileTooLarge,
    #[error("the name is longer than the limit of {MAX_NAME_BYTES} bytes")]
    NameTooLong,
    #[error("the value is larger than the limit of {} MiB", MAX_VALUE_BYTES >> 20)]
    ValueTooLarge,
    #[error("the file holds more than the limit of {MAX_VALUES} variables")]
    TooManyValues,
    #[error("the values add up to more than the limit of {} MiB", MAX_FILE_BYTES >> 20)]
    TotalTooLarge,
    #[error("too many quotes are left open")]
    TooManyOpenQuotes,
}

impl Refusal {
    /// The line at fault, counted from 1, unless it is the file as a whole.
    pub fn line(&self) -> Option<usize> {
        self.line
    }

    /// What is wrong.
    pub fn cause(&self) -> &Cause {
        &self.cause
    }

    /// How to mend the file.
    pub fn advice(&self) -> Option<String> {
        let advice = match &self.cause {
            Cause::NotUtf8 | Cause::Malformed { .. } => "save the file as UTF-8",
            Cause::Nul => "it may be UTF-16 with no byte-order mark, or mix encodings; save it as UTF-8",
            Cause::NotAnAssignment => {
                "start a comment with #, and put quotes around a value of several lines"
            }
            Cause::InvalidName => "rename the variable",
            Cause::ColonInName { mended } => return Some(format!("write __ for each colon: {mended}")),
            Cause::SpaceInName => "write _ or __ for each space; only `export` may stand before a name",
            Cause::InvisibleCharacter => "retype the line up to its = sign",
            Cause::ColonWithoutValue => "write NAME= for an empty value; join nested names with __",
            Cause::UnclosedQuote { .. } => "add the closing quote",
            Cause::TextAfterQuote { .. } => {
                "put the whole value in one pair of quotes, or start a comment with #"
            }
            Cause::UnquotedPem => "put double quotes around the whole block",
            Cause::UnquotedJson => "put single quotes around the whole value",
            Cause::MergeConflict => "keep one side of the conflict and delete the marker lines",
            Cause::InvalidJson { .. } => {
                "look there for a comment or other stray text, a missing quote or a comma too many"
            }
            Cause::NotFlat { kind: "null", .. } => r#"write "" for an empty value"#,
            Cause::NotFlat { .. } => {
                "write the value as a JSON string, or flatten it into PARENT__CHILD names"
            }
            Cause::LoneSurrogate { .. }
            | Cause::FileTooLarge
            | Cause::NameTooLong
            | Cause::ValueTooLarge
            | Cause::TooManyValues
            | Cause::TotalTooLarge
            | Cause::TooManyOpenQuotes => return None,
        };
        Some(advice.to_owned())
    }

    /// The option that gets the file through as it is, if there is one.
    pub fn way_out(&self) -> Option<WayOut> {
        match self.cause {
            Cause::NotUtf8 | Cause::Malformed { .. } | Cause::Nul => Some(WayOut::Encoding),
            _ => self.cause.is_skippable().then_some(WayOut::SkipInvalid),
        }
    }

    pub(crate) fn at(line: usize, cause: Cause) -> Self {
        Self { line: Some(line), cause }
    }

    pub(crate) fn of_file(cause: Cause) -> Self {
        Self { line: None, cause }
    }
}

impl Cause {
    /// Whether the rest of the file still means what it says once the entry is left out.
    pub(crate) fn is_skippable(&self) -> bool {
        !matches!(
            self,
            Self::Malformed { .. }
                | Self::Nul
                | Self::MergeConflict
                | Self::InvalidJson { .. }
                | Self::FileTooLarge
                | Self::ValueTooLarge
                | Self::TooManyValues
                | Self::TotalTooLarge
                | Self::TooManyOpenQuotes
        )
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "line {line}: {}", self.cause),
            None => self.cause.fmt(f),
        }
    }
}

impl std::error::Error for Refusal {}
