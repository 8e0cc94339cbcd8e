use lpm_test_support::{Sandbox, repository, sandbox};
use serde_json::Value;

use super::inject::Job;
use crate::with;

/// The values, and the number of changes that the history has.
pub fn content(sandbox: &Sandbox) -> (Value, usize) {
    (sandbox.values("default"), sandbox.json("env history")["history"].as_array().unwrap().len())
}

pub fn factors(sandbox: &Sandbox) -> Vec<Value> {
    sandbox.json("factor list")["factors"]
        .as_array()
        .unwrap()
        .iter()
        .map(|slot| slot["name"].clone())
        .collect()
}

#[test]
#[ignore = "needs strace"]
fn the_first_set() {
    let sandbox = sandbox!();
    Job::new(&sandbox, "env set A=1 B=2").is_all_or_nothing(|| (), || sandbox.values("default"));
}

#[test]
#[ignore = "needs strace"]
fn set() {
    let sandbox = with("A=1");
    Job::new(&sandbox, "env set A=2 B=2").is_all_or_nothing(|| (), || content(&sandbox));
}

#[test]
#[ignore = "needs strace"]
fn import_that_closes_a_segment_of_the_history() {
    let sandbox = with("A=1");
    sandbox.lpm("env set BULK --stdin").stdin("x".repeat(70_000)).ok();
    sandbox.ok("env set --env other A=1");
    sandbox.lpm("env set BULK --stdin").stdin("y".repeat(70_000)).ok();
    sandbox.write(".env", "A=2\nB=2\nBULK=z\n");
    Job::new(&sandbox, "env import .env --overwrite").is_all_or_nothing(|| (), || content(&sandbox));
}

/// The key file is converted already: that step takes a gibibyte and many seconds each time.
#[test]
#[ignore = "needs strace"]
fn converting_a_vault_of_0_6x() {
    let sandbox = sandbox!();
    sandbox.restore(&repository("tests/fixtures/upstream/local-0.6x"));
    let key = sandbox.read(sandbox.scratch("derived-data-key.hex"));
    sandbox.write(sandbox.lpm_home(".vault-fallback-key"), format!("raw:{}", key.trim()));
    Job::new(&sandbox, "env list").is_all_or_nothing(|| (), || sandbox.values("production"));
}

#[test]
#[ignore = "needs strace"]
fn adding_a_passphrase() {
    let mut sandbox = with("A=1");
    sandbox.set_variable("LPM_PASSPHRASE", "words");
    let observe = || (sandbox.values("default"), factors(&sandbox));
    Job::new(&sandbox, "factor add passphrase").is_all_or_nothing(|| (), observe);
    sandbox.ok("factor remove key-file");
}

#[test]
#[ignore = "needs strace"]
fn changing_the_master_passphrase_of_local_keys() {
    let sandbox = sandbox!();
    sandbox.ok("keys init");
    let id = sandbox.lpm("keys add --provider openai").stdin("sk-1").ok().stdout;
    let observe = || sandbox.ok(&format!("keys export {id} --i-understand")).stdout;
    Job::new(&sandbox, "keys init --force").is_all_or_nothing(|| (), observe);
}
