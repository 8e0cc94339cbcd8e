//! The hook, completion and job control, typed into real shells.

use lpm_test_support::{Pty, Sandbox, wait_until};
use serde_json::json;

use crate::{TOKEN, behind_passphrase, with, with_token};

const SHELLS: [&str; 3] = ["bash", "zsh", "fish"];

struct Shell {
    terminal: Pty,
    lines: usize,
}

impl Shell {
    /// In the home folder, with `lpm`'s script of the kind `script` loaded.
    fn start(sandbox: &Sandbox, name: &str, script: &str) -> Self {
        let (flags, load) = match name {
            "bash" => ("--norc", format!(r#"eval "$(lpm {script} bash)""#)),
            "zsh" => ("-f", format!(r#"autoload compinit; compinit -uD; eval "$(lpm {script} zsh)""#)),
            _ => ("--no-config", format!("lpm {script} fish | source")),
        };
        let path =
            format!("{}:{}", sandbox.binary().parent().unwrap().display(), std::env::var("PATH").unwrap());
        let command = sandbox.program(name).args([flags, "-i"]).env("PATH", path).env("KEPT", "it's old");
        let command = command.env("fish_features", "no-query-term").in_folder(sandbox.scratch("home"));
        let mut shell = Self { terminal: command.pty(), lines: 0 };
        shell.run(&load);
        shell
    }

    /// Types a line, waits until a later one has run, and gives all that was shown meanwhile.
    fn run(&mut self, line: &str) -> String {
        self.lines += 1;
        let (from, number) = (self.terminal.screen().len(), self.lines);
        self.terminal
            .send(&format!("{line}\nprintf 'line-%s.\\n' {number}\n"))
            .expect(&format!("line-{number}."));
        self.terminal.screen().get(from..).unwrap_or_default().to_owned()
    }

    /// What a program started now has for `name`.
    fn value(&mut self, sandbox: &Sandbox, name: &str) -> Option<String> {
        self.run(&format!("printenv {name} >{}", sandbox.scratch("value").display()));
        sandbox.read(sandbox.scratch("value")).strip_suffix('\n').map(Into::into)
    }
}

#[test]
#[ignore = "needs shells"]
fn the_hook_loads_only_what_was_allowed_and_restores_on_leaving() {
    const ODD: &str = "it's $(touch pwned) \\ `x`\nline";
    for name in SHELLS {
        let sandbox = with("KEPT=new PS1=$(touch${IFS}pwned) PATH=/nowhere a.b=1");
        sandbox.lpm("env set ODD --stdin").stdin(ODD).ok();
        let mut shell = Shell::start(&sandbox, name, "hook");
        assert!(shell.run("cd ../project").contains("lpm env allow"), "{name}");
        assert_eq!(shell.value(&sandbox, "ODD"), None);

        assert!(shell.run("lpm env allow").contains("loaded 2 variables"), "{name}");
        assert_eq!(shell.value(&sandbox, "ODD").unwrap(), ODD);
        assert!(!shell.run("mkdir sub; cd sub").contains("loaded"));
        sandbox.ok("env override set KEPT=mine");
        shell.run("true");
        assert_eq!(shell.value(&sandbox, "KEPT").unwrap(), "mine");

        shell.run("cd");
        assert_eq!(shell.value(&sandbox, "KEPT").unwrap(), "it's old");
        assert_eq!(shell.value(&sandbox, "ODD"), None);
        assert!(!sandbox.path("pwned").exists());

        // Neither the same vault in another folder, nor another vault in this one.
        sandbox.write(sandbox.scratch("clone/lpm.json"), sandbox.read("lpm.json"));
        assert!(shell.run("cd ../clone").contains("lpm env allow"));
        assert!(shell.run("cd ../project").contains("loaded 2"));
        let manifest = sandbox.manifest();
        sandbox.lpm("env set ODD=other").env("LPM_VAULT_ID", "other").ok();
        for (fields, expected) in [(json!({ "vault": "other" }), None), (manifest, Some(ODD))] {
            sandbox.configure(fields);
            shell.run("true");
            assert_eq!(shell.value(&sandbox, "ODD").as_deref(), expected);
        }
        shell.run("lpm env deny");
        assert_eq!(shell.value(&sandbox, "ODD"), None);
    }
}

#[test]
#[ignore = "needs shells"]
fn the_hook_never_asks_for_a_passphrase_and_loads_once_unlocked() {
    let sandbox = behind_passphrase();
    sandbox.lpm("env allow").env("LPM_PASSPHRASE", "sesame-street").ok();
    let mut shell = Shell::start(&sandbox, "bash", "hook");
    assert!(shell.run("cd ../project").contains("`lpm unlock`"));
    assert!(shell.run("(exit 42)\necho status-$?").contains("status-42"));
    shell.run("LPM_PASSPHRASE=sesame-street lpm unlock");
    assert_eq!(shell.value(&sandbox, "TOKEN").unwrap(), TOKEN);
    sandbox.ok("lock");
}

#[test]
#[ignore = "needs shells"]
fn tab_completes_commands_environments_and_names() {
    let sandbox = with_token();
    sandbox.ok("env set TOTAL=live-value -e production");
    for name in SHELLS {
        let mut shell = Shell::start(&sandbox, name, "completions");
        shell.run("cd ../project");
        assert!(shell.run("lpm env get --reveal TO\t").contains(TOKEN), "{name}");
        assert!(shell.run("lpm env get --rev\t --env prod\t TO\t").contains("live-value"), "{name}");
        assert!(shell.run("lpm env hist\t").contains("+TOTAL"), "{name}");
    }
}

#[test]
#[ignore = "needs shells"]
fn a_redacted_program_can_be_suspended_and_resumed() {
    let sandbox = with_token();
    sandbox.write("ask", r#"echo asking; read -r answer; echo "got $answer $TOKEN""#);
    let mut shell = Shell::start(&sandbox, "bash", "hook");
    shell
        .terminal
        .send("cd ../project; lpm run --redact -- sh ask\n")
        .expect("asking")
        .send("\x1a")
        .expect("Stopped");
    shell.terminal.send("fg\n").expect("sh ask");
    wait_until("lpm has the keyboard again", || !shell.terminal.echoes());
    shell.terminal.send("this\r").expect("got this [REDACTED]");
}
