//! Fuzz targets for the parsers. `tests/fuzz/run` drives them, and `cargo test` checks their seeds.
//!
//! A reader panics when it finds a fault, and returns whether the input was accepted.

#![allow(clippy::unwrap_used, reason = "a panic here is a find")]

mod dotenv;
mod home;
mod machine;
mod project;
mod records;
mod text;

pub static TARGETS: [Target; 5] = [
    Target { name: "dotenv", readers: dotenv::READERS },
    Target { name: "home", readers: home::READERS },
    Target { name: "project", readers: project::READERS },
    Target { name: "records", readers: records::READERS },
    Target { name: "text", readers: text::READERS },
];

/// Readers that share a corpus. An input's first byte says which of them gets the rest.
#[derive(Debug)]
pub struct Target {
    pub name: &'static str,
    readers: &'static [Reader],
}

#[derive(Debug)]
struct Reader {
    read: fn(&[u8]) -> bool,
    /// Inputs that it accepts.
    seeds: fn() -> Vec<Vec<u8>>,
}

impl Target {
    pub fn run(&self, input: &[u8]) -> bool {
        let reader = |choice: &u8| &self.readers[usize::from(*choice) % self.readers.len()];
        input.split_first().is_some_and(|(choice, rest)| (reader(choice).read)(rest))
    }

    pub fn seeds(&self) -> impl Iterator<Item = Vec<u8>> {
        self.readers.iter().zip(0..).flat_map(|(reader, choice)| {
            (reader.seeds)().into_iter().map(move |seed| [vec![choice], seed].concat())
        })
    }
}

fn seeds(texts: &[&str]) -> Vec<Vec<u8>> {
    texts.iter().map(|text| text.as_bytes().to_vec()).collect()
}

#[cfg(test)]
mod tests {
    /// A seed that a change of format has left behind would keep the fuzzer at the first check.
    #[test]
    fn every_seed_is_accepted() {
        let refused = |target: &'static super::Target| target.seeds().filter(|seed| !target.run(seed));
        let refused: Vec<_> =
            super::TARGETS.iter().flat_map(refused).map(|seed| seed.escape_ascii().to_string()).collect();
        assert!(refused.is_empty(), "{refused:#?}");
    }
}
