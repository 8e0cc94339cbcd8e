//! Looking for many secret byte strings at once.
//!
//! An automaton would copy the secrets into tables that nobody wipes, take megabytes to do so, and
//! not say whether a text ends partway through one. A sorted list behind a filter does all three.

use std::ops::Range;

use lpm_plugin_api::SecretBytes;

/// How much of a pattern the filter looks at. No pattern is shorter.
const HEAD: usize = 4;
const FILTER_BITS: u32 = 18;

#[derive(Debug)]
pub struct Patterns {
    sorted: Vec<SecretBytes>,
    /// A bit for the hash of each pattern's head, which rules out nearly every place in a text.
    filter: Box<[u64; 1 << (FILTER_BITS - 6)]>,
    longest: usize,
}

impl Patterns {
    pub fn new(patterns: impl IntoIterator<Item = SecretBytes>) -> Self {
        let mut sorted: Vec<_> = patterns.into_iter().filter(|it| it.expose().len() >= HEAD).collect();
        sorted.sort_unstable_by(|left, right| left.expose().cmp(right.expose()));
        sorted.dedup();
        let mut filter = Box::new([0; _]);
        for (word, bit) in sorted.iter().filter_map(|it| it.expose().first_chunk()).map(place_in_filter) {
            filter[word] |= bit;
        }
        let longest = sorted.iter().map(|pattern| pattern.expose().len()).max().unwrap_or(0);
        Self { sorted, filter, longest }
    }

    pub fn longest(&self) -> usize {
        self.longest
    }

    /// The rank of `pattern` among all, as [`find`](Self::find) gives it.
    pub fn rank(&self, pattern: &[u8]) -> Option<usize> {
        self.sorted.binary_search_by(|it| it.expose().cmp(pattern)).ok()
    }

    /// The first place from `start` on where a pattern is, and the rank of the longest one there.
    pub fn find(&self, text: &[u8], mut start: usize) -> Option<(Range<usize>, usize)> {
        loop {
            start += text.get(start..)?.array_windows().position(|head| self.may_start_with(head))?;
            if let Some(rank) = self.longest_at_start_of(&text[start..]) {
                return Some((start..start + self.sorted[rank].expose().len(), rank));
            }
            start += 1;
        }
    }

    /// Where the longest end of `text` starts that more bytes could make a pattern.
    pub fn unfinished(&self, text: &[u8]) -> Option<usize> {
        (text.len().saturating_sub(self.longest)..text.len()).find(|&start| {
            let end = &text[start..];
            end.first_chunk().is_none_or(|head| self.may_start_with(head))
                && self.sorted.get(self.count_up_to(end)).is_some_and(|next| next.expose().starts_with(end))
        })
    }

    fn may_start_with(&self, head: &[u8; HEAD]) -> bool {
        let (word, bit) = place_in_filter(head);
        self.filter[word] & bit != 0
    }

    /// Any pattern that starts `text` also starts the last one that sorts no later than `text`.
    fn longest_at_start_of(&self, mut text: &[u8]) -> Option<usize> {
        while text.len() >= HEAD {
            let rank = self.count_up_to(text).checked_sub(1)?;
            let nearest = self.sorted[rank].expose();
            if text.starts_with(nearest) {
                return Some(rank);
            }
            text = &text[..text.iter().zip(nearest).take_while(|(left, right)| left == right).count()];
        }
        None
    }

    fn count_up_to(&self, text: &[u8]) -> usize {
        self.sorted.partition_point(|pattern| pattern.expose() <= text)
    }
}

fn place_in_filter(head: &[u8; HEAD]) -> (usize, u64) {
    let hash = u32::from_le_bytes(*head).wrapping_mul(0x9e37_79b1) >> (32 - FILTER_BITS);
    ((hash >> 6) as usize, 1 << (hash & 63))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn it_agrees_with_trying_every_pattern(all in prop::collection::vec("[ab]{4,8}", 0..12), text in "[ab]{0,24}") {
            let patterns = Patterns::new(all.iter().map(|pattern| pattern.as_bytes().to_vec().into()));
            let longest_at = |start: usize| {
                all.iter().filter(|it| text[start..].starts_with(*it)).map(|it| start..start + it.len()).max_by_key(|it| it.end)
            };
            let found = patterns.find(text.as_bytes(), 0).map(|(place, _)| place);
            prop_assert_eq!(found, (0..text.len()).find_map(longest_at));
            let is_open = |end: &str| all.iter().any(|it| it.starts_with(end) && it != end);
            prop_assert_eq!(patterns.unfinished(text.as_bytes()), (0..text.len()).find(|&start| is_open(&text[start..])));
        }
    }
}
