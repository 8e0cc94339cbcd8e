//! An agent that a failed test leaves behind ends by itself when its scratch home is removed.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use lpm_test_support::{Sandbox, contains, files_under, wait_until};

use crate::{TOKEN, behind_passphrase, with_token};

fn unlock(sandbox: &Sandbox, flags: &str) -> u64 {
    let unlock = sandbox.lpm(&format!("unlock --json {flags}")).env("LPM_PASSPHRASE", "sesame-street");
    unlock.ok().json()["pid"].as_u64().unwrap()
}

#[test]
fn the_passphrase_is_asked_once_until_lock() {
    let sandbox = behind_passphrase();
    sandbox.fails("run -- true", "out of reach");
    sandbox.lpm("unlock").pty().answer("assphrase", "sesame-street").expect("unlocked").exits(0);
    assert_eq!(sandbox.ok("run -- printenv TOKEN").stdout.trim(), TOKEN);
    sandbox.ok("env set B=2");
    assert!(sandbox.ok("doctor").stdout.contains("an agent holds it"));
    let mode = |path| fs::metadata(sandbox.lpm_home(path)).unwrap().permissions().mode() & 0o777;
    assert_eq!([mode("agent"), mode("agent/socket")], [0o700, 0o600]);

    sandbox.fails("unlock", "out of reach");
    sandbox.ok("lock").says("locked");
    sandbox.fails("run -- true", "out of reach");
    sandbox.ok("lock").says("no agent");
}

#[test]
fn the_agent_ends_when_idle_and_at_its_absolute_limit() {
    let sandbox = behind_passphrase();
    unlock(&sandbox, "--idle 1s");
    wait_until("the idle agent ends", || !sandbox.lpm_home("agent/socket").exists());
    sandbox.write(sandbox.lpm_home("config.toml"), "[agent]\nmax = '2s'");
    unlock(&sandbox, "");
    wait_until("the busy agent ends", || !sandbox.lpm("run -- true").run().status.success());
    sandbox.lpm("unlock --idle 0s").exits(2, "above zero");
}

#[test]
#[cfg(target_os = "linux")]
fn a_killed_agent_leaves_no_secret_and_is_replaced_even_in_a_deep_home() {
    let mut sandbox = behind_passphrase();
    let home = sandbox.scratch(&"deep".repeat(40));
    fs::rename(sandbox.lpm_home(""), &home).unwrap();
    sandbox.set_variable("LPM_HOME", &home);
    let id = unlock(&sandbox, "");
    sandbox.ok("run -- true");
    assert!(!contains(&fs::read(format!("/proc/{id}/environ")).unwrap_or_default(), "sesame"));

    sandbox.program("sh").args(["-c", &format!("kill -KILL {id}")]).ok();
    sandbox.fails("run -- true", "out of reach");
    assert!(files_under(&home.join("agent")).iter().all(|file| fs::metadata(file).unwrap().len() == 0));
    unlock(&sandbox, "");
    sandbox.ok("run -- true");
    sandbox.ok("lock").says("locked");
}

#[test]
fn another_homes_agent_is_not_believed() {
    let (other, sandbox) = (with_token(), behind_passphrase());
    other.ok("unlock").says("key file");
    std::os::unix::fs::symlink(other.lpm_home("agent"), sandbox.lpm_home("agent")).unwrap();
    sandbox.fails("env set B=1", "out of reach");
    other.ok("lock").says("locked");
}
