use lpm_test_support::{Keyring, Sandbox, sandbox};

use super::inject::Job;
use super::local::{content, factors};
use crate::with;

const KEY_SERVICE: &str = "dev.lpm.vault-local-key";
const VAULT_SERVICE: &str = "dev.lpm.vault";

fn clear(keyring: &Keyring, sandbox: &Sandbox, service: &str, account: &str) {
    if keyring.get(sandbox, service, account).is_some() {
        keyring.delete(sandbox, service, account);
    }
}

#[test]
#[ignore = "needs strace and keyring"]
fn moving_the_key_into_the_keyring() {
    let mut sandbox = with("A=1");
    let keyring = Keyring::start(&mut sandbox);
    let reset = || clear(&keyring, &sandbox, KEY_SERVICE, "data-key");
    let observe = || (content(&sandbox), factors(&sandbox), sandbox.lpm_home(".vault-fallback-key").exists());
    Job::new(&sandbox, "env list").is_all_or_nothing(reset, observe);
}

#[test]
#[ignore = "needs strace and keyring"]
fn adding_and_removing_factors() {
    let mut sandbox = sandbox!();
    let keyring = Keyring::start(&mut sandbox);
    sandbox.ok("env set A=1");
    let key = keyring.get(&sandbox, KEY_SERVICE, "data-key").unwrap();
    let reset = || keyring.set(&sandbox, KEY_SERVICE, "data-key", &key);
    for words in ["factor add key-file", "factor remove key-file"] {
        Job::new(&sandbox, words).is_all_or_nothing(reset, || (content(&sandbox), factors(&sandbox)));
    }
    sandbox.ok("factor add key-file");
    Job::new(&sandbox, "factor remove keyring")
        .is_all_or_nothing(reset, || (content(&sandbox), factors(&sandbox)));
}

#[test]
#[ignore = "needs strace and keyring"]
fn moving_a_vault_there_and_back() {
    let mut sandbox = sandbox!();
    let keyring = Keyring::start(&mut sandbox);
    sandbox.ok("env set A=1");
    let account = format!("sealed/{}", sandbox.manifest()["vault"].as_str().unwrap());
    let observe = || (sandbox.values("default"), sandbox.json("storage list"));

    let reset = || clear(&keyring, &sandbox, VAULT_SERVICE, &account);
    Job::new(&sandbox, "storage move keychain").is_all_or_nothing(reset, observe);
    let sealed = keyring.get(&sandbox, VAULT_SERVICE, &account).unwrap();
    let reset = || keyring.set(&sandbox, VAULT_SERVICE, &account, &sealed);
    Job::new(&sandbox, "storage move file").is_all_or_nothing(reset, observe);
}
