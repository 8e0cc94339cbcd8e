//! `export` and `print`, the commands that write values in clear.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use lpm_plugin_api::{Secret, Variables};
use lpm_vault::Project;
use lpm_vault::schema::Schema;
use serde_json::json;

use super::EnvFlag;
use crate::app::{App, variable};
use crate::commands::resolution::{Ready, Resolution};
use crate::failure::{Failure, Result};
use crate::ui::count;

#[derive(Args, Debug)]
pub struct Export {
    /// The file, which is added to .gitignore, or - for standard output
    file: PathBuf,
    /// How to write it
    #[arg(long, default_value = "dotenv")]
    format: Format,
    /// Write what a program would be given, with files and defaults, not just what is stored
    #[arg(long)]
    ci: bool,
    #[command(flatten)]
    env: EnvFlag,
}

#[derive(Args, Debug)]
pub struct Print {
    /// How to write it [default: dotenv]
    #[arg(long)]
    format: Option<Format>,
    /// Choose the format by the CI system: github-actions on GitHub, dotenv on Vercel, else shell
    #[arg(long, conflicts_with = "format")]
    ci: bool,
    /// Only the variables that envSchema declares
    #[arg(long)]
    schema_only: bool,
    #[command(flatten)]
    resolution: Resolution,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Format {
    #[value(alias = "env")]
    Dotenv,
    #[value(aliases = ["sh", "bash", "zsh"])]
    Shell,
    Fish,
    #[value(alias = "pwsh")]
    Powershell,
    Json,
    Docker,
    #[value(aliases = ["github", "gh", "gha"])]
    GithubActions,
}

impl Export {
    pub fn run(self, app: &App) -> Result {
        let project = app.project()?;
        let (environment, variables) = if self.ci {
            let Ready { environment, variables, .. } =
                Resolution::shared(self.env).resolve(app, &project, None)?;
            (environment, variables)
        } else {
            self.env.read(app, &project)?
        };
        if self.file == Path::new("-") {
            return print(app, self.format, &variables, None);
        }
        let report =
            json!({ "exported": variables.len(), "to": self.file.to_string_lossy(), "env": environment });
        if variables.is_empty() {
            app.ui.warn(format!("{environment} has no values, so no file was written"));
            return app.ui.report(&report, |_| Ok(()));
        }
        write_file(app, &project, &self.file, self.format, &variables)?;
        app.ui.done(
            &report,
            format!(
                "exported {} to {} ({environment})",
                count(variables.len(), "secret"),
                self.file.display()
            ),
        )
    }
}

impl Print {
    pub fn run(self, app: &App) -> Result {
        let Ready { mut variables, schema, .. } = self.resolution.resolve(app, &app.project()?, None)?;
        if self.schema_only {
            let schema = schema.as_ref().ok_or_else(super::schema::no_schema)?;
            variables.retain(|name, _| schema.rules().contains_key(name));
        }
        let format = self.format.unwrap_or(match self.ci {
            true if on_github() => Format::GithubActions,
            true if variable("VERCEL").is_none() => Format::Shell,
            false if app.ui.is_json() => Format::Json,
            _ => Format::Dotenv,
        });
        print(app, format, &variables, schema.as_ref())
    }
}

/// Writes an owner-only file, and keeps it out of git.
pub fn write_file(
    app: &App,
    project: &Project,
    file: &Path,
    format: Format,
    variables: &Variables,
) -> Result {
    lpm_fs::write(file, render(app, format, variables)?.expose().as_bytes())?;
    super::import::ignore_in_git(app, project, file);
    Ok(())
}

/// On a GitHub runner, tells it which values to hide in the job's log.
///
/// The commands go to stderr, which the runner also reads, as stdout may be on its way to a file.
pub fn mask_on_github(variables: &Variables, schema: Option<&Schema>) -> Result {
    let secrets = variables
        .iter()
        .filter(|(name, _)| on_github() && !schema.is_some_and(|schema| schema.is_public(name)));
    for (_, value) in secrets {
        io::stderr().write_all(lpm_dotenv::github_masks(value).expose().as_bytes())?;
    }
    Ok(())
}

pub fn render(app: &App, format: Format, variables: &Variables) -> Result<Secret, Failure> {
    use lpm_dotenv::Format as To;
    let format = match format {
        Format::Dotenv => To::Dotenv,
        Format::Shell => To::Shell,
        Format::Fish => To::Fish,
        Format::Powershell => To::Powershell,
        Format::Json => To::Json,
        Format::Docker => To::Docker,
        Format::GithubActions => To::GithubActions,
    };
    let rendered = lpm_dotenv::render(format, variables, lpm_crypto::random())?;
    rendered.warnings.iter().for_each(|warning| app.ui.warn(warning));
    Ok(rendered.text)
}

fn print(app: &App, format: Format, variables: &Variables, schema: Option<&Schema>) -> Result {
    let text = render(app, format, variables)?;
    if format == Format::GithubActions {
        mask_on_github(variables, schema)?;
    }
    app.ui.print(|out| out.write_all(text.expose().as_bytes()))
}

fn on_github() -> bool {
    variable("GITHUB_ACTIONS").is_some_and(|value| value == "true")
}
