use std::fs;
use std::path::PathBuf;
use std::thread;
use std::time::Instant;

use lpm_test_support::{Sandbox, contains, files_under};
use serde_json::{Value, json};

use crate::{TOKEN, with, with_token};

fn entries(sandbox: &Sandbox) -> Vec<Value> {
    sandbox.json("env history --limit 9999")["history"].as_array().unwrap().clone()
}

fn column(sandbox: &Sandbox, field: &str) -> Value {
    entries(sandbox).iter().map(|entry| entry[field].clone()).collect()
}

fn journal(sandbox: &Sandbox) -> PathBuf {
    sandbox.lpm_home(&format!("state/vaults/{}/history/open", sandbox.manifest()["vault"].as_str().unwrap()))
}

/// What a crash leaves when it comes before the last record was confirmed.
fn unconfirm(sandbox: &Sandbox) {
    let text = sandbox.read(journal(sandbox));
    fs::write(journal(sandbox), text.strip_suffix('!').unwrap()).unwrap();
}

#[test]
fn each_change_shows_how_and_which_names_and_no_value() {
    let sandbox = with_token();
    sandbox.ok(&format!("env set TOKEN={TOKEN}"));
    sandbox.lpm("env import - --overwrite").stdin("TOKEN=other\nB=2\n").ok();
    for change in ["copy default staging", "delete B", "drop staging --yes"] {
        sandbox.ok(&format!("env {change}"));
    }
    assert_eq!(column(&sandbox, "how"), json!(["set", "import", "copy", "delete", "drop"]));
    let shown = sandbox.ok("env history").hides(TOKEN).stdout;
    assert!(shown.contains("+B, ~TOKEN (default)") && shown.contains("dropped staging"), "{shown}");
    assert_eq!(sandbox.json("env history B --env default")["history"].as_array().unwrap().len(), 2);
    assert!(files_under(&sandbox.lpm_home("")).iter().all(|file| !contains(&fs::read(file).unwrap(), TOKEN)));
}

#[test]
fn undo_asks_first_and_can_itself_be_undone() {
    let sandbox = with("A=1");
    sandbox.ok("env set A=2 B=3");
    sandbox.fails("env undo", "--yes");
    sandbox.lpm("env undo").pty().expect("~A, -B (default)").answer("Undo change 2", "y").exits(0);
    assert_eq!(sandbox.values("default"), json!({ "A": "1" }));
    sandbox.ok("env undo --yes");
    assert_eq!(sandbox.values("default"), json!({ "A": "2", "B": "3" }));
    assert_eq!(column(&sandbox, "how"), json!(["set", "set", "undo 2", "undo 3"]));
}

#[test]
fn undo_does_not_overwrite_what_changed_while_it_asked() {
    let sandbox = with("A=1");
    let mut undo = sandbox.lpm("env undo").pty();
    undo.expect("to be done");
    sandbox.ok("env set A=newer");
    undo.answer("Undo", "y").expect("A was changed meanwhile").exits(1);
    assert_eq!(sandbox.values("default"), json!({ "A": "newer" }));
}

#[test]
fn rollback_restores_one_name_or_the_whole_vault() {
    let sandbox = with("A=1 B=1");
    for change in ["set A=p -e production", "set A=2 B=2", "drop production --yes", "set C=3 -e later"] {
        sandbox.ok(&format!("env {change}"));
    }
    sandbox.ok("env rollback --to 2 A --yes");
    assert_eq!(sandbox.values("default"), json!({ "A": "1", "B": "2" }));
    sandbox.fails("env list -e production", "no environment");
    sandbox.ok("env rollback --to 2 --yes");
    assert_eq!(sandbox.values("default"), json!({ "A": "1", "B": "1" }));
    assert_eq!(sandbox.values("production"), json!({ "A": "p" }));
    sandbox.fails("env list -e later", "no environment");
    sandbox.fails("env rollback --to 99 --yes", "from 0 to 7");
}

#[test]
fn forgotten_values_cannot_come_back() {
    let sandbox = with(&format!("A={} B=1", "old".repeat(30_000)));
    sandbox.ok("env set A=new B=2");
    assert_eq!(sandbox.json("env history forget A --yes")["changes"], 2);
    let folder = journal(&sandbox).with_file_name("");
    assert!(files_under(&folder).iter().all(|file| fs::metadata(file).unwrap().len() < 1000));
    sandbox.ok("env rollback --to 1 --yes").says("value of A was forgotten");
    assert_eq!(sandbox.values("default"), json!({ "A": "new", "B": "1" }));
    assert_eq!(column(&sandbox, "number"), json!([1, 2, 3]));
}

#[test]
fn old_changes_go_and_the_others_keep_their_numbers() {
    let sandbox = with("N=0");
    for round in 2..=24 {
        sandbox.ok(&format!("env set N={round} BULK={}", format!("{round:02}").repeat(30_000)));
    }
    assert_eq!(column(&sandbox, "number"), json!(Vec::from_iter(8..=24)));
    sandbox.fails("env rollback --to 6 --yes", "from 7 to 24");
    sandbox.ok("env rollback --to 7 --yes");
    assert_eq!(sandbox.values("default")["N"], "7");
}

#[test]
fn a_crash_before_the_vault_is_written_leaves_no_entry() {
    for torn in [0, 9] {
        let sandbox = with("A=1");
        let before = fs::read(sandbox.vault_file()).unwrap();
        sandbox.ok("env set LOST=1");
        fs::write(sandbox.vault_file(), before).unwrap();
        let text = sandbox.read(journal(&sandbox));
        fs::write(journal(&sandbox), &text[..text.len() - 1 - torn]).unwrap();
        assert_eq!(entries(&sandbox).len(), 1);
        sandbox.ok("env set B=1");
        assert_eq!(column(&sandbox, "changedElsewhereBefore"), json!([false, false]));
        sandbox.ok("env history").hides("LOST");
    }
}

#[test]
fn a_crash_after_the_vault_is_written_keeps_the_entry() {
    // The long value makes the next write close the segment.
    for length in [1, 70_000] {
        let sandbox = with(&format!("A={}", "x".repeat(length)));
        unconfirm(&sandbox);
        assert_eq!(entries(&sandbox).len(), 1);
        sandbox.ok("env set B=1");
        assert_eq!(column(&sandbox, "number"), json!([1, 2]));
    }
}

#[test]
fn killed_writers_leave_history_and_vault_in_agreement() {
    let sandbox = with("K=v");
    let start = Instant::now();
    sandbox.ok("env set L=v");
    let usual = start.elapsed();
    for round in 0..50 {
        let mut writer = sandbox.lpm(&format!("env set K{round}=v")).spawn(&sandbox.scratch("log"));
        thread::sleep(usual * round / 40);
        writer.signal("KILL");
        writer.wait();
    }
    let name = |entry: &Value| (entry["changes"][0]["name"].as_str().unwrap().to_owned(), json!("v"));
    assert_eq!(sandbox.values("default"), entries(&sandbox).iter().map(name).collect::<Value>());
}

#[test]
fn a_vault_written_elsewhere_or_lost_is_the_newer_state() {
    let sandbox = with("A=1");
    let first = fs::read(sandbox.vault_file()).unwrap();
    sandbox.ok("env set A=2 B=2");
    fs::write(sandbox.vault_file(), first).unwrap();
    assert!(sandbox.ok("env history").stdout.contains("another program"));
    fs::remove_file(sandbox.vault_file()).unwrap();
    sandbox.ok("env set C=3");
    assert_eq!(column(&sandbox, "changedElsewhereBefore"), json!([false, false, true]));
    sandbox.ok("env rollback --to 2 --yes").says("another program");
    assert_eq!(sandbox.values("default"), json!({ "A": "2", "B": "2" }));
}

#[test]
fn a_damaged_entry_stops_nothing_and_keeps_its_number() {
    let sandbox = with("A=1");
    fs::write(journal(&sandbox), "\nnonsense!").unwrap();
    sandbox.ok("env set A=2");
    sandbox.ok("env history").says("1 recorded change could not be opened");
    assert_eq!(column(&sandbox, "number"), json!([2]));
}
