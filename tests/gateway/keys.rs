//! The `lpm keys` commands.

use lpm_test_support::{files_under, sandbox};
use serde_json::json;

use crate::harness::{ABSENT_ID, Keys, SECRET, mode, set_mode};

#[test]
fn add_works_without_init_and_leaves_only_ciphertext() {
    let sandbox = sandbox!();
    assert_eq!(sandbox.json("keys list"), json!([]));
    let added = sandbox.lpm("keys add --provider openai --label Prod").stdin(SECRET).ok().hides(SECRET);
    let id = added.stdout.trim();

    assert_eq!(sandbox.json("keys list"), json!([sandbox.envelope(id)["meta"]]));
    assert!(sandbox.ok("keys list").hides(SECRET).stdout.contains(&format!("openai    Prod   {id}")));
    sandbox.lpm("keys export").arg(id).exits(2, "--i-understand").hides(SECRET);
    assert_eq!(
        sandbox.ok(&format!("keys export {id} --i-understand")).says("in clear").stdout,
        format!("{SECRET}\n")
    );

    sandbox.assert_nowhere_on_disk(SECRET);
    assert_eq!(mode(sandbox.lpm_home("keys")), 0o700);
    assert!(files_under(&sandbox.lpm_home("keys")).iter().all(|file| mode(file) == 0o600));
}

#[test]
fn piped_input_is_read_to_its_end() {
    let sandbox = sandbox!();
    for (piped, stored) in
        [("no-line-end", "no-line-end"), ("one\r\n", "one"), (" one\ntwo\n", " one\ntwo\n")]
    {
        assert_eq!(sandbox.export(&sandbox.add("openai", piped)), stored);
    }
    sandbox.lpm("keys add --provider openai").stdin("\n").fails("value is empty");
}

#[test]
fn a_terminal_hides_the_value_and_confirms_a_removal() {
    let sandbox = sandbox!();
    let screen = sandbox.lpm("keys add --provider openai").pty().answer("Value of", SECRET).exits(0);
    assert!(!screen.contains(SECRET), "{screen}");
    let id = sandbox.json("keys list")[0]["id"].as_str().unwrap().to_owned();

    sandbox.lpm("keys remove").arg(&id).fails("--yes");
    sandbox.lpm("keys remove").arg(&id).pty().answer("Remove the openai key", "n").exits(1);
    assert_eq!(sandbox.export(&id), SECRET);
    sandbox.lpm("keys remove").arg(&id).pty().answer("Remove the openai key", "y").exits(0);
    assert_eq!(sandbox.json("keys list"), json!([]));
}

#[test]
fn ollama_needs_no_value() {
    let sandbox = sandbox!();
    sandbox.lpm("keys add --provider ollama").pty().exits(0);
    assert_eq!(sandbox.export(sandbox.json("keys list")[0]["id"].as_str().unwrap()), "ollama");
    assert_eq!(sandbox.export(&sandbox.add("ollama", "cloud-key")), "cloud-key");
}

#[test]
fn every_write_has_a_new_salt_and_iv() {
    let sandbox = sandbox!();
    let id = sandbox.add("openai", SECRET);
    let steps = [
        ("rotate", SECRET),
        ("update --label New", SECRET),
        ("rotate --stdin", "second"),
        ("update --rotate", "third"),
    ];
    for (command, value) in steps {
        let before = sandbox.envelope(&id);
        sandbox.lpm(&format!("keys {command} {id}")).stdin(value).ok();
        let after = sandbox.envelope(&id);
        assert!(after["salt"] != before["salt"] && after["iv"] != before["iv"], "{command}");
        assert_eq!(after["meta"]["createdAt"], before["meta"]["createdAt"]);
        assert_eq!(sandbox.export(&id), value);
    }
    assert_eq!(sandbox.envelope(&id)["meta"]["label"], "New");
    sandbox.fails(&format!("keys rotate {id} --stdin"), "value is empty");
    sandbox.lpm("keys update").arg(&id).exits(2, "--label");
}

#[test]
fn use_copies_a_key_into_the_vault() {
    let sandbox = sandbox!();
    let id = sandbox.add("openai", SECRET);
    sandbox.ok(&format!("keys use {id} --as OPENAI_API_KEY --env staging")).hides(SECRET);
    assert_eq!(sandbox.values("staging"), json!({ "OPENAI_API_KEY": SECRET }));
}

#[test]
fn mistakes_are_named_without_repeating_what_was_typed() {
    let sandbox = sandbox!();
    sandbox.fails(&format!("keys rotate {SECRET}"), "a key id is").hides(SECRET);
    sandbox.fails(&format!("keys remove {ABSENT_ID} --yes"), "there is no key");
    sandbox.fails("keys add --provider OpenAI", "lower-case");
    assert!(!sandbox.lpm_home("keys").exists());
}

#[test]
fn a_label_cannot_drive_the_terminal() {
    let sandbox = sandbox!();
    sandbox.lpm("keys add --provider openai --label").arg("a\x1b[2Jb").stdin(SECRET).ok().hides("\x1b");
    sandbox.ok("keys list").hides("\x1b");
}

#[test]
fn parallel_first_writers_share_one_passphrase() {
    let sandbox = sandbox!();
    std::thread::scope(|scope| {
        for _ in 0..6 {
            scope.spawn(|| sandbox.add("openai", SECRET));
        }
    });
    assert_eq!(sandbox.json("keys doctor")["keysDecrypted"], 6);
}

#[test]
fn what_a_crash_left_behind_blocks_nothing() {
    let sandbox = sandbox!();
    let id = sandbox.add("openai", SECRET);
    for leftover in [format!("keys/{id}.json.next"), format!("keys/.{id}.json.new")] {
        sandbox.write(sandbox.lpm_home(&leftover), "half");
    }
    sandbox.ok(&format!("keys rotate {id}"));
    assert_eq!(sandbox.export(&id), SECRET);
}

#[test]
fn doctor_finds_open_modes_and_add_closes_the_folder() {
    let sandbox = sandbox!();
    let id = sandbox.add("openai", SECRET);
    let healthy = sandbox.json("keys doctor");
    assert_eq!((&healthy["keysDirMode"], &healthy["fileIssues"]), (&json!(0o700), &json!([])));

    set_mode(sandbox.envelope_path(&id), 0o640);
    set_mode(sandbox.lpm_home("keys"), 0o733);
    let expected = json!([
        { "path": sandbox.lpm_home("keys"), "issue": "world_writable", "mode": 0o733 },
        { "path": sandbox.envelope_path(&id), "issue": "world_readable", "mode": 0o640 },
    ]);
    assert_eq!(sandbox.fails("keys doctor --json", "").json()["fileIssues"], expected);
    sandbox.fails("keys doctor", "chmod");

    sandbox.add("google", SECRET);
    assert_eq!(mode(sandbox.lpm_home("keys")), 0o700);

    set_mode(sandbox.scratch("tmp"), 0o1777);
    sandbox.lpm("keys add --provider ollama").env("LPM_KEYS_DIR", sandbox.scratch("tmp")).ok();
    assert_eq!(mode(sandbox.scratch("tmp")), 0o777);
}
