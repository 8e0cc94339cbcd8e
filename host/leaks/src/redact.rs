//! Masking secret values in a stream that arrives in pieces.

use std::time::Duration;

use lpm_plugin_api::{Secret, SecretBytes};
use zeroize::Zeroizing;

use crate::patterns::Patterns;

pub const MASK: &str = "[REDACTED]";
/// Shorter values, such as `true` or a port, would be masked all over ordinary output.
pub const MIN_BYTES: usize = 6;
/// How long the possible start of a secret is held back before [`Redactor::flush`] is due.
pub const HOLD: Duration = Duration::from_millis(100);
/// A longer value is looked for in pieces, which bounds both what is held back and the work per byte.
const PIECE_BYTES: usize = 256;

/// The values to mask.
#[derive(Debug)]
pub struct Secrets(Patterns);

/// The state of one stream.
pub struct Redactor<'a> {
    patterns: &'a Patterns,
    /// The end of the stream, from the first byte that may yet turn out to start a secret.
    window: Zeroizing<Vec<u8>>,
    /// How much of the window has been passed on or masked.
    done: usize,
    just_masked: bool,
}

impl Secrets {
    pub fn new<'a>(values: impl IntoIterator<Item = &'a Secret>) -> Self {
        let mut patterns = Vec::new();
        for value in values.into_iter().map(Secret::expose).filter(|value| value.len() >= MIN_BYTES) {
            patterns.extend(pieces(value));
            if value.contains('\n') {
                // A terminal changes the line ends, and a logger puts something before each line.
                patterns.extend(pieces(Secret::from(value.replace('\n', "\r\n")).expose()));
                patterns.extend(value.lines().map(str::trim).flat_map(pieces));
            }
        }
        Self(Patterns::new(patterns))
    }

    pub fn redactor(&self) -> Redactor<'_> {
        Redactor { patterns: &self.0, window: Zeroizing::default(), done: 0, just_masked: false }
    }
}

impl Redactor<'_> {
    /// Adds to `out` all that is settled by now.
    pub fn push(&mut self, bytes: &[u8], out: &mut Vec<u8>) {
        self.window.extend_from_slice(bytes);
        let unsettled = self.patterns.unfinished(&self.window).unwrap_or(self.window.len());
        self.pass_on(unsettled, out);
        self.window.drain(..unsettled);
        self.done -= unsettled;
    }

    pub fn is_holding(&self) -> bool {
        self.done < self.window.len()
    }

    /// Lets go of what is held, at a pause or at the end. If a secret goes on later, the rest is masked.
    pub fn flush(&mut self, out: &mut Vec<u8>) {
        // Showing more at every pause would give a slow writer's secret away bit by bit.
        if self.is_holding() && (self.done > 0 || self.just_masked) && self.window.len() >= MIN_BYTES {
            self.mask_up_to(self.window.len(), out);
        }
        self.pass_on(self.window.len(), out);
    }

    /// Deals with every byte before `end`, and with every secret that starts before it.
    fn pass_on(&mut self, end: usize, out: &mut Vec<u8>) {
        let mut from = 0;
        while let Some((found, _)) = self.patterns.find(&self.window, from).filter(|(it, _)| it.start < end) {
            self.show_up_to(found.start, out);
            self.mask_up_to(found.end, out);
            from = found.start + 1;
        }
        self.show_up_to(end, out);
    }

    fn show_up_to(&mut self, end: usize, out: &mut Vec<u8>) {
        if end > self.done {
            out.extend_from_slice(&self.window[self.done..end]);
            (self.done, self.just_masked) = (end, false);
        }
    }

    fn mask_up_to(&mut self, end: usize, out: &mut Vec<u8>) {
        if end > self.done {
            if !self.just_masked {
                out.extend_from_slice(MASK.as_bytes());
            }
            (self.done, self.just_masked) = (end, true);
        }
    }
}

impl std::fmt::Debug for Redactor<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Redactor").finish_non_exhaustive()
    }
}

/// The last piece overlaps the one before, so that none is short.
fn pieces(text: &str) -> impl Iterator<Item = SecretBytes> {
    let bytes = if text.len() >= MIN_BYTES { text.as_bytes() } else { &[] };
    let whole = bytes.chunks_exact(PIECE_BYTES).chain(bytes.rchunks(PIECE_BYTES).next());
    whole.map(|piece| piece.to_vec().into())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    /// An empty write stands for a pause.
    fn redacted(values: &[&str], writes: &[&str]) -> String {
        let secrets = Secrets::new(&values.iter().map(|value| Secret::from(*value)).collect::<Vec<_>>());
        let (mut redactor, mut out) = (secrets.redactor(), Vec::new());
        for write in writes.iter().chain(&[""]) {
            match *write {
                "" => redactor.flush(&mut out),
                text => redactor.push(text.as_bytes(), &mut out),
            }
        }
        String::from_utf8(out).unwrap().replace(MASK, "#")
    }

    #[test]
    fn overlapping_and_nested_values_leave_nothing_between_them() {
        assert_eq!(redacted(&["abcdefgh", "efghijkl"], &["<abcdefghijkl>"]), "<#>");
        assert_eq!(redacted(&["abcdef", "abcdefghij"], &["<abcdef", "", "ghij> <abcdefg>"]), "<#> <#g>");
        assert_eq!(redacted(&["short", ""], &["short"]), "short");
    }

    #[test]
    fn a_pause_shows_a_start_once_and_no_more() {
        let value = ["correct-horse-battery"];
        assert_eq!(redacted(&value, &["a correct", "", "-horse-battery b"]), "a correct# b");
        assert_eq!(redacted(&value, &["a correct", "", "ion"]), "a correction");
        let slowly: Vec<_> = value[0].split_inclusive(|_| true).flat_map(|letter| [letter, ""]).collect();
        assert_eq!(redacted(&value, &slowly), "corre#");
    }

    #[test]
    fn long_values_and_their_lines_are_masked() {
        let long: String = (0..400).map(|number| number.to_string()).collect();
        assert_eq!(redacted(&[&long], &["<", &long[..700], "", &long[700..], ">"]), "<#>");
        let lines = ["first line\nab\nsecond line"];
        assert_eq!(redacted(&lines, &["<first line\r\nab\r\nsecond line>"]), "<#>");
        assert_eq!(redacted(&lines, &["1 first line\n3 second line\n"]), "1 #\n3 #\n");
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn how_a_stream_is_cut_changes_nothing(
            values in prop::collection::vec("[ab]{6,9}", 1..6),
            mut writes in prop::collection::vec("[ab]{1,7}", 0..20),
        ) {
            writes.push(".".into());
            let values: Vec<_> = values.iter().map(String::as_str).collect();
            let whole = redacted(&values, &[&writes.concat()]);
            prop_assert_eq!(&redacted(&values, &writes.iter().map(String::as_str).collect::<Vec<_>>()), &whole);
            let paused = redacted(&values, &writes.iter().flat_map(|write| [write, ""]).collect::<Vec<_>>());
            prop_assert!(values.iter().all(|value| !whole.contains(value) && !paused.contains(value)));
        }
    }
}
