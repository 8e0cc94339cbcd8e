//! Finding secret values in files.

mod reading;

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use lpm_plugin_api::{Secret, SecretBytes};
pub use reading::Form;
use reading::Reading;
use serde::Serialize;

use crate::error::about;
use crate::patterns::Patterns;
use crate::{Error, Result};

/// Shorter values turn up by chance.
pub const MIN_BYTES: usize = 8;
const CHUNK_BYTES: usize = 4 << 20;

/// The values to look for.
#[derive(Debug)]
pub struct Scanner<'a> {
    searches: [Search<'a>; 3],
}

/// What was looked at, and what came of it.
#[derive(Debug, Default)]
pub struct Report<'a> {
    pub files: usize,
    pub finds: Vec<Find<'a>>,
    pub unreadable: Vec<Error>,
}

#[derive(Debug, PartialEq, Eq, Serialize)]
pub struct Find<'a> {
    #[serde(serialize_with = "lossy")]
    pub path: PathBuf,
    pub line: usize,
    pub name: &'a str,
    pub form: Form,
}

#[derive(Debug)]
struct Search<'a> {
    form: Form,
    patterns: Patterns,
    /// The variables behind each pattern, by its rank.
    names: BTreeMap<usize, Vec<&'a str>>,
}

impl<'a> Scanner<'a> {
    pub fn new(values: impl IntoIterator<Item = (&'a str, &'a Secret)>) -> Self {
        // A file's last line end came along with many a value, and need not have leaked with it.
        let values = values.into_iter().map(|(name, value)| (name, value.expose().trim()));
        let values: Vec<_> = values.filter(|(_, value)| value.len() >= MIN_BYTES).collect();
        Self {
            searches: [Form::Plain, Form::UrlEncoded, Form::Base64].map(|form| Search::new(form, &values)),
        }
    }

    /// Looks in a file, or in all that git would not ignore under a folder. Links in it are not followed.
    pub fn scan_tree(&self, root: &Path, report: &mut Report<'a>) -> Result<()> {
        root.metadata().map_err(about("read", root))?;
        let mut walk = ignore::WalkBuilder::new(root);
        // Outside a repository the folder's own .gitignore files count, and those above it do not.
        let in_repository =
            root.canonicalize().is_ok_and(|root| root.ancestors().any(|it| it.join(".git").exists()));
        walk.hidden(false).ignore(false).require_git(in_repository).parents(in_repository);
        for entry in walk.filter_entry(|it| it.file_name() != ".git").sort_by_file_name(Ord::cmp).build() {
            let scanned = entry.map_err(Error::from).and_then(|entry| {
                let path = entry.path();
                if !entry.file_type().is_some_and(|kind| kind.is_file()) {
                    return Ok(());
                }
                let shown = path.strip_prefix(".").unwrap_or(path);
                File::open(path).and_then(|file| self.scan(shown, file, report)).map_err(about("read", path))
            });
            report.unreadable.extend(scanned.err());
        }
        Ok(())
    }

    /// Looks in one file's content, of any size.
    pub fn scan(&self, path: &Path, mut content: impl Read, report: &mut Report<'a>) -> io::Result<()> {
        let mut readings = self.searches.each_ref().map(|search| Reading::new(search.form));
        let (mut chunk, mut found) = (Vec::new(), BTreeMap::new());
        while content.by_ref().take(CHUNK_BYTES as u64).read_to_end(&mut chunk)? > 0 {
            for (search, reading) in self.searches.iter().zip(&mut readings) {
                reading.keep_last(search.patterns.longest());
                reading.extend(&chunk);
                search.run(reading, &mut found);
            }
            chunk.clear();
        }
        report.files += 1;
        let find = |((line, name), form)| Find { path: path.to_owned(), line, name, form };
        report.finds.extend(found.into_iter().map(find));
        Ok(())
    }
}

impl<'a> Search<'a> {
    fn new(form: Form, values: &[(&'a str, &str)]) -> Self {
        let spell = |&(name, value)| form.spellings(value).into_iter().map(move |it| (name, it));
        let spellings: Vec<(&str, SecretBytes)> = values.iter().flat_map(spell).collect();
        let patterns = Patterns::new(spellings.iter().map(|(_, spelling)| spelling.clone()));
        let mut names = BTreeMap::<_, Vec<_>>::new();
        for (name, spelling) in spellings {
            if let Some(rank) = patterns.rank(spelling.expose()) {
                names.entry(rank).or_default().push(name);
            }
        }
        Self { form, patterns, names }
    }

    fn run(&self, reading: &Reading, found: &mut BTreeMap<(usize, &'a str), Form>) {
        let mut from = 0;
        while let Some((place, rank)) = self.patterns.find(reading.text(), from) {
            for name in self.names.get(&rank).into_iter().flatten() {
                found.entry((reading.line_at(place.start), name)).or_insert(self.form);
            }
            // One value may lie inside another, but a long repetitive one must not match at every byte.
            from = place.start + if place.len() > 1024 { place.len() } else { 1 };
        }
    }
}

fn lossy<S: serde::Serializer>(path: &Path, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&path.to_string_lossy())
}

#[cfg(test)]
mod tests {
    use base64::prelude::*;

    use super::*;

    const VALUE: &str = "p@ss w+rd/\"é\"?>>~%41";

    fn finds(value: &str, content: impl AsRef<[u8]>) -> Vec<(usize, Form)> {
        let (value, mut report) = (Secret::from(value), Report::default());
        Scanner::new([("K", &value)]).scan(Path::new("f"), content.as_ref(), &mut report).unwrap();
        report.finds.iter().map(|find| (find.line, find.form)).collect()
    }

    #[test]
    fn base64_is_found_at_any_alignment_in_either_alphabet_and_across_lines() {
        for (before, after) in (0..6).flat_map(|before| (0..3).map(move |after| (before, after))) {
            let plain = format!("{}{VALUE}{}", "x".repeat(before), "y".repeat(after));
            for encoded in [BASE64_STANDARD.encode(&plain), BASE64_URL_SAFE_NO_PAD.encode(&plain)] {
                let wrapped = format!("\n{}\r\n    {}\n", &encoded[..16], &encoded[16..]);
                assert_eq!(finds(VALUE, wrapped), [(2, Form::Base64)], "{before} {after}");
            }
        }
    }

    #[test]
    fn every_url_encoder_is_understood() {
        for url in
            ["p%40ss%20w%2Brd%2F%22%C3%A9%22%3F%3E%3E~%2541", "p@ss+w%2brd/%22%c3%a9%22?%3e%3e%7e%2541"]
        {
            assert_eq!(finds(VALUE, format!("100%0A%\n?x={url}&y")), [(2, Form::UrlEncoded)]);
        }
    }

    #[test]
    fn line_ends_string_escapes_and_utf16_hide_nothing() {
        let value = "first line\nsecond line\n";
        assert_eq!(finds(value, "a\r\nfirst line\r\nsecond line"), [(2, Form::Plain)]);
        assert_eq!(finds(value, r#"{"key":"first line\nsecond line\n"}"#), [(1, Form::Plain)]);
        let utf16: Vec<_> = format!("\n\n{value}").encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(finds(value, utf16), [(3, Form::Plain)]);
        assert_eq!(finds(value, "first line\nthird line"), []);
    }

    #[test]
    fn a_value_across_two_chunks_is_found_once_on_its_line() {
        let content = format!("{}{VALUE}\n{VALUE}", "\n".repeat(CHUNK_BYTES - 5));
        assert_eq!(finds(VALUE, content), [(CHUNK_BYTES - 4, Form::Plain), (CHUNK_BYTES - 3, Form::Plain)]);
    }
}
