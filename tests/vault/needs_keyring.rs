//! Against a real gnome-keyring.

use std::fs;
use std::time::Duration;

use lpm_test_support::{Keyring, Sandbox, sandbox, wait_until};
use serde_json::json;

use crate::factors::{KEY_FILE, enrolled};
use crate::with;

const KEY_SERVICE: &str = "dev.lpm.vault-local-key";
const VAULT_SERVICE: &str = "dev.lpm.vault";

fn data_key(keyring: &Keyring, sandbox: &Sandbox) -> Option<String> {
    keyring.get(sandbox, KEY_SERVICE, "data-key")
}

#[test]
#[ignore = "needs keyring"]
fn first_use_puts_the_key_in_the_keyring_alone() {
    let mut sandbox = sandbox!();
    let keyring = Keyring::start(&mut sandbox);
    assert_eq!(sandbox.ok("env set A=1").stderr, "✓ stored A (default)\n");
    assert_eq!(data_key(&keyring, &sandbox).unwrap().len(), 64);
    assert!(!sandbox.lpm_home(KEY_FILE).exists());
    assert_eq!(
        (enrolled(&sandbox), sandbox.values("default")),
        (vec!["keyring".to_owned()], json!({"A": "1"}))
    );

    keyring.delete(&sandbox, KEY_SERVICE, "data-key");
    sandbox.fails("env set B=2", "restore the key");
    assert_eq!(data_key(&keyring, &sandbox), None);
}

#[test]
#[ignore = "needs keyring"]
fn a_key_file_is_promoted_and_then_there_is_no_silent_way_back() {
    let mut sandbox = with("A=1");
    let key_file = sandbox.read(sandbox.lpm_home(KEY_FILE));
    let keyring = Keyring::start(&mut sandbox);
    sandbox.ok("env get A").says("into the OS keyring");
    assert_eq!(data_key(&keyring, &sandbox).as_deref(), key_file.strip_prefix("raw:"));
    assert_eq!(sandbox.ok("env get A").stderr, "");

    keyring.lock(&sandbox);
    sandbox.fails("env set B=2", "keyring is locked");
    Keyring::leave(&mut sandbox);
    sandbox.lpm("env set B=2").env("LPM_VAULT_ID", "another").fails("no OS keyring");
    assert!(!sandbox.lpm_home(KEY_FILE).exists());

    drop(keyring);
    let _unlocked = Keyring::start(&mut sandbox);
    assert_eq!(sandbox.values("default"), json!({"A": "1"}));
}

#[test]
#[ignore = "needs keyring"]
fn a_key_file_stays_if_chosen_forced_or_the_keyring_is_anothers() {
    let mut chosen = with("A=1");
    chosen.ok("factor add key-file");
    let keyring = Keyring::start(&mut chosen);
    chosen.ok("env set B=2");
    chosen.lpm("env set B=2").env("LPM_HOME", chosen.scratch("forced")).env("LPM_FORCE_FILE_VAULT", "1").ok();
    assert_eq!(data_key(&keyring, &chosen).is_none(), cfg!(debug_assertions));
    assert!(chosen.lpm_home(KEY_FILE).exists());

    let (mut second, foreign) = (with("A=1"), "ab".repeat(32));
    keyring.set(&chosen, KEY_SERVICE, "data-key", &foreign);
    second.set_variable("DBUS_SESSION_BUS_ADDRESS", &keyring.address);
    second.ok("env get A").says("another lpm home");
    assert_eq!(second.ok("env get A").stderr, "");
    second.fails("factor add keyring", "different key");
    assert_eq!(data_key(&keyring, &chosen), Some(foreign));
}

#[test]
#[ignore = "needs keyring"]
fn any_one_slot_opens_the_key_and_a_removed_one_holds_it_no_more() {
    let mut sandbox = sandbox!();
    let keyring = Keyring::start(&mut sandbox);
    sandbox.ok("env set A=1");
    sandbox.set_variable("LPM_PASSPHRASE", "p");
    sandbox.ok("factor add passphrase");
    sandbox.lpm("env get A").env("DBUS_SESSION_BUS_ADDRESS", "").ok().says("passed over the factor keyring");
    sandbox.ok("factor remove keyring");
    assert_eq!(data_key(&keyring, &sandbox), None);
    assert_eq!(sandbox.values("default"), json!({"A": "1"}));
}

#[test]
#[ignore = "needs keyring"]
fn no_home_deletes_a_key_that_another_depends_on() {
    let mut sandbox = sandbox!();
    let keyring = Keyring::start(&mut sandbox);
    let elsewhere = |words: &str| sandbox.lpm(words).env("LPM_HOME", sandbox.scratch("elsewhere"));
    sandbox.ok("env set A=1");
    elsewhere("env set A=2").ok();
    sandbox.ok("factor add key-file");
    sandbox.ok("factor remove keyring").says("elsewhere may need it");
    assert!(data_key(&keyring, &sandbox).is_some());
    assert_eq!(elsewhere("env get A --reveal").ok().stdout, "2\n");
}

#[test]
#[ignore = "needs keyring"]
fn an_unlock_prompt_is_waited_for() {
    let mut sandbox = sandbox!();
    let keyring = Keyring::start(&mut sandbox);
    sandbox.ok("env set A=1");
    keyring.lock(&sandbox);
    // Stands for a dialog that the user has not yet got to.
    let dialog =
        zbus::blocking::connection::Builder::address(keyring.address.as_str()).unwrap().build().unwrap();
    dialog.request_name("org.gnome.keyring.SystemPrompter").unwrap();

    let mut command = sandbox.lpm("env get A").spawn(&sandbox.scratch("log"));
    wait_until("lpm says why it waits", || {
        sandbox.read(sandbox.scratch("log")).contains("waiting for the OS keyring")
    });
    std::thread::sleep(Duration::from_secs(7));
    assert!(command.is_running());
    dialog.close().unwrap();
    assert_eq!(command.wait().code(), Some(1));
    assert!(sandbox.read(sandbox.scratch("log")).contains("locked"));
}

#[test]
#[ignore = "needs keyring"]
fn a_vault_moves_to_the_keychain_sealed_and_back() {
    let mut sandbox = with("A=canary");
    let keyring = Keyring::start(&mut sandbox);
    let account = format!("sealed/{}", sandbox.manifest()["vault"].as_str().unwrap());
    let stale = fs::read(sandbox.vault_file()).unwrap();
    assert_eq!(
        sandbox.json("storage move keychain"),
        json!({"success": true, "moved": true, "from": "file", "to": "keychain"})
    );
    assert!(!sandbox.vault_file().exists());
    sandbox.ok("env set B=2");
    let item = keyring.get(&sandbox, VAULT_SERVICE, &account).unwrap();
    assert!(!item.contains("canary"));

    keyring.delete(&sandbox, VAULT_SERVICE, &account);
    sandbox.fails("env set C=3", "is gone");
    keyring.set(&sandbox, VAULT_SERVICE, &account, &item);

    sandbox.write(sandbox.vault_file(), stale);
    sandbox.fails("storage move file", "--overwrite");
    sandbox.ok("storage move file --overwrite");
    assert_eq!(keyring.get(&sandbox, VAULT_SERVICE, &account), None);
    assert_eq!(sandbox.values("default"), json!({"A": "canary", "B": "2"}));
}

#[test]
#[ignore = "needs keyring"]
fn upstreams_plain_item_is_adopted_and_left_as_it_was() {
    let mut sandbox = sandbox!();
    let keyring = Keyring::start(&mut sandbox);
    let plain = r#"{"environments":{"qa":{"A":"1"}}}"#;
    keyring.set(&sandbox, VAULT_SERVICE, "shared-id", plain);
    sandbox.configure(json!({"vault": "shared-id"}));
    sandbox.lpm("env get A --env qa").env("LPM_STORAGE", "keychain").ok().says("upstream");
    // The place is remembered, whatever the default is by now.
    sandbox.ok("env set B=2 --env qa");
    assert_eq!(sandbox.values("qa"), json!({"A": "1", "B": "2"}));
    assert_eq!(keyring.get(&sandbox, VAULT_SERVICE, "shared-id").unwrap(), plain);
    assert!(!sandbox.vault_file().exists());
}
