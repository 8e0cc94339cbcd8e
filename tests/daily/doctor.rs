use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use lpm_test_support::{Sandbox, sandbox};

use crate::{TOKEN, with_token};

/// The names of the checks that fail, each of which must come with a mend.
fn ailing(sandbox: &Sandbox) -> Vec<String> {
    let report = sandbox.lpm("doctor --json").exits(1, "").hides(TOKEN).json();
    let failed = report["checks"].as_array().unwrap().iter().filter(|check| check["ok"] == false);
    let failed = failed.inspect(|check| assert!(check["mends"][0].is_string(), "{check}"));
    failed.map(|check| check["check"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn a_sound_machine_passes_and_a_new_one_is_left_untouched() {
    let report = with_token().ok("doctor").stdout;
    for check in ["key store", "permissions", "project", "vaults", "plugins", "server", "git"] {
        assert!(report.contains(&format!("✓ {check}: ")), "{report}");
    }
    let new = sandbox!();
    new.ok("doctor");
    assert!(!new.lpm_home("").exists());
}

#[test]
fn each_fault_is_named_with_its_mend() {
    let sandbox = with_token();
    fs::set_permissions(sandbox.vault_file(), Permissions::from_mode(0o644)).unwrap();
    assert_eq!(ailing(&sandbox), ["permissions"]);
    sandbox.program("chmod").args(["-R", "go="]).arg(sandbox.lpm_home("")).ok();
    sandbox.ok("doctor");

    fs::write(sandbox.vault_file(), "damaged").unwrap();
    assert_eq!(ailing(&sandbox), ["vaults"]);
    fs::remove_file(sandbox.lpm_home(".vault-fallback-key")).unwrap();
    sandbox.write("lpm.json", "[");
    assert_eq!(ailing(&sandbox), ["key store", "project"]);
}

#[test]
fn a_broken_plugin_and_a_server_without_a_session_are_faults() {
    let mut sandbox = with_token();
    fs::create_dir_all(sandbox.lpm_home("plugins/acme")).unwrap();
    let server = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    sandbox.set_variable("LPM_SERVER", format!("http://{}", server.local_addr().unwrap()));
    assert_eq!(ailing(&sandbox), ["plugins", "server"]);
}
