//! Our output, read by the programs it is meant for.

use std::process::Command;
use std::{env, fs};

use lpm_dotenv::{Format, render};
use lpm_plugin_api::Variables;
use lpm_test_support::tool;
use proptest::strategy::{Strategy, ValueTree};
use proptest::test_runner::TestRunner;

use crate::properties::{config, value};
use crate::{Plain, plain, variables, write};

fn awkward_values() -> Variables {
    let mut runner = TestRunner::new(config(1));
    let mut next = || value().new_tree(&mut runner).unwrap().current().into();
    (0..500).map(|n| (format!("V_{n}"), next())).collect()
}

/// Runs a program in a folder that holds `text` as the file `vars`, and returns what it prints.
fn run(text: &str, program: &str, arguments: &[&str]) -> String {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("vars"), text).unwrap();
    let mut command = Command::new(program);
    command.args(arguments).current_dir(&folder).env_clear().env("PATH", env::var_os("PATH").unwrap());
    let output = command.env("HOME", folder.path()).env("LC_ALL", "C.UTF-8").output().unwrap();
    assert!(output.status.success(), "{program}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

mod needs_shells {
    use super::*;

    fn assert_exports(shell: &str, script: &str, format: Format, variables: &Variables) {
        let printed = run(&write(format, variables), shell, &["-c", &format!("{script}; env -0")]);
        let pairs =
            printed.split('\0').filter(|pair| pair.starts_with("V_")).filter_map(|it| it.split_once('='));
        let found: Plain = pairs.map(|(name, value)| (name.to_owned(), value.to_owned())).collect();
        assert_eq!(found, plain(variables), "{shell}");
    }

    #[test]
    #[ignore = "needs shells"]
    fn posix_shells_get_every_byte() {
        for shell in ["bash", "dash", "zsh"] {
            assert_exports(shell, r#"eval "$(cat vars)""#, Format::Shell, &awkward_values());
        }
    }

    #[test]
    #[ignore = "needs shells"]
    fn fish_gets_every_byte() {
        assert_exports("fish", "cat vars | source", Format::Fish, &awkward_values());
    }

    #[test]
    #[ignore = "needs shells"]
    fn bash_can_source_dotenv() {
        let values = variables(&[("V_1", "wow!ok"), ("V_2", r"x$y\"), ("V_3", "it's `id`!\n\"$(id)\"")]);
        assert_exports("bash", "set -a; . ./vars", Format::Dotenv, &values);
    }
}

mod needs_dotenv {
    use super::*;

    /// Every value that is written with no warning must reach the other parser unchanged.
    fn assert_reads(program: &str, arguments: &[&str]) {
        let mut values = awkward_values();
        values.retain(|_, value| {
            let alone = variables(&[("K", value.expose())]);
            render(Format::Dotenv, &alone, [0; 16]).is_ok_and(|file| file.warnings.is_empty())
        });
        values.extend(variables(&[("BANG", "wow!ok"), ("JSON", r#"{"pem":"a\nb"}"#)]));
        let found: Plain =
            serde_json::from_str(&run(&write(Format::Dotenv, &values), program, arguments)).unwrap();
        for (name, value) in plain(&values) {
            assert_eq!(found.get(&name), Some(&value), "{name}");
        }
    }

    #[test]
    #[ignore = "needs dotenv"]
    fn npm_dotenv_agrees() {
        let script = "console.log(JSON.stringify(require(process.argv[1]).parse(fs.readFileSync('vars'))))";
        assert_reads("node", &["-e", script, tool("dotenv-js/node_modules/dotenv").to_str().unwrap()]);
    }

    #[test]
    #[ignore = "needs dotenv"]
    fn python_dotenv_agrees() {
        assert_reads(
            tool("dotenv-py/bin/python").to_str().unwrap(),
            &["-c", "import dotenv, json; print(json.dumps(dotenv.dotenv_values('vars')))"],
        );
    }
}
