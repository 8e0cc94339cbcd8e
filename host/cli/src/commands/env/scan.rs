use std::path::PathBuf;

use clap::Args;
use lpm_leaks::git::{Git, Installed};
use lpm_leaks::scan::{Find, Form, Report, Scanner};
use lpm_vault::{Error, Project};
use serde_json::json;

use crate::app::{self, App};
use crate::failure::Result;
use crate::ui::{count, printable};

#[derive(Args, Debug)]
pub struct Scan {
    /// Files and folders to look in [default: the project]
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Look in what git is about to commit
    #[arg(long)]
    staged: bool,
    /// Have git run `lpm env scan --staged` before each commit
    #[arg(long, conflicts_with = "paths")]
    install_hook: bool,
}

impl Scan {
    pub fn run(self, app: &App) -> Result {
        let project = app.project()?;
        let vault = app.vault(&project)?;
        if self.install_hook {
            return install_hook(app, &project);
        }
        let stored = vault.read()?.ok_or_else(|| Error::NoVault(vault.id().clone()))?;
        let (overrides, schema) = (vault.overrides()?, project.schema()?);
        let values = stored.iter().chain(overrides.iter()).flat_map(|(_, variables)| variables);
        let secrets =
            values.filter(|(name, value)| !schema.as_ref().is_some_and(|it| it.discloses(name, value)));
        let scanner = Scanner::new(secrets.map(|(name, value)| (name.as_str(), value)));

        let (mut report, progress) = (Report::default(), app.ui.progress("scanning"));
        if self.staged {
            Git(&app.directory).scan_staged(&scanner, &self.paths, &mut report)?;
        } else if self.paths.is_empty() {
            let root = if project.root() == app.directory { ".".as_ref() } else { project.root() };
            scanner.scan_tree(root, &mut report)?;
        } else {
            self.paths.iter().try_for_each(|path| scanner.scan_tree(path, &mut report))?;
        }
        drop(progress);
        show(app, &report)
    }
}

fn show(app: &App, Report { files, finds, unreadable }: &Report<'_>) -> Result {
    let unreadable: Vec<_> = unreadable.iter().map(ToString::to_string).collect();
    unreadable.iter().for_each(|error| app.ui.warn(error));
    let report = json!({ "files": files, "finds": finds, "unreadable": unreadable });
    let verdict = app.ui.verdict(finds.is_empty(), &report, |out| {
        finds.iter().try_for_each(|Find { path, line, name, form }| {
            let form = match form {
                Form::Plain => "",
                Form::UrlEncoded => " (URL-encoded)",
                Form::Base64 => " (in base64)",
            };
            writeln!(out, "{}", printable(format!("{}:{line}: {name}{form}", path.display())))
        })
    });
    if finds.is_empty() {
        app.ui.success(format!("found none of the vault's values in {}", count(*files, "file")));
    } else if !app.ui.is_json() {
        let hint = r#"if one is no secret, say `"secret": false` for it in envSchema"#;
        app.ui.error(&format!("found the vault's values in {}", count(finds.len(), "place")), &[hint.into()]);
    }
    verdict
}

fn install_hook(app: &App, project: &Project) -> Result {
    let Installed { hook, added, set_aside } = Git(project.root()).install_hook(&app::program()?)?;
    if let Some(earlier) = set_aside {
        app.ui.note(format!("the hook that was there is now {}, and runs after the scan", earlier.display()));
    }
    let message = if added { "added the scan to" } else { "the scan is already in" };
    app.ui.done(
        &json!({ "hook": hook.to_string_lossy(), "added": added }),
        format!("{message} {}", hook.display()),
    )
}
