//! The commands, as `--help` tells of them, and the reference that is made from it.

use std::fmt::Write;
use std::path::Path;

use lpm_test_support::{Sandbox, repository};

/// A command's short help.
pub struct Help {
    /// The words after the program's name.
    pub words: String,
    text: String,
}

impl Help {
    /// Of every command that the program has, groups included, in the order of its help.
    pub fn of_all(program: &Sandbox) -> Vec<Self> {
        Self::from(program, String::new())
    }

    fn from(program: &Sandbox, words: String) -> Vec<Self> {
        let text = program.lpm(&words).arg("-h").env("COLUMNS", "1000").ok().stdout;
        let help = Self { words, text };
        let below: Vec<_> =
            help.subcommands().map(|name| format!("{} {name}", help.words).trim().into()).collect();
        [help].into_iter().chain(below.into_iter().flat_map(|words| Self::from(program, words))).collect()
    }

    /// Whether it does nothing but hold other commands.
    pub fn is_group(&self) -> bool {
        self.text.lines().any(|line| line.starts_with("Usage:") && line.ends_with("<COMMAND>"))
    }

    fn subcommands(&self) -> impl Iterator<Item = &str> {
        let lines = self.text.lines().skip_while(|line| *line != "Commands:").skip(1);
        lines.map_while(|line| line.split_whitespace().next()).filter(|name| *name != "help")
    }

    /// Its arguments and options, each with what is said of it.
    fn entries(&self) -> Vec<(String, String)> {
        let sections = self.text.split("\n\n").filter_map(|section| section.split_once(":\n"));
        let mut entries: Vec<(String, String)> = Vec::new();
        for line in sections.filter(|(title, _)| *title != "Commands").flat_map(|(_, lines)| lines.lines()) {
            let (name, meaning) = line.trim().split_once("  ").unwrap_or((line.trim(), ""));
            match entries.last_mut() {
                Some((_, earlier)) if line.starts_with("        ") => {
                    *earlier += &format!(" {}", line.trim())
                }
                _ => entries.push((name.into(), meaning.trim().into())),
            }
        }
        entries.retain(|(name, _)| name != "-h, --help");
        entries
    }
}

fn reference(binary: &Path) -> String {
    let program = binary.file_name().unwrap().display();
    let all = Help::of_all(&Sandbox::new(binary));
    let global = all[0].entries();
    let mut page = String::new();
    for help in &all {
        let (about, rest) = help.text.split_once("\n\nUsage: ").unwrap();
        let usages = rest.split("\n\n").next().unwrap().replace(" [OPTIONS]", "");
        let usages: Vec<_> = usages.lines().map(|usage| format!("`{}`", usage.trim())).collect();
        if help.words.is_empty() {
            writeln!(page, "\n## {program}").unwrap();
        } else if !help.words.contains(' ') {
            writeln!(page, "\n### {}", help.words).unwrap();
        }
        writeln!(page, "\n**{}** {about}", usages.join(" or ")).unwrap();

        let own = help.entries().into_iter().filter(|entry| help.words.is_empty() || !global.contains(entry));
        for (name, meaning) in own {
            writeln!(page, "{}", format!("- `{name}` {}", meaning.trim()).trim_end()).unwrap();
        }
    }
    page
}

#[test]
fn the_command_reference_is_up_to_date() {
    const REWRITE: &str = "LPM_REWRITE=1 cargo test --workspace command_reference";
    let lpm = Path::new(env!("CARGO_BIN_EXE_lpm"));
    let page = format!(
        "# Commands\n\nThe options listed under a program's name work with all its commands. `--help` says more of some.\n\
         This page is made from the programs' help, by `{REWRITE}`.\n{}{}",
        reference(lpm),
        reference(&lpm.with_file_name("lpm-server"))
    );
    let path = repository("docs/commands.md");
    if std::env::var_os("LPM_REWRITE").is_some() {
        std::fs::write(&path, &page).unwrap();
    }
    assert!(std::fs::read_to_string(path).unwrap() == page, "docs/commands.md is stale; run {REWRITE}");
}
