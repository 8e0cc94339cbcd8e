//! `run --redact` and `run --file`.

use std::os::unix::process::ExitStatusExt;
use std::path::Path;

use lpm_test_support::{Cmd, Sandbox, wait_until};
use serde_json::json;

use crate::{TOKEN, with, with_token};

fn redacted(sandbox: &Sandbox, script: &str) -> Cmd {
    sandbox.lpm("run --redact -- sh -c").arg(script)
}

#[test]
fn both_streams_are_masked_and_the_status_is_kept() {
    let sandbox = with(&format!("TOKEN={TOKEN} SHORT=3000 SITE=example.test"));
    sandbox.configure(json!({ "envSchema": { "vars": { "SITE": { "secret": false } } } }));
    let script = r#"read -r line; echo "$line <$TOKEN> $SHORT $SITE"; printf '%s tok-' "$TOKEN" >&2; exit 7"#;
    let outcome = redacted(&sandbox, script).stdin("input\n").exits(7, "");
    assert_eq!(outcome.stdout, "input <[REDACTED]> 3000 example.test\n");
    assert_eq!(outcome.stderr, "[REDACTED] tok-");
    assert_eq!(redacted(&sandbox, "kill -TERM $$").run().status.signal(), Some(15));
    sandbox.lpm("run --redact -- no-such-program").exits(127, "not found");
}

#[test]
fn bulk_output_passes_whole_and_in_order() {
    let sandbox = with_token();
    let input: String = (0..50_000).map(|line| format!("{line} {TOKEN} tok-4f é\0\n")).collect();
    assert!(redacted(&sandbox, "cat").stdin(&input).ok().stdout == input.replace(TOKEN, "[REDACTED]"));
    let log = sandbox.scratch("log");
    redacted(&sandbox, "for n in 1 2 3; do echo o$n; echo e$n >&2; done").spawn(&log).wait();
    assert_eq!(sandbox.read(log), "o1\ne1\no2\ne2\no3\ne3\n");
}

#[test]
fn a_closed_pipe_ends_the_program_and_a_straggler_does_not_hold_lpm() {
    let sandbox = with_token();
    let piped = sandbox.program("sh").args(["-c", r#""$0" run --redact -- yes | head -n 1"#]);
    assert_eq!(piped.arg(sandbox.binary()).ok().stdout, "y\n");
    // The loop ends by itself once nobody reads it.
    redacted(&sandbox, "(while echo more; do sleep 0.1; done) &").ok();
}

#[test]
fn a_prompt_is_not_held_back_and_the_rest_of_a_secret_is_masked() {
    let sandbox = with_token();
    let (start, rest) = TOKEN.split_at(8);
    let mut terminal =
        redacted(&sandbox, &format!("stty -echo; printf '> {start}'; read -r _; echo {rest}.")).pty();
    terminal.expect(&format!("> {start}")).send("\r");
    assert_eq!(terminal.exits(0), format!("> {start}[REDACTED].\r\n"));
}

#[test]
fn the_program_has_a_terminal_with_its_colours_and_size() {
    let sandbox = with_token();
    sandbox.lpm("env set PEM --stdin").stdin("first-line\nsecond-line").ok();
    let script = r#"[ -t 0 ] && [ -t 1 ] && [ -t 2 ] && printf '\033[31m%s\033[0m\n' "$PEM" >/dev/tty
        trap 'stty size; exit 5' WINCH; stty size; while :; do sleep 0.1; done"#;
    let mut terminal = redacted(&sandbox, script).pty();
    terminal.expect("\x1b[31m[REDACTED]\x1b[0m\r\n40 200\r\n").resize(30, 100);
    terminal.expect("30 100").exits(5);
    assert!(terminal.echoes());
}

#[test]
fn a_terminal_is_kept_for_output_when_the_input_is_a_pipe() {
    let sandbox = with_token();
    let script = r#"echo piped | "$0" run --redact -- sh -c '[ -t 1 ] && cat && echo $TOKEN'"#;
    let mut terminal = sandbox.program("sh").args(["-c", script]).arg(sandbox.binary()).pty();
    assert_eq!(terminal.exits(0), "piped\r\n[REDACTED]\r\n");
}

#[test]
fn signals_and_keystrokes_reach_the_program_once() {
    let sandbox = with_token();
    let script = "trap 'echo interrupted' INT; trap 'exit 6' TERM; echo ready; while :; do sleep 0.1; done";
    for guard in ["--redact", "--file TOKEN"] {
        let mut terminal = sandbox.lpm(&format!("run {guard} -- sh -c")).arg(script).pty();
        terminal.expect("ready").send("\x03").expect("interrupted").process.signal("INT");
        terminal.expect("interrupted").process.signal("TERM");
        assert_eq!(terminal.exits(6).matches("interrupted").count(), 2);
    }
}

#[test]
fn a_file_holds_the_value_and_goes_with_the_program() {
    let sandbox = with("OTHER=1");
    let value = format!("{}\n\0end\n", "large".repeat(40_000));
    sandbox.lpm("env set KEY --stdin").stdin(&value).ok();
    let script = r#"echo "$KEY" >path; ls -l "$KEY" | cut -c-10 >mode; cat "$KEY"; exit 4"#;
    assert!(sandbox.lpm("run --file KEY -- sh -c").arg(script).exits(4, "").stdout == value);
    assert_eq!(sandbox.read("mode"), "-rw-------\n");
    assert!(!Path::new(sandbox.read("path").trim()).parent().unwrap().exists());
    sandbox.lpm("run --file KEY --redact -- sh -c").arg(script).exits(4, "").hides("large");
    sandbox.fails("run --file ABSENT -- true", "no variable ABSENT");
}

#[test]
fn a_file_goes_even_when_lpm_is_killed() {
    let sandbox = with_token();
    let mut terminal =
        sandbox.lpm("run --file TOKEN -- sh -c").arg(r#"echo "$TOKEN" >path; echo ready; read -r _"#).pty();
    terminal.expect("ready");
    let path = sandbox.read("path");
    assert_eq!(sandbox.read(path.trim()), TOKEN);
    terminal.process.signal("KILL");
    wait_until("the file is removed", || !Path::new(path.trim()).exists());
}
