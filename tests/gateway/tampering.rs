//! Somebody who can change the store's files, but has no passphrase.

use std::fs;
use std::os::unix::fs::symlink;

use lpm_test_support::{Sandbox, sandbox};
use serde_json::{Value, json};

use crate::harness::{ABSENT_ID, Gateway, Keys, SECRET};

fn doctors_issue(sandbox: &Sandbox) -> Value {
    sandbox.fails("keys doctor --json", "").json()["fileIssues"][0]["issue"].take()
}

#[test]
fn any_change_to_the_ciphertext_fails_decryption() {
    let sandbox = sandbox!();
    let id = sandbox.add("openai", SECRET);
    let (gateway, token, original) = (Gateway::start(&sandbox), sandbox.pair(""), sandbox.envelope(&id));
    for member in ["salt", "iv", "ciphertext", "tag"] {
        sandbox.edit_envelope(&id, |envelope| {
            let text = original[member].as_str().unwrap();
            *envelope = original.clone();
            envelope[member] =
                format!("{}{}", if text.starts_with('A') { 'B' } else { 'A' }, &text[1..]).into();
        });
        gateway.resolve(&token, &id).refuses(422, "decryption_failed");
        assert_eq!(sandbox.audit().last().unwrap()["reason"], "decryption_failed");
    }
    assert_eq!(doctors_issue(&sandbox), "decryption_failed");
}

#[test]
fn an_edited_provider_does_not_get_the_key() {
    let sandbox = sandbox!();
    let id = sandbox.add("openai", SECRET);
    sandbox.edit_envelope(&id, |envelope| envelope["meta"]["provider"] = "deepseek".into());

    Gateway::start(&sandbox).resolve(&sandbox.pair(""), &id).refuses(422, "decryption_failed");
    assert_eq!(doctors_issue(&sandbox), "metadata_altered");
    // Nothing may bless the edit in passing.
    for command in [format!("rotate {id}"), format!("update {id} --label x"), "init --force".into()] {
        sandbox.fails(&format!("keys {command}"), "was edited");
    }
    sandbox.ok(&format!("keys rotate {id} --accept-metadata"));
    assert_eq!(sandbox.export(&id), SECRET);
}

#[test]
fn an_envelope_cannot_be_moved_to_another_id() {
    let sandbox = sandbox!();
    fs::rename(sandbox.envelope_path(&sandbox.add("openai", SECRET)), sandbox.envelope_path(ABSENT_ID))
        .unwrap();
    let export = format!("keys export {ABSENT_ID} --i-understand");
    sandbox.fails(&export, "differs from the file's name");
    sandbox.edit_envelope(ABSENT_ID, |envelope| envelope["meta"]["id"] = ABSENT_ID.into());
    sandbox.fails(&export, "was edited");
}

#[test]
fn a_corrupt_envelope_is_reported_and_can_be_removed() {
    let sandbox = sandbox!();
    let id = sandbox.add("openai", SECRET);
    let (gateway, token, original) = (Gateway::start(&sandbox), sandbox.pair(""), sandbox.envelope(&id));
    for (member, value) in
        [("v", json!(2)), ("kdf", json!("none")), ("iv", json!("AAAA")), ("ciphertext", json!(""))]
    {
        sandbox.edit_envelope(&id, |envelope| {
            *envelope = original.clone();
            envelope[member] = value;
        });
        gateway.resolve(&token, &id).refuses(422, "corrupt_envelope");
    }
    assert_eq!(doctors_issue(&sandbox), "corrupt_envelope");
    assert_eq!(sandbox.ok("keys list --json").says("1 envelope could not be read").json(), json!([]));
    sandbox.ok(&format!("keys remove {id} --yes"));
    sandbox.ok("keys doctor");
}

#[test]
fn links_are_refused_on_read_write_and_removal() {
    let sandbox = sandbox!();
    let id = sandbox.add("openai", SECRET);
    let (link, target) = (sandbox.envelope_path(&id), sandbox.scratch("elsewhere.json"));
    fs::rename(&link, &target).unwrap();
    symlink(&target, &link).unwrap();
    let before = sandbox.read(&target);

    let (gateway, token) = (Gateway::start(&sandbox), sandbox.pair(""));
    gateway.resolve(&token, &id).refuses(500, "symlink_refused");
    gateway.send(&token, &format!("PUT /keys/{id}"), json!({ "label": "x" })).refuses(500, "symlink_refused");
    gateway.call(&token, &format!("DELETE /keys/{id}")).refuses(500, "symlink_refused");
    assert_eq!(doctors_issue(&sandbox), "is_symlink");
    assert!(link.is_symlink() && sandbox.read(&target) == before);
}

#[test]
fn a_linked_folder_or_log_is_not_followed() {
    let sandbox = sandbox!();
    let id = sandbox.add("openai", SECRET);
    let (log, bystander) = (sandbox.lpm_home("keys/audit.log"), sandbox.scratch("bystander"));
    sandbox.write(&bystander, "");
    fs::remove_file(&log).and_then(|()| symlink(&bystander, &log)).unwrap();
    sandbox.export(&id);
    assert_eq!(sandbox.read(&bystander), "");
    assert_eq!(sandbox.fails("keys doctor --json", "").json()["auditLogWritable"], false);

    fs::rename(sandbox.lpm_home("keys"), sandbox.scratch("moved")).unwrap();
    symlink(sandbox.scratch("moved"), sandbox.lpm_home("keys")).unwrap();
    for command in ["list".into(), "add --provider ollama".into(), format!("export {id} --i-understand")] {
        sandbox.fails(&format!("keys {command}"), "symbolic link");
    }
    assert_eq!(sandbox.fails("keys doctor --json", "").json()["keysDirIsSymlink"], true);
}

#[test]
fn a_stolen_copy_of_the_folder_opens_nothing() {
    let (owner, mut thief) = (sandbox!(), sandbox!());
    let id = owner.add("openai", SECRET);
    thief.set_variable("LPM_KEYS_DIR", owner.lpm_home("keys"));
    let export = format!("keys export {id} --i-understand");
    thief.fails(&export, "no master passphrase");
    thief.lpm(&export).env("LPM_KEYS_PASSPHRASE", "a guess").fails("cannot be decrypted").hides(SECRET);

    let (gateway, token) = (Gateway::start(&thief), thief.pair(""));
    gateway.resolve(&token, &id).refuses(503, "passphrase_missing");
}
