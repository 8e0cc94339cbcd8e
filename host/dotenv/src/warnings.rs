//! What an import read in a way that another parser might not.

use std::collections::BTreeMap;

/// How many lines a summary names for one cause.
const LINES_NAMED: usize = 8;

/// The warnings of one import, grouped by cause. They name lines, never values.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Warnings(BTreeMap<Warning, Lines>);

/// One cause for a warning, in order of how much it deserves a look.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[expect(missing_docs, reason = "`describe` documents each variant")]
pub enum Warning {
    InvalidLine,
    SwallowedAssignment,
    Duplicate,
    Encrypted,
    OddEdge,
    BareName,
    ForeignLine,
    ReferenceExpanded,
    DollarKept,
    HashKept,
    CommentTouchesQuote,
    InnerQuotes,
    EscapeDecoded,
    BackslashKept,
    Apostrophe,
    Backticks,
    BacktickKept,
    DrivePath,
    ColonSeparator,
    UnportableName,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
struct Lines {
    first: Vec<usize>,
    last: usize,
    count: usize,
}

impl Warnings {
    /// Whether there is nothing to report.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The causes that occurred.
    pub fn causes(&self) -> impl Iterator<Item = Warning> {
        self.0.keys().copied()
    }

    /// One sentence for each cause, starting with its lines.
    pub fn summary(&self) -> Vec<String> {
        self.0.iter().map(|(warning, lines)| format!("{}: {}", lines.list(), warning.describe())).collect()
    }

    /// How many lines were left out because they could not be read.
    pub fn skipped(&self) -> usize {
        self.0.get(&Warning::InvalidLine).map_or(0, |lines| lines.count)
    }

    /// Records a warning. Lines must come in ascending order.
    pub(crate) fn add(&mut self, warning: Warning, line: usize) {
        let lines = self.0.entry(warning).or_default();
        if lines.last != line {
            lines.last = line;
            lines.count += 1;
            if lines.first.len() < LINES_NAMED {
                lines.first.push(line);
            }
        }
    }
}

impl Warning {
    fn describe(self) -> &'static str {
        match self {
            Self::InvalidLine => "could not be read, and left out",
            Self::SwallowedAssignment => "the value takes in a later NAME=value line; is a quote missing?",
            Self::Duplicate => "a name is set again to another value; the last one is used",
            Self::Encrypted => "the value looks encrypted by another tool, and was not decrypted",
            Self::OddEdge => {
                "the value starts or ends with a curly quote or an invisible space, which was kept"
            }
            Self::BareName => "skipped a name with no = after it",
            Self::ForeignLine => "skipped a [section] heading, or a comment starting with // or ;",
            Self::ReferenceExpanded => {
                "a $ reference was replaced by an earlier value in the file, or its default"
            }
            Self::DollarKept => "a $ was kept as written; some tools would expand it",
            Self::HashKept => "a # was kept in the value; some tools would start a comment there",
            Self::CommentTouchesQuote => "a # straight after the closing quote was read as a comment",
            Self::InnerQuotes => "the value was taken as written between its first and last quote",
            Self::EscapeDecoded => "a backslash escape was decoded; some tools would keep it",
            Self::BackslashKept => "a backslash that starts no escape was kept",
            Self::Apostrophe => "an escaped apostrophe was decoded; some tools would keep the escape",
            Self::Backticks => "backticks were read as quotes, and nothing was run",
            Self::BacktickKept => "a backtick with no matching end was kept in the value",
            Self::DrivePath => "a Windows path was kept as written, with no escapes or references",
            Self::ColonSeparator => "`NAME: value` was read as NAME=value",
            Self::UnportableName => "shells cannot use a name with a dot, a dash or a leading digit",
        }
    }
}

impl Lines {
    fn list(&self) -> String {
        let named = self.first.iter().map(usize::to_string).collect::<Vec<_>>().join(", ");
        match self.count {
            1 => format!("line {named}"),
            ..=LINES_NAMED => format!("lines {named}"),
            count => format!("lines {named} and {} more", count - LINES_NAMED),
        }
    }
}

/// The causes noticed in one entry, held back until it is known to be imported.
#[derive(Default)]
pub(crate) struct Notes(Vec<Warning>);

impl Notes {
    pub fn add(&mut self, warning: Warning) {
        if !self.0.contains(&warning) {
            self.0.push(warning);
        }
    }

    pub fn report(self, line: usize, warnings: &mut Warnings) {
        self.0.into_iter().for_each(|warning| warnings.add(warning, line));
    }
}
