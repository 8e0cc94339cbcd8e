//! Sharing a home with upstream lpm.

use std::fs;

use lpm_test_support::{Sandbox, repository, sandbox};
use serde_json::{Value, json};

use crate::factors::KEY_FILE;

fn restored(fixture: &str) -> Sandbox {
    let sandbox = sandbox!();
    sandbox.restore(&repository("tests/fixtures/upstream").join(fixture));
    sandbox
}

fn assert_holds_the_expected_values(sandbox: &Sandbox) {
    let expected: Value = serde_json::from_str(&sandbox.read(sandbox.scratch("expected.json"))).unwrap();
    for environment in ["default", "production", "staging"] {
        assert_eq!(sandbox.values(environment), expected["environments"][environment]);
    }
}

#[test]
fn a_vault_of_0_78_opens_unchanged() {
    let sandbox = restored("local-0.78");
    let before = fs::read(sandbox.vault_file()).unwrap();
    assert_holds_the_expected_values(&sandbox);
    assert_eq!(fs::read(sandbox.vault_file()).unwrap(), before);
}

#[test]
fn a_home_of_0_6x_is_migrated_once_with_a_backup() {
    let sandbox = restored("local-0.6x");
    let (vault, key) = (sandbox.read(sandbox.vault_file()), sandbox.read(sandbox.lpm_home(KEY_FILE)));
    sandbox.ok("env list").says("converting the 0.6x key").says("converted the vault");
    assert_eq!(sandbox.ok("env list").stderr, "");
    assert_holds_the_expected_values(&sandbox);

    let derived = sandbox.read(sandbox.scratch("derived-data-key.hex"));
    assert_eq!(sandbox.read(sandbox.lpm_home(KEY_FILE)), format!("raw:{}", derived.trim()));
    let backup = sandbox.lpm_home("backup-0.6x");
    assert_eq!(sandbox.read(backup.join(KEY_FILE)), key);
    assert_eq!(sandbox.read(backup.join("vaults").join(sandbox.vault_file().file_name().unwrap())), vault);
}

mod needs_upstream {
    use super::*;

    /// It has no network, so it can reach no server of its own.
    fn upstream(sandbox: &Sandbox, words: &str) -> lpm_test_support::Cmd {
        let binary = lpm_test_support::tool("upstream/node_modules/@lpm-registry/cli-linux-x64/lpm");
        let isolated = sandbox.program("unshare").args(["--user", "--map-root-user", "--net"]).arg(binary);
        isolated.env("LPM_NO_UPDATE_CHECK", "1").args(words.split_whitespace())
    }

    #[test]
    #[ignore = "needs upstream"]
    fn both_tools_write_one_vault_in_turn() {
        let sandbox = sandbox!();
        let awkward = "two\r\nlines \"q\" \\ $x é \u{1}";
        sandbox.lpm("env set odd.name=1").arg(format!("OURS={awkward}")).ok();
        upstream(&sandbox, "env set").arg(format!("THEIRS={awkward}")).ok();
        upstream(&sandbox, "env set --env qa Q=1").ok();
        sandbox.ok("env set --env qa R=2");

        assert_eq!(sandbox.values("default"), json!({"OURS": awkward, "THEIRS": awkward, "odd.name": "1"}));
        let expected = json!({"OURS": awkward, "THEIRS": awkward, "LPM_NAME__odd_2Ename": "1"});
        assert_eq!(upstream(&sandbox, "--json env list --reveal").ok().json(), expected);
        assert_eq!(
            upstream(&sandbox, "--json env list --reveal --env qa").ok().json(),
            json!({"Q": "1", "R": "2"})
        );
        sandbox.ok("env delete odd.name");
        for report in [
            "env ls",
            "env diff default qa",
            "env get OURS",
            "env delete NONE",
            "env copy qa qa2 --overwrite",
        ] {
            assert_eq!(
                sandbox.json(report),
                upstream(&sandbox, &format!("--json {report}")).ok().json(),
                "{report}"
            );
        }
    }

    #[test]
    #[ignore = "needs upstream"]
    fn upstream_opens_a_vault_that_we_migrated() {
        let sandbox = restored("local-0.6x");
        sandbox.write(
            sandbox.lpm_home(KEY_FILE),
            format!("raw:{}", sandbox.read(sandbox.scratch("derived-data-key.hex")).trim()),
        );
        assert_eq!(upstream(&sandbox, "--json env list --reveal --env staging").run().status.code(), Some(1));
        assert_eq!(
            sandbox.values("staging"),
            upstream(&sandbox, "--json env list --reveal --env staging").ok().json()
        );
    }
}
