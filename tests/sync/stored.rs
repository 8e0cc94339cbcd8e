//! What each release stored still opens.

use std::path::Path;

use lpm_test_support::{Sandbox, repository, sandbox, wait_until};
use serde_json::json;

/// The stored home remembers its server by this address.
const ADDRESS: &str = "127.0.0.1:28710";

fn machine() -> Sandbox {
    let mut machine = sandbox!();
    machine.restore(&repository("tests/fixtures/stored/0.1.0"));
    machine.set_variable("LPM_PASSPHRASE", "stored-passphrase");
    machine.set_variable("LPM_KEYS_PASSPHRASE", "stored-keys-passphrase");
    machine
}

#[track_caller]
fn assert_whole(machine: &Sandbox) {
    let value = |words: &str| machine.ok(&format!("env get {words} --reveal")).stdout;
    assert_eq!([value("A"), value("spring.url"), value("TEXT")], ["second\n", "jdbc:x\n", "two\nlines é\n"]);
    assert_eq!(machine.values("production"), json!({"A": "production"}));
}

#[test]
fn the_home_of_0_1_0_opens() {
    let machine = machine();
    assert_whole(&machine);
    assert_eq!(machine.ok("env get MINE --reveal").stdout, "own\n");
    let exported = machine.ok("keys export 7fBTkCiwbHyTn3YPD9p8CEN50DCKo3_s --i-understand");
    assert_eq!(exported.stdout.trim(), "stored-api-key");
    machine.ok("env undo --yes");
    assert_eq!(machine.ok("env get A --reveal").stdout, "first\n");
}

#[test]
fn the_backup_of_0_1_0_opens() {
    let (stored, fresh) = (machine(), sandbox!());
    fresh.write("lpm.json", stored.read("lpm.json"));
    fresh
        .lpm("env restore --passphrase-stdin")
        .arg(stored.path("backup.age"))
        .stdin("stored-backup-passphrase")
        .ok();
    assert_whole(&fresh);
}

#[test]
fn the_server_of_0_1_0_and_its_client_carry_on() {
    let machine = machine();
    let log = machine.scratch("log");
    let server = machine.program(Path::new(env!("CARGO_BIN_EXE_lpm")).with_file_name("lpm-server"));
    let mut server = server.args(["serve", "--listen", ADDRESS, "--data", "../server"]).spawn(&log);
    wait_until("the server listens", || {
        assert!(server.is_running(), "{}", machine.read(&log));
        machine.read(&log).contains("listening on")
    });

    let fresh = sandbox!();
    fresh.write("lpm.json", machine.read("lpm.json"));
    fresh.write("password", "sign-in-words");
    fresh.write("encryption", "encryption-words");
    fresh.ok(&format!(
        "login --server http://{ADDRESS} --email owner@example.test --password-file password --encryption-password-file encryption"
    ));
    fresh.ok("env pull");
    assert_whole(&fresh);
    assert!(fresh.ok("keys list --cloud").stdout.contains("mistral"));
    assert!(fresh.ok("env oidc list").stdout.contains("acme/shop"));
    assert!(fresh.ok("org invites acme").stdout.contains("viewer"));
    assert!(fresh.ok("env log").stdout.contains("share"));

    // Without its stored base, the old machine would see a conflict in each of these.
    fresh.ok("env set A=third");
    fresh.ok("env push");
    machine.ok("env pull");
    machine.ok("env push --personal");
    assert_eq!(machine.ok("env get A --reveal").stdout, "third\n");
}
