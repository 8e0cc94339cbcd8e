use lpm_test_support::sandbox;
use proptest::prelude::*;
use proptest::test_runner::{RngSeed, TestRunner};
use serde_json::json;

use crate::with;

const MASK: &str = "••••••••";

#[test]
fn values_are_masked_unless_revealed() {
    let sandbox = with("B=two=2 A=one");
    assert_eq!(sandbox.ok("env get A").stdout, format!("A = {MASK}\n"));
    assert_eq!(sandbox.ok("env get B --reveal").stdout, "two=2\n");
    assert_eq!(sandbox.ok("env").stdout, format!("  A = {MASK}\n  B = {MASK}\n"));
    assert_eq!(sandbox.ok("env list --reveal").stdout, "  A = one\n  B = two=2\n");
}

#[test]
fn reports_have_upstreams_shapes_with_json_in_any_position() {
    let sandbox = sandbox!();
    assert_eq!(
        sandbox.json("env set A=1 B=2"),
        json!({"success": true, "stored": ["A", "B"], "env": "default"})
    );
    assert_eq!(sandbox.ok("env get A --json").json(), json!({"success": true, "A": MASK}));
    assert_eq!(sandbox.ok("env --json list").json(), json!({"A": MASK, "B": MASK}));
    sandbox.ok("env set --env=qa B=3 C=4");
    assert_eq!(
        sandbox.json("env diff default qa"),
        json!({"success": true, "left": "default (local)", "right": "qa (local)",
               "added": ["A"], "removed": ["C"], "changed": ["B"], "unchanged": 0})
    );
    assert_eq!(
        sandbox.json("env cp default qa"),
        json!({"success": true, "copied": 1, "skipped": 1, "source": "default", "target": "qa"})
    );
    assert_eq!(
        sandbox.json("env delete A NO"),
        json!({"success": true, "deleted": ["A", "NO"], "env": "default"})
    );
    assert_eq!(
        sandbox.json("env ls")["environments"],
        json!([{"environment": "default", "variables": 1, "alias": null, "source": "Vault"},
               {"environment": "qa", "variables": 3, "alias": null, "source": "Vault"}])
    );
    let error = sandbox.fails("--json env get NO", "not found").json();
    assert_eq!(
        [&error["schema_version"], &error["success"], &error["error_code"]],
        [&json!(1), &json!(false), &json!("script")]
    );
}

#[test]
fn reading_creates_nothing() {
    let sandbox = sandbox!();
    assert_eq!(sandbox.json("env list"), json!({}));
    sandbox.ok("env ls");
    sandbox.ok("env delete A");
    sandbox.ok("factor list");
    assert!(!sandbox.path("lpm.json").exists() && !sandbox.lpm_home("").exists());
}

#[test]
fn an_argument_that_is_not_understood_stores_nothing_and_is_not_echoed() {
    let sandbox = sandbox!();
    sandbox.lpm("env set A=1 stray-canary").exits(2, "argument 2").hides("canary");
    sandbox.lpm("env set A=1 --bogus").exits(2, "--bogus");
    sandbox.lpm("env set A=1 --stdin").exits(2, "one NAME");
    sandbox.lpm("env set A=1").arg("canary value=x").fails("name").hides("canary");
    sandbox.fails("env set A=1 --env ../x", "not an environment name");
    assert!(!sandbox.path("lpm.json").exists());
}

#[test]
fn one_piped_line_loses_its_line_end_and_more_is_kept_whole() {
    let sandbox = sandbox!();
    for (piped, stored) in [
        ("tok-5\n", "tok-5"),
        ("tok-5\r\n", "tok-5"),
        (" a \r", " a \r"),
        ("a\r\nb\r\n", "a\r\nb\r\n"),
        ("a\n\n", "a\n\n"),
    ] {
        sandbox.lpm("env set K --stdin").stdin(piped).ok();
        assert_eq!(sandbox.values("default")["K"], stored);
    }
    sandbox.lpm("env set K --stdin").stdin("\n").fails("--allow-empty");
    sandbox.lpm("env set K --stdin").stdin(b"\xff").fails("not UTF-8");
    sandbox.lpm("env set K --stdin").stdin(vec![b'x'; (1 << 20) + 1]).fails("1 MiB");
    assert_eq!(sandbox.values("default")["K"], "a\n\n");
    sandbox.ok("env set K --stdin --allow-empty");
    assert_eq!(sandbox.values("default")["K"], "");
}

#[test]
fn any_value_survives_set_and_get() {
    let sandbox = sandbox!();
    let config = ProptestConfig {
        cases: 40,
        rng_seed: RngSeed::Fixed(2),
        failure_persistence: None,
        ..Default::default()
    };
    let check = |characters: Vec<char>| {
        let value = String::from_iter(characters);
        sandbox.write("value", &value);
        sandbox.ok("env set --from-file K=value --allow-empty");
        prop_assert_eq!(sandbox.ok("env get K --reveal").stdout, value + "\n");
        Ok(())
    };
    TestRunner::new(config).run(&prop::collection::vec(any::<char>(), 0..300), check).unwrap();
}

#[test]
fn the_prompt_is_hidden_and_keeps_a_long_paste_whole() {
    let sandbox = sandbox!();
    sandbox.fails("env set K", "--stdin");

    let screen = sandbox.lpm("env set K").pty().answer("Value of K", "typoé\x7f\x7fed-canary").exits(0);
    assert!(!screen.contains("canary"));
    assert_eq!(sandbox.values("default")["K"], "typed-canary");

    let pem = format!("-----BEGIN-----\n{}\n-----END-----", "A".repeat(300));
    sandbox.lpm("env set K").pty().expect("Value of K").send(&format!("{pem}\n")).exits(0);
    assert_eq!(sandbox.values("default")["K"], pem + "\n");

    let long = "x".repeat(9000);
    sandbox.lpm("env set K").pty().answer("Value of K", &long).exits(0);
    let mut interrupted = sandbox.lpm("env set K").pty();
    interrupted.expect("Value of K").send("half\x03").exits(130);
    assert!(interrupted.echoes());
    assert_eq!(sandbox.values("default")["K"], long);
}

#[test]
fn environments_are_separate_and_a_typo_is_noticed() {
    let sandbox = with("A=1");
    sandbox.ok("env set --env production B=2");
    sandbox.fails("env get A --env production", "not found");
    sandbox.fails("env list --env prodution", "did you mean \"production\"?");
    sandbox.ok("env set --env prodution C=3").says("did you mean \"production\"?");
    sandbox.fails("env drop prodution", "--yes");
    sandbox.lpm("env drop prodution").pty().answer("Remove prodution", "y").exits(0);
    sandbox.fails("env list --env prodution", "no environment");
}

#[test]
fn copy_keeps_the_target_unless_told() {
    let sandbox = with("A=1");
    sandbox.ok("env set --env qa A=2");
    sandbox.ok("env copy default qa").says("--overwrite");
    assert_eq!(sandbox.values("qa"), json!({"A": "2"}));
    sandbox.ok("env copy default qa --overwrite");
    assert_eq!(sandbox.values("qa"), json!({"A": "1"}));
    sandbox.fails("env copy qa qa", "both");
    sandbox.ok("env delete A");
    sandbox.fails("env copy default qa", "no values");
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let sandbox = sandbox!();
    sandbox.lpm("env set BIG --stdin").stdin("x".repeat(500_000)).ok();
    let outcome = sandbox
        .program("sh")
        .args(["-c", r#""$0" env list --reveal | head -c 1"#])
        .arg(sandbox.binary())
        .ok();
    assert_eq!(outcome.stderr, "");
}

#[test]
fn colour_follows_the_terminal_and_no_color() {
    let sandbox = with("A=1");
    assert!(sandbox.lpm("env set A=2").pty().exits(0).contains('\x1b'));
    assert!(!sandbox.lpm("env set A=3").env("NO_COLOR", "1").pty().exits(0).contains('\x1b'));
    assert!(sandbox.ok("env set A=4 --color always").stderr.contains('\x1b'));
}
