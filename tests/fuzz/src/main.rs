//! Hands libFuzzer the target that the corpus folder is named for.

#![no_main]

use std::path::PathBuf;
use std::sync::LazyLock;

use lpm_fuzz::{TARGETS, Target};

static CORPUS: LazyLock<PathBuf> =
    LazyLock::new(|| std::env::var_os("LPM_FUZZ_CORPUS").expect("tests/fuzz/run names the corpus").into());
static TARGET: LazyLock<&Target> =
    LazyLock::new(|| TARGETS.iter().find(|target| CORPUS.ends_with(target.name)).expect("no such target"));

libfuzzer_sys::fuzz_target!(init: sow(), |input: &[u8]| {
    TARGET.run(input);
});

fn sow() {
    for (index, seed) in TARGET.seeds().enumerate() {
        std::fs::write(CORPUS.join(format!("seed-{index}")), seed).expect("the corpus folder is writable");
    }
}
