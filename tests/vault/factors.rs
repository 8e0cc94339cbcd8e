use std::fs;
use std::os::unix::fs::PermissionsExt;

use lpm_test_support::{Sandbox, contains, files_under, sandbox};
use serde_json::json;

use crate::with;

pub const KEY_FILE: &str = ".vault-fallback-key";

pub fn enrolled(sandbox: &Sandbox) -> Vec<String> {
    let factors = &sandbox.json("factor list")["factors"];
    factors.as_array().unwrap().iter().map(|slot| slot["name"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn a_passphrase_can_take_over_from_the_key_file() {
    let sandbox = with("A=1");
    sandbox.fails("factor remove key-file", "last factor");
    sandbox.fails("factor add passphrase", "LPM_PASSPHRASE");
    sandbox.lpm("factor add passphrase").env("LPM_PASSPHRASE", "open canary").ok();
    assert_eq!(enrolled(&sandbox), ["key-file", "passphrase"]);

    sandbox.lpm("factor remove key-file").env("LPM_PASSPHRASE", "forgotten").fails("no other factor");
    sandbox.lpm("factor remove key-file").env("LPM_PASSPHRASE", "open canary").ok();
    assert!(!sandbox.lpm_home(KEY_FILE).exists());
    sandbox.fails("factor remove passphrase --yes", "last factor");

    sandbox.fails("env set B=2", "LPM_PASSPHRASE");
    sandbox.lpm("env set B=2").env("LPM_PASSPHRASE", "wrong").fails("not the one that was enrolled");
    let listed = sandbox.lpm("env list --json --reveal").env("LPM_PASSPHRASE", "open canary").ok();
    assert_eq!(listed.json(), json!({"A": "1"}));
    assert!(
        files_under(&sandbox.lpm_home("")).iter().all(|file| !contains(&fs::read(file).unwrap(), "canary"))
    );
}

#[test]
fn a_passphrase_typed_first_is_the_only_factor_there_ever_is() {
    let sandbox = sandbox!();
    let screen = sandbox
        .lpm("factor add passphrase")
        .pty()
        .answer("[passphrase] New", "canary")
        .answer("Once more", "canary")
        .exits(0);
    assert!(!screen.contains("canary"));
    assert_eq!(enrolled(&sandbox), ["passphrase"]);

    let mut piped =
        sandbox.program("sh").args(["-c", r#"echo v | "$0" env set A --stdin"#]).arg(sandbox.binary()).pty();
    piped.answer("Passphrase", "canary").exits(0);
    sandbox
        .lpm("factor add passphrase --passphrase-stdin")
        .env("LPM_PASSPHRASE", "canary")
        .stdin("changed\n")
        .ok();
    sandbox.lpm("env get A").env("LPM_PASSPHRASE", "canary").fails("passphrase");
    assert_eq!(sandbox.lpm("env get A --reveal").env("LPM_PASSPHRASE", "changed").ok().stdout, "v\n");
    assert!(!sandbox.lpm_home(KEY_FILE).exists());
}

#[test]
fn a_slot_cannot_demand_unbounded_work() {
    let sandbox = sandbox!();
    sandbox.lpm("env set A=1").env("LPM_FACTOR", "passphrase").env("LPM_PASSPHRASE", "p").ok();
    let path = sandbox.lpm_home("state/factors.json");
    let mut record: serde_json::Value = serde_json::from_str(&sandbox.read(&path)).unwrap();
    record["slots"][0]["state"] = lpm_crypto::base64::encode([1, 40, 0, 0]).into();
    sandbox.write(path, record.to_string());
    sandbox.lpm("env list").env("LPM_PASSPHRASE", "p").fails("damaged");
}

#[test]
fn a_missing_or_unsafe_key_is_never_replaced() {
    let sandbox = with("A=1");
    let (path, key) = (sandbox.lpm_home(KEY_FILE), sandbox.read(sandbox.lpm_home(KEY_FILE)));
    fs::set_permissions(&path, fs::Permissions::from_mode(0o644)).unwrap();
    sandbox.fails("env set B=2", "chmod 600");
    fs::set_permissions(&path, fs::Permissions::from_mode(0o600)).unwrap();
    sandbox.write(&path, &key[..40]);
    sandbox.fails("env set B=2", "damaged").hides(&key[4..40]);

    fs::rename(&path, sandbox.scratch("key")).unwrap();
    sandbox.lpm("env set B=2").env("LPM_VAULT_ID", "another").fails("data key");
    sandbox.fails("factor add key-file", "data key");
    assert!(!path.exists());

    fs::rename(sandbox.scratch("key"), &path).unwrap();
    sandbox.write(&path, key + "\r\n");
    assert_eq!(sandbox.values("default"), json!({"A": "1"}));
}

#[test]
fn an_unknown_or_unreachable_plugin_changes_nothing() {
    let sandbox = with("A=1");
    sandbox.fails("factor add retina", "passphrase");
    sandbox.fails("factor add keyring", "no OS keyring");
    sandbox.fails("factor remove keyring", "lpm factor list");
    sandbox.fails("storage move tape", "keychain");
    sandbox.fails("storage move keychain", "no OS keyring");
    assert_eq!(enrolled(&sandbox), ["key-file"]);
    assert_eq!(sandbox.json("storage list")["current"], "file");
    assert_eq!(sandbox.values("default"), json!({"A": "1"}));
}

#[cfg(target_os = "linux")]
#[test]
fn a_bus_that_never_answers_is_given_up_on() {
    let mut sandbox = sandbox!();
    let _silent = std::os::unix::net::UnixListener::bind(sandbox.scratch("silent")).unwrap();
    sandbox.set_variable(
        "DBUS_SESSION_BUS_ADDRESS",
        format!("unix:path={}", sandbox.scratch("silent").display()),
    );
    sandbox.ok("env set A=1").says("keyring did not answer").says("key file");
    sandbox.ok("env get A").says("lpm factor add key-file");

    fs::remove_file(sandbox.lpm_home(KEY_FILE)).unwrap();
    sandbox.fails("env set B=2", "keyring did not answer").says("lpm factor add");
    assert!(!sandbox.lpm_home(KEY_FILE).exists());
}

#[test]
fn no_bus_is_ever_launched() {
    let mut sandbox = sandbox!();
    sandbox.write_executable("bin/dbus-launch", "#!/bin/sh\n: >\"$HOME/launched\"");
    sandbox.set_variable("PATH", sandbox.path("bin"));
    for round in 0..20 {
        sandbox.ok(&format!("env set K={round}"));
    }
    assert!(!sandbox.scratch("home/launched").exists());
}
