use std::fs;

use lpm_test_support::{contains, sandbox};
use serde_json::json;

use crate::{TOKEN, with_token};

#[test]
fn a_backup_moves_a_vault_to_a_new_machine() {
    let (old, new) = (with_token(), sandbox!());
    old.lpm("env set a.b --stdin -e production").stdin("two\nlines\n").ok();
    old.ok("env override set TOKEN=personal");
    old.fails("env backup b.age", "--passphrase-stdin");
    old.lpm("env backup b.age").pty().answer("Passphrase", "open up").answer("Once more", "open up").exits(0);
    old.fails("env backup b.age", "Replace b.age");
    let sealed = fs::read(old.path("b.age")).unwrap();
    assert!(!contains(&sealed, TOKEN));

    new.write("b.age", &sealed);
    new.write("lpm.json", old.read("lpm.json"));
    let restore = |flags: &str| new.lpm(&format!("env restore --passphrase-stdin {flags}"));
    restore("b.age").stdin("wrong").fails("does not open it");
    restore("lpm.json").fails("not an age file");
    new.ok("env set TOKEN=newer");
    restore("b.age").stdin("open up\n").ok().says("kept the stored, different value of TOKEN");
    assert_eq!(new.values("production"), json!({ "a.b": "two\nlines\n" }));
    restore("b.age --overwrite").stdin("open up").ok();
    assert_eq!(new.values("default"), json!({ "TOKEN": TOKEN }));
}

mod needs_age {
    use lpm_test_support::Sandbox;

    use super::*;

    fn new_recipient(sandbox: &Sandbox) -> String {
        sandbox.program("age-keygen").args(["-o", "key"]).ok();
        sandbox.program("age-keygen").args(["-y", "key"]).ok().stdout.trim().to_owned()
    }

    #[test]
    #[ignore = "needs age"]
    fn age_opens_a_backup_of_either_kind() {
        let sandbox = with_token();
        let id = sandbox.manifest()["vault"].as_str().unwrap().to_owned();
        let expected = json!({ "lpmBackup": 1, "vaults": { id: { "default": { "TOKEN": TOKEN } } } });
        sandbox.ok(&format!("env backup r.age --armor -r {}", new_recipient(&sandbox)));
        assert_eq!(sandbox.program("age").args(["-d", "-i", "key", "r.age"]).ok().json(), expected);
        sandbox.lpm("env backup p.age --passphrase-stdin").stdin("open up").ok();
        sandbox
            .program("age")
            .args(["-d", "-o", "out", "p.age"])
            .pty()
            .answer("passphrase", "open up")
            .exits(0);
        assert_eq!(sandbox.read("out").parse::<serde_json::Value>().unwrap(), expected);
    }

    #[test]
    #[ignore = "needs age"]
    fn a_text_backup_and_its_key_survive_being_pasted_on_windows() {
        let sandbox = with_token();
        sandbox.ok(&format!("env backup b.txt --armor -r {}", new_recipient(&sandbox)));
        for file in ["b.txt", "key"] {
            let pasted = format!("\u{feff}\r\n{}", sandbox.read(file).replace('\n', " \r\n  "));
            sandbox.write(file, pasted.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
        }
        sandbox.ok("env delete TOKEN");
        sandbox.ok("env restore b.txt -i key");
        assert_eq!(sandbox.values("default"), json!({ "TOKEN": TOKEN }));
    }

    #[test]
    #[ignore = "needs age"]
    fn all_vaults_move_at_once_and_bad_files_change_nothing() {
        let (old, new) = (with_token(), sandbox!());
        old.lpm("env set B=2").env("LPM_VAULT_ID", "second").ok();
        let recipient = new_recipient(&new);
        old.fails("env backup b.age -r AGE-SECRET-KEY-1X", "recipient 1").hides("KEY-1X");
        old.lpm(&format!("env backup --all -r {recipient}")).arg(new.path("all.age")).ok();
        old.lpm(&format!("env backup -r {recipient}")).arg(new.path("one.age")).ok();

        new.write("cut.age", fs::read(new.path("all.age")).unwrap().split_last().unwrap().1);
        new.fails("env restore cut.age -i key", "damaged");
        new.program("age").args(["-r", &recipient, "-o", "other.age"]).stdin("text").ok();
        new.fails("env restore other.age -i key", "no backup");
        new.fails("env restore all.age", "--identity");
        assert!(!new.lpm_home("").exists());

        new.ok("env restore all.age -i key").says("2 values to 2 vaults");
        assert_eq!(new.lpm("env get B --reveal").env("LPM_VAULT_ID", "second").ok().stdout, "2\n");
        new.ok("env restore one.age -i key --here");
        assert_eq!(new.values("default"), json!({ "TOKEN": TOKEN }));
    }
}
