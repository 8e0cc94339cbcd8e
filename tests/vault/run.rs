use std::os::unix::process::ExitStatusExt;

use lpm_test_support::{Process, Sandbox, sandbox, wait_until};
use serde_json::json;

use crate::with;

#[test]
fn every_spelling_gives_the_program_its_variables_and_status() {
    let sandbox = with("A=1");
    for spelling in ["run --", "env run --", "exec --", "exec"] {
        assert_eq!(sandbox.ok(&format!("{spelling} printenv A")).stdout, "1\n");
    }
    assert_eq!(sandbox.ok("run -- echo --json --env x").stdout, "--json --env x\n");
    assert_eq!(sandbox.ok("exec echo --json --env x").stdout, "--json --env x\n");
    sandbox.lpm("run -- sh -c").arg("exit 42").exits(42, "");
    assert_eq!(sandbox.lpm("run -- sh -c").arg("kill -PIPE $$").run().status.signal(), Some(13));
    sandbox.lpm("run -- no-such-program").exits(127, "not found");
    sandbox.lpm("run").exits(2, "lpm run -- PROGRAM");
}

#[test]
fn the_program_does_not_start_when_anything_is_amiss() {
    let sandbox = sandbox!();
    sandbox.fails("run -- touch started", "no vault");
    sandbox.ok("env set --env production A=1");
    sandbox.fails("run --env prodution -- touch started", "did you mean \"production\"?");
    sandbox.fails("run --env production --env-file absent -- touch started", "absent");

    sandbox.configure(json!({"envSchema": {"vars": {"B": {"required": true}}}}));
    sandbox.fails("run --env production -- touch started", "B: missing (required)");
    sandbox.ok("run --env production --no-env-check -- true");

    sandbox
        .lpm("run -- touch started")
        .env("LPM_VAULT_ID", "elsewhere")
        .fails("does not hold the vault elsewhere");
    std::fs::remove_file(sandbox.lpm_home(".vault-fallback-key")).unwrap();
    sandbox.fails("run --env production --no-env-check -- touch started", "data key");
    assert!(!sandbox.path("started").exists());
}

#[test]
fn a_value_that_no_environment_can_carry_is_named() {
    let sandbox = with("A=1");
    sandbox.lpm("env set ODD --stdin").stdin("a\0canary").ok();
    sandbox.fails("run -- true", "ODD").hides("canary");
    sandbox.ok("env delete ODD");
    sandbox.lpm("env set HUGE --stdin").stdin("x".repeat(1 << 20)).ok();
    sandbox.fails("run -- true", "HUGE");
}

#[test]
fn the_vault_beats_the_inherited_environment_which_beats_named_files() {
    let sandbox = with("--env qa VAULT=vault");
    sandbox.configure(json!({
        "environments": {"base": "base.env", "qa": {"extends": "base", "file": "qa.env"}},
        "envSchema": {"vars": {"GAP": {"default": "default"}, "EMPTY": {"default": "default"}}},
    }));
    sandbox.ok("env set --env base STORED_IN_BASE=1");
    sandbox.write(".env", "IMPLICIT=1");
    sandbox.write("base.env", "BASE=base\nQA=base");
    sandbox.write("qa.env", "QA=qa\nGIVEN=qa\nEMPTY=");
    sandbox.write("given.env", "GIVEN=given\nINHERITED=given\nVAULT=given");
    let print = sandbox.lpm("env print --format json --env qa --env-file given.env");
    assert_eq!(
        print.env("INHERITED", "inherited").env("VAULT", "inherited").ok().json(),
        json!({"BASE": "base", "QA": "qa", "GIVEN": "given", "INHERITED": "inherited", "VAULT": "vault",
               "GAP": "default", "EMPTY": "default"})
    );
}

#[test]
fn loader_variables_pass_only_on_the_users_word() {
    let sandbox = with("NODE_OPTIONS=--inspect ld_preload=x LD_SDK_KEY=kept");
    sandbox
        .configure(json!({"allow": ["NODE_OPTIONS"], "envSchema": {"vars": {"BASH_ENV": {"default": "x"}}}}));
    let shown = sandbox
        .lpm("run -- env")
        .env("LPM_PASSPHRASE", "canary")
        .ok()
        .says("BASH_ENV, NODE_OPTIONS, ld_preload")
        .hides("canary");
    assert!(
        !shown.stdout.contains("inspect")
            && !shown.stdout.contains("BASH_ENV")
            && shown.stdout.contains("LD_SDK_KEY=kept")
    );

    assert_eq!(sandbox.ok("run --allow NODE_OPTIONS -- printenv NODE_OPTIONS").stdout, "--inspect\n");
    assert_eq!(
        sandbox.lpm("run -- printenv NODE_OPTIONS").env("LPM_ALLOW", "A,NODE_OPTIONS").ok().stdout,
        "--inspect\n"
    );
    sandbox.write(sandbox.lpm_home("config.toml"), "\u{feff}allow = [\"NODE_OPTIONS\"]\r\n");
    assert_eq!(sandbox.ok("run -- printenv NODE_OPTIONS").stdout, "--inspect\n");
}

#[test]
fn scripts_run_as_npm_would_run_them_with_their_own_environment() {
    let sandbox = with("WHERE=default");
    sandbox.ok("env set --env development WHERE=development");
    sandbox.ok("env set --env qa WHERE=qa");
    sandbox.configure(json!({"env": {"dev": ".env.development"}, "tasks": {"check": {"env": "qa"}}}));
    sandbox.write_executable("node_modules/.bin/show", "#!/bin/sh\nprintf '%s|' \"$WHERE\" \"$@\"");
    let scripts = json!({"dev": "show", "check": "show a && show b", "prebuild": "show pre; exit $FAIL", "build": "show", "postbuild": "show post"});
    sandbox.write("package.json", json!({"scripts": scripts}).to_string());
    sandbox.write("src/index.js", "");

    assert_eq!(
        sandbox.lpm("dev --").arg("two words; $HOME").in_folder(sandbox.path("src")).ok().stdout,
        "development|two words; $HOME|"
    );
    assert_eq!(sandbox.ok("run dev --env=qa").stdout, "qa|");
    assert_eq!(sandbox.ok("run check -- --fix").stdout, "qa|a|qa|b|--fix|");
    assert_eq!(sandbox.ok("run build x").stdout, "default|pre|default|x|default|post|");
    assert_eq!(sandbox.lpm("run build").env("FAIL", "3").exits(3, "").stdout, "default|pre|");
    assert_eq!(sandbox.ok("exec show").stdout, "default|");
    sandbox.fails("run biuld", "did you mean \"build\"?");
}

/// Notes each INT, and exits 7 on TERM.
const TRAPS: &str = "trap 'echo INT >>signals' INT; trap 'echo TERM >>signals; exit 7' TERM; echo $$ >pid; while :; do sleep 0.05; done";

fn expect_one_of_each_signal(sandbox: &Sandbox, process: &mut Process) {
    wait_until("the program notes the INT", || sandbox.path("signals").exists());
    process.signal("TERM");
    assert_eq!(process.wait().code(), Some(7));
    assert_eq!(sandbox.read("signals"), "INT\nTERM\n");
    assert_eq!(sandbox.read("pid").trim(), process.id().to_string());
}

#[test]
fn signals_reach_a_program_and_a_script_once() {
    for command in ["run -- sh traps.sh", "run traps"] {
        let sandbox = with("A=1");
        sandbox.write("traps.sh", TRAPS);
        sandbox.write("package.json", r#"{"scripts": {"traps": "sh traps.sh"}}"#);
        let mut process = sandbox.lpm(command).spawn(&sandbox.scratch("log"));
        wait_until("the program starts", || sandbox.path("pid").exists());
        process.signal("INT");
        expect_one_of_each_signal(&sandbox, &mut process);
    }
}

#[test]
fn the_program_has_the_terminal_and_one_ctrl_c() {
    let sandbox = with("A=1");
    let mut terminal = sandbox
        .lpm("run -- sh -c")
        .arg(format!("test -t 0 && test -t 1 && test -t 2 || exit 1; {TRAPS}"))
        .pty();
    wait_until("the program starts", || sandbox.path("pid").exists());
    terminal.send("\x03");
    expect_one_of_each_signal(&sandbox, &mut terminal.process);
}

mod needs_node {
    use super::*;

    #[test]
    #[ignore = "needs node"]
    fn the_main_job_on_a_fresh_machine() {
        let sandbox = sandbox!();
        sandbox.write(".env", "# app\r\nexport GREETING=\"héllo\r\nthere\" # two lines\r\n");
        sandbox.write("app.js", "console.log(JSON.stringify(process.env.GREETING))");
        sandbox.ok("env import .env");
        std::fs::remove_file(sandbox.path(".env")).unwrap();
        assert_eq!(sandbox.ok("run -- node app.js").json(), "héllo\nthere");
    }
}
