//! Where the master passphrase is kept, and changing it.

use std::fs;

use lpm_test_support::sandbox;

use crate::harness::{Gateway, Keys, SECRET};

const CHOSEN: &str = "a passphrase of my own choosing";

#[test]
fn with_no_keychain_it_is_sealed_under_the_data_key() {
    let sandbox = sandbox!();
    sandbox.lpm("keys init --choose-passphrase").stdin("too short").fails("at least 16");
    sandbox.lpm("keys init --choose-passphrase").stdin(CHOSEN).ok().says("sealed under the vault's data key");
    sandbox.lpm("keys init").exits(2, "--force");
    let id = sandbox.add("openai", SECRET);
    sandbox.assert_nowhere_on_disk(CHOSEN);

    // Knowing the passphrase is enough to recover the keys on another machine.
    let mut elsewhere = sandbox!();
    elsewhere.set_variable("LPM_KEYS_DIR", sandbox.lpm_home("keys"));
    elsewhere.lpm("keys init --force").env("LPM_KEYS_PASSPHRASE", CHOSEN).ok().says("unset it");
    assert_eq!(elsewhere.export(&id), SECRET);
}

#[test]
fn a_stored_passphrase_and_a_variable_are_refused_unless_forced() {
    let sandbox = sandbox!();
    sandbox.lpm("keys init --choose-passphrase").stdin(CHOSEN).ok();
    let export = format!("keys export {} --i-understand", sandbox.add("openai", SECRET));
    for variable in ["LPM_KEYS_PASSPHRASE", "LENSERFIGHT_KEYS_PASSPHRASE"] {
        let force = format!("{variable}_FORCE_ENV");
        sandbox.lpm(&export).env(variable, CHOSEN).fails(&format!("{force}=1")).hides(CHOSEN);
        sandbox.lpm(&export).env(variable, CHOSEN).env(&force, "1").ok();
        sandbox.lpm(&export).env(variable, "another").env(&force, "1").fails("cannot be decrypted");
        sandbox.lpm(&export).env(&force, "1").fails("none is set");
    }
}

#[test]
fn a_wrong_passphrase_can_neither_add_nor_orphan_keys() {
    let mut sandbox = sandbox!();
    sandbox.set_variable("LPM_KEYS_PASSPHRASE", "right");
    let id = sandbox.add("openai", SECRET);
    assert!(!sandbox.lpm_home("keys/passphrase.ref").exists());

    sandbox.set_variable("LPM_KEYS_PASSPHRASE", "wrong");
    sandbox.lpm("keys add --provider google").stdin("x").fails("does not open the keys");
    sandbox.fails("keys init --force", "a key would be lost");
    assert!(sandbox.fails("keys doctor", "").stdout.contains("does not decrypt it"));
    sandbox.unset_variable("LPM_KEYS_PASSPHRASE");
    for command in ["init", "init --force", "add --provider ollama"] {
        sandbox.fails(&format!("keys {command}"), "no master passphrase");
    }

    sandbox.set_variable("LPM_KEYS_PASSPHRASE", "right");
    assert_eq!(sandbox.export(&id), SECRET);
}

#[test]
fn init_force_reencrypts_under_a_running_gateway() {
    let sandbox = sandbox!();
    sandbox.lpm("keys init --choose-passphrase").stdin(CHOSEN).ok();
    let id = sandbox.add("openai", SECRET);
    let (gateway, token) = (Gateway::start(&sandbox), sandbox.pair(""));
    gateway.resolve(&token, &id).is(200);
    let backup = sandbox.scratch("backup");
    sandbox.program("cp").arg("-a").args([&sandbox.lpm_home("keys"), &backup]).ok();

    assert_eq!(sandbox.json("keys init --force")["reencrypted"], 1);
    assert_eq!(gateway.resolve(&token, &id).is(200).body["key"], SECRET);
    let export = || sandbox.lpm(&format!("keys export {id} --i-understand"));
    export()
        .env("LPM_KEYS_PASSPHRASE", CHOSEN)
        .env("LPM_KEYS_PASSPHRASE_FORCE_ENV", "1")
        .fails("cannot be decrypted");
    export().env("LPM_KEYS_DIR", backup).ok();
}

#[test]
fn an_interrupted_change_of_passphrase_loses_nothing() {
    let sandbox = sandbox!();
    let mut ids = [sandbox.add("openai", SECRET), sandbox.add("google", SECRET)];
    ids.sort();
    let before = ids.each_ref().map(|id| sandbox.envelope(id));
    // A folder in the place of the second key's temporary file stops the change half-way.
    let obstacle = sandbox.lpm_home(&format!("keys/.{}.json.new", ids[1]));
    fs::create_dir(&obstacle).unwrap();
    sandbox.fails("keys init --force", "cannot write");
    assert!(sandbox.envelope(&ids[0]) != before[0] && sandbox.envelope(&ids[1]) == before[1]);

    fs::remove_dir(obstacle).unwrap();
    assert_eq!(sandbox.json("keys doctor")["keysDecrypted"], 2);
    sandbox.ok("keys init --force");
    assert_eq!(sandbox.json("keys doctor")["keysDecrypted"], 2);
}

#[cfg(target_os = "linux")]
mod needs_keyring {
    use lpm_test_support::Keyring;

    use super::*;

    #[test]
    #[ignore = "needs keyring"]
    fn it_lives_in_the_keychain_and_in_no_file() {
        let mut sandbox = sandbox!();
        let keyring = Keyring::start(&mut sandbox);
        let id = sandbox.add("openai", SECRET);
        let reference: serde_json::Value =
            serde_json::from_str(&sandbox.read(sandbox.lpm_home("keys/passphrase.ref"))).unwrap();
        let passphrase =
            keyring.get(&sandbox, "dev.lpm.keys", &format!("master-{}", reference["items"][0])).unwrap();
        assert_eq!(passphrase.len(), 43);
        sandbox.assert_nowhere_on_disk(&passphrase);
        assert!(!sandbox.lpm_home("state").exists());

        let export = format!("keys export {id} --i-understand");
        sandbox.lpm(&export).env("LPM_KEYS_PASSPHRASE", &passphrase).fails("both stored");
        assert_eq!(Gateway::start(&sandbox).resolve(&sandbox.pair(""), &id).is(200).body["key"], SECRET);

        // A program that has the files and no keychain gets nothing, and replaces nothing.
        Keyring::leave(&mut sandbox);
        for command in [export.as_str(), "keys init --force", "keys add --provider ollama"] {
            sandbox.fails(command, "out of reach");
        }
        sandbox.lpm(&export).env("LPM_KEYS_PASSPHRASE", &passphrase).ok();
    }
}
