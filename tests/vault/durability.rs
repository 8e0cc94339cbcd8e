use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Instant;

use lpm_test_support::{contains, files_under, sandbox};
use serde_json::json;

use crate::with;

#[test]
fn forty_first_writers_end_with_one_vault_and_forty_values() {
    let sandbox = sandbox!();
    let log = |index| sandbox.scratch(&format!("log{index}"));
    let mut writers: Vec<_> =
        (0..40).map(|index| sandbox.lpm(&format!("env set K{index}={index}")).spawn(&log(index))).collect();
    for (index, writer) in writers.iter_mut().enumerate() {
        assert!(writer.wait().success(), "{}", sandbox.read(log(index)));
    }
    assert_eq!(files_under(&sandbox.lpm_home("vaults")), [sandbox.vault_file()]);
    assert_eq!(sandbox.values("default").as_object().unwrap().len(), 40);
    assert_eq!((0..40).filter(|index| sandbox.read(log(*index)).contains("key file")).count(), 1);
}

#[test]
fn a_reader_beside_twenty_writers_always_succeeds() {
    let (sandbox, done) = (&with("FIRST=1"), &AtomicBool::new(false));
    thread::scope(|scope| {
        scope.spawn(|| {
            while !done.load(Ordering::Relaxed) {
                assert!(sandbox.ok("env print").stdout.contains("FIRST=1"));
            }
        });
        let writers: Vec<_> = (0..20)
            .map(|index| scope.spawn(move || sandbox.lpm(&format!("env set K{index}=v")).run()))
            .collect();
        let outcomes: Vec<_> = writers.into_iter().map(|writer| writer.join()).collect();
        done.store(true, Ordering::Relaxed);
        assert!(outcomes.into_iter().all(|outcome| outcome.unwrap().status.success()));
    });
    assert_eq!(sandbox.values("default").as_object().unwrap().len(), 21);
}

#[test]
fn a_killed_writer_loses_nothing_that_was_acknowledged() {
    let sandbox = sandbox!();
    sandbox.lpm("env set BULK --stdin").stdin("x".repeat(100_000)).ok();
    let start = Instant::now();
    sandbox.ok("env set K=v");
    let (usual, mut acknowledged) = (start.elapsed(), vec!["BULK".to_owned(), "K".to_owned()]);
    for round in 0..60 {
        let mut writer = sandbox.lpm(&format!("env set K{round}=v")).spawn(&sandbox.scratch("log"));
        thread::sleep(usual * round / 40);
        writer.signal("KILL");
        if writer.wait().success() {
            acknowledged.push(format!("K{round}"));
        }
        let stored = sandbox.json("env list");
        assert!(acknowledged.iter().all(|name| stored.get(name).is_some()));
    }
    assert!(acknowledged.len() < 62, "no writer was killed");
    sandbox.ok("env set LAST=1");
    assert_eq!(files_under(&sandbox.lpm_home("vaults")), [sandbox.vault_file()]);
}

#[test]
fn a_damaged_vault_is_an_error_and_is_left_untouched() {
    let sandbox = with("A=1");
    let whole = fs::read(sandbox.vault_file()).unwrap();
    let mut flipped = whole.clone();
    flipped[50] = if flipped[50] == b'A' { b'B' } else { b'A' };
    for damaged in [Vec::new(), whole[..30].to_vec(), flipped] {
        sandbox.write(sandbox.vault_file(), &damaged);
        for command in ["env list", "env set B=2", "run -- true", "env import -"] {
            sandbox.fails(command, "cannot be opened");
        }
        assert_eq!(fs::read(sandbox.vault_file()).unwrap(), damaged);
    }
    sandbox.write(sandbox.vault_file(), [&whole[..], b"\r\n"].concat());
    assert_eq!(sandbox.values("default"), json!({"A": "1"}));
}

#[test]
fn the_home_is_owner_only_whatever_the_umask_and_holds_no_plaintext() {
    let sandbox = sandbox!();
    sandbox
        .program("sh")
        .args(["-c", r#"umask 0; "$0" env set CANARY_NAME=canary-value"#])
        .arg(sandbox.binary())
        .ok();
    let mode = |path: &std::path::Path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
    for file in files_under(&sandbox.lpm_home("")) {
        assert_eq!([mode(&file), mode(file.parent().unwrap())], [0o600, 0o700], "{file:?}");
        assert!(!contains(&fs::read(&file).unwrap().to_ascii_lowercase(), "canary"));
    }
}

#[test]
fn links_in_the_home_are_refused() {
    for linked in [None, Some("vaults"), Some(".vault-fallback-key")] {
        let sandbox = with("A=1");
        let path = linked.map_or_else(|| sandbox.vault_file(), |name| sandbox.lpm_home(name));
        fs::rename(&path, sandbox.scratch("target")).unwrap();
        symlink(sandbox.scratch("target"), &path).unwrap();
        sandbox.fails("env list", "link");
        sandbox.fails("env set B=2", "link");
    }
}
