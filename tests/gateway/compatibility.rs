//! LenserFight's envelopes open here, and ours open with Node's own crypto.

use std::fs;
use std::path::{Path, PathBuf};

use lpm_test_support::{Sandbox, files_under, repository, sandbox};
use serde_json::{Value, json};

use crate::harness::{Gateway, Keys, SECRET, set_mode};

const ASCII_KEY: &str = "_KEgHOZrCgwuIWb-SDNY_fixabMD0KI3";

/// Copies the fixture's envelopes into `folder`, and gives what they should hold.
fn install(sandbox: &Sandbox, folder: &Path) -> Value {
    for file in files_under(&repository("tests/fixtures/local-keys/keys")) {
        let copy = folder.join(file.file_name().unwrap());
        sandbox.write(&copy, fs::read(file).unwrap());
        set_mode(copy, 0o600);
    }
    set_mode(folder, 0o700);
    serde_json::from_str(&sandbox.read(repository("tests/fixtures/local-keys/expected.json"))).unwrap()
}

fn their_home(sandbox: &Sandbox) -> PathBuf {
    sandbox.scratch("home/.lenserfight")
}

#[test]
fn the_fixture_opens_through_either_spelling() {
    for prefix in ["LPM", "LENSERFIGHT"] {
        let mut sandbox = sandbox!();
        let expected = install(&sandbox, &sandbox.scratch("store"));
        sandbox.set_variable(&format!("{prefix}_KEYS_DIR"), sandbox.scratch("store"));
        sandbox.set_variable(&format!("{prefix}_KEYS_PASSPHRASE"), expected["passphrase"].as_str().unwrap());

        let listed = sandbox.json("keys list");
        let labels: Vec<_> = listed.as_array().unwrap().iter().map(|meta| &meta["label"]).collect();
        assert_eq!(labels, ["ASCII", "Ünïcode 鍵 🔑", "Multi-line", "Near limit"]);
        let (gateway, token) = (Gateway::start(&sandbox), sandbox.pair(""));
        for meta in listed.as_array().unwrap() {
            let id = meta["id"].as_str().unwrap();
            assert_eq!(*meta, expected["meta"][id]);
            assert_eq!(gateway.resolve(&token, id).body["key"], expected["keys"][id]);
        }
    }
}

#[test]
fn their_store_opens_in_place_with_their_fallback_file() {
    let sandbox = sandbox!();
    let expected = install(&sandbox, &their_home(&sandbox).join("keys"));
    let fallback = their_home(&sandbox).join("gateway/keys/bGVuc2VyZmlnaHQta2V5cw__bWFzdGVy");
    sandbox.write(fallback, expected["passphrase"].as_str().unwrap());

    assert_eq!(sandbox.export(ASCII_KEY), expected["keys"][ASCII_KEY]);
    let id = sandbox.add("openai", SECRET);
    assert!(
        their_home(&sandbox).join(format!("keys/{id}.json")).exists() && !sandbox.lpm_home("keys").exists()
    );
    sandbox.fails("keys init --force", "LenserFight");
    sandbox.ok(&format!("keys rotate {ASCII_KEY}"));
    let diagnosis = sandbox.json("keys doctor");
    assert_eq!(
        (&diagnosis["keysDecrypted"], diagnosis["unboundKeys"].as_array().unwrap().len()),
        (&json!(5), 3)
    );

    fs::create_dir_all(sandbox.lpm_home("keys")).unwrap();
    assert_eq!(sandbox.json("keys list"), json!([]));
}

#[test]
fn a_loosely_written_envelope_with_an_id_like_a_flag_is_accepted() {
    const ID: &str = "-yEgHOZrCgwuIWb-SDNY_fixabMD0KI3";
    let mut sandbox = sandbox!();
    let expected = install(&sandbox, &sandbox.lpm_home("keys"));
    sandbox.set_variable("LPM_KEYS_PASSPHRASE", expected["passphrase"].as_str().unwrap());
    let mut envelope = sandbox.envelope(ASCII_KEY);
    envelope["salt"] = envelope["salt"].as_str().unwrap().trim_end_matches('=').into();
    envelope["unknown"] = true.into();
    envelope["meta"]["id"] = ID.into();
    envelope["meta"]["note"] = json!({ "kept": 1 });
    sandbox.write(sandbox.envelope_path(ID), format!("{envelope:#}\r\n"));

    sandbox.ok(&format!("keys update {ID} --label Renamed"));
    assert_eq!(sandbox.envelope(ID)["meta"]["note"], json!({ "kept": 1 }));
    assert_eq!(sandbox.export(ID), expected["keys"][ASCII_KEY]);
    sandbox.pair(&format!("--key={ID}"));
}

#[cfg(target_os = "linux")]
mod needs_keyring {
    use super::*;

    #[test]
    #[ignore = "needs keyring"]
    fn their_store_opens_with_their_keychain_item() {
        let mut sandbox = sandbox!();
        let _keyring = lpm_test_support::Keyring::start(&mut sandbox);
        let expected = install(&sandbox, &their_home(&sandbox).join("keys"));
        let item =
            ["store", "--label=lenserfight-keys/master", "service", "lenserfight-keys", "account", "master"];
        sandbox.program("secret-tool").args(item).stdin(expected["passphrase"].as_str().unwrap()).ok();
        assert_eq!(sandbox.export(ASCII_KEY), expected["keys"][ASCII_KEY]);
    }
}

mod needs_node {
    use super::*;

    #[test]
    #[ignore = "needs node"]
    fn node_opens_our_envelopes() {
        let mut sandbox = sandbox!();
        sandbox.set_variable("LPM_KEYS_PASSPHRASE", "cafe\u{301} \u{fb01} 🔑");
        for value in ["x", " ключ\r\n\"two\" 🔑\n"] {
            let envelope = sandbox.envelope_path(&sandbox.add("openai", value));
            let node =
                sandbox.program("node").args([repository("tests/gateway/open-envelope.mjs"), envelope]);
            assert_eq!(node.ok().stdout, value);
        }
    }
}
