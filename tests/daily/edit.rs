use std::path::Path;

use lpm_test_support::{Cmd, Sandbox, sandbox, wait_until};
use serde_json::json;

use crate::with;

/// `env edit` with an editor that runs one script each time it is opened, on the file `$f`.
/// It keeps what it was shown as `shown1`, `shown2` and so on.
fn edit(sandbox: &Sandbox, rounds: &[&str]) -> Cmd {
    let cases: String =
        rounds.iter().zip(1..).map(|(script, round)| format!("{round}) {script} ;;\n")).collect();
    let script = format!(
        r#"f=$1; echo "$f" >path; echo >>rounds; round=$(($(wc -l <rounds))); cp "$f" shown$round
        change() {{ text=$(sed "$1" "$f"); printf '%s\n' "$text" >"$f"; }}
        case $round in {cases} *) exit 9 ;; esac"#
    );
    sandbox.write("the editor", script);
    sandbox.write("rounds", "");
    sandbox
        .lpm("env edit")
        .env("VISUAL", "sh 'the editor'")
        .env("EDITOR", "false")
        .env("LPM", sandbox.binary())
}

fn is_gone(sandbox: &Sandbox) -> bool {
    !Path::new(sandbox.read("path").trim()).parent().unwrap().exists()
}

#[test]
fn edits_are_stored_and_awkward_values_are_untouched() {
    let sandbox = sandbox!();
    let mut values =
        json!({ "A": "1", "B": "2", "ODD": "it's \"${A}\"\r\n# lpm: \\n ", "NUL": "a\0b", "a.b": "" });
    sandbox.lpm("env import -").stdin(values.to_string()).ok();
    let script = r#"ls -ld "$f" "${f%/*}" | cut -c-10 >modes; change 's/^A=1/A=9/; /^B=/d'; echo C=3 >>"$f""#;
    edit(&sandbox, &[script]).ok().says("1 added, 1 changed, 1 removed");
    values.as_object_mut().unwrap().remove("B");
    (values["A"], values["C"]) = (json!("9"), json!("3"));
    assert_eq!(sandbox.values("default"), values);
    assert_eq!(sandbox.read("modes"), "drwx------\n-rw-------\n");
    assert!(is_gone(&sandbox));
    edit(&sandbox, &[":"]).ok().says("nothing was changed");
}

#[test]
#[cfg(target_os = "linux")]
fn the_file_is_in_memory() {
    let sandbox = with("A=1");
    edit(&sandbox, &[r#"stat -f -c %T "$f" >kind"#]).ok();
    assert_eq!(sandbox.read("kind"), "tmpfs\n");
}

#[test]
fn errors_reopen_the_editor_with_the_work_kept() {
    let sandbox = with("PORT=80");
    sandbox.configure(
        json!({ "envSchema": { "vars": { "PORT": { "format": "port" }, "LATER": { "required": true } } } }),
    );
    let rounds =
        [r#"printf 'NEW=1\nno good\n' >>"$f""#, "change '/^no good/d; s/=80/=x/'", "change s/=x/=81/"];
    edit(&sandbox, &rounds).ok();
    let second = sandbox.read("shown2");
    let line = second.lines().position(|line| line == "no good").unwrap() + 1;
    assert!(second.lines().next().unwrap().contains(&format!("line {line}")), "{second}");
    assert!(sandbox.read("shown3").starts_with("# lpm: PORT: is not a valid port"));
    assert_eq!(sandbox.values("default"), json!({ "PORT": "81", "NEW": "1" }));
}

#[test]
fn a_change_made_meanwhile_is_merged() {
    let sandbox = with("A=1 B=1");
    edit(&sandbox, &[r#""$LPM" env set B=theirs C=theirs; change s/^A=1/A=ours/"#]).ok();
    assert_eq!(sandbox.values("default"), json!({ "A": "ours", "B": "theirs", "C": "theirs" }));
}

#[test]
fn a_conflict_is_for_the_user_to_settle() {
    let sandbox = with("A=1 B=1");
    let clash = |theirs| format!(r#""$LPM" env set A={theirs}; change 's/^A=.*/A=ours/; s/^B=1/B=2/'"#);
    edit(&sandbox, &[&clash("first"), "change s/B=2/B=3/", ":"]).arg("--yes").fails("nothing was stored");
    assert_eq!(sandbox.values("default"), json!({ "A": "first", "B": "1" }));
    edit(&sandbox, &[&clash("second"), "change '/^<<</d; /^===/,/^>>>/d'"]).ok();
    assert!(sandbox.read("shown2").contains("A=ours\n=======\nA=second\n"));
    assert_eq!(sandbox.values("default"), json!({ "A": "ours", "B": "2" }));
}

#[test]
fn every_way_out_stores_nothing_and_removes_the_file() {
    let sandbox = with("A=1");
    for (script, reason) in [("change s/1/2/; exit 3", "editor failed"), (r#": >"$f""#, "empty")] {
        edit(&sandbox, &[script]).fails(reason);
        assert!(is_gone(&sandbox));
    }
    for signal in ["TERM", "KILL", "Ctrl-C"] {
        let mut terminal = edit(&sandbox, &["change s/1/2/; echo editing; read -r _"]).pty();
        terminal.expect("editing");
        assert!(!is_gone(&sandbox));
        match signal {
            "Ctrl-C" => _ = terminal.send("\x03"),
            _ => terminal.process.signal(signal),
        }
        assert!(!terminal.process.wait().success());
        wait_until("the folder is removed", || is_gone(&sandbox));
    }
    assert_eq!(sandbox.values("default"), json!({ "A": "1" }));
    sandbox.fails("env edit", "EDITOR");
}
