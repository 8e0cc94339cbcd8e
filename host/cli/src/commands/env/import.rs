//! `import` and `init`.

use std::path::{Path, PathBuf};

use clap::Args;
use lpm_dotenv::{Encoding, ImportOptions, MAX_FILE_BYTES, Warnings};
use lpm_leaks::git::TEMPLATE_ENDINGS;
use lpm_vault::project::{Step, Survey, read_variable_file};
use lpm_vault::{Error, Merged, Project};
use serde_json::{Value, json};

use super::{EnvFlag, on_existing};
use crate::app::App;
use crate::failure::Result;
use crate::input;
use crate::ui::{count, some_of};

#[derive(Args, Debug)]
pub struct Import {
    /// The file, or - for standard input
    file: PathBuf,
    /// Replace values that are stored already
    #[arg(long)]
    overwrite: bool,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    env: EnvFlag,
}

#[derive(Args, Debug)]
pub struct Init {
    /// Import into environments that have values already, replacing those of the same name
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    reading: Reading,
}

#[derive(Args, Debug)]
struct Reading {
    /// The encoding of a file that is not UTF-8 and has no byte-order mark, such as windows-1252
    #[arg(long, value_name = "NAME")]
    encoding: Option<Encoding>,
    /// Leave out lines that cannot be read, instead of refusing the file
    #[arg(long)]
    skip_invalid: bool,
}

impl Reading {
    fn options(&self) -> ImportOptions {
        ImportOptions { encoding: self.encoding, skip_invalid: self.skip_invalid }
    }
}

impl Import {
    pub fn run(self, app: &App) -> Result {
        let project = app.project()?;
        let is_stdin = self.file == Path::new("-");
        let source = if is_stdin { Path::new("standard input") } else { &self.file };
        let imported = if is_stdin {
            lpm_dotenv::import(input::stdin_bytes(MAX_FILE_BYTES)?.expose(), self.reading.options())
                .map_err(|refusal| Error::BadVariableFile { path: source.to_owned(), refusal })?
        } else {
            read_variable_file(source, self.reading.options())?
        };
        let (environment, merged) = self.env.write(app, &project, "import", |draft, environment| {
            draft.merge(environment, &imported.variables, on_existing(self.overwrite))
        })?;

        warn_of(app, source, &imported.warnings);
        warn_of_kept(app, &merged);
        if !is_stdin && self.file.is_file() {
            keep_out_of_git(app, &project, &self.file);
        }
        let report =
            json!({ "imported": merged.written, "from": self.file.to_string_lossy(), "env": environment });
        let same = if merged.kept_same > 0 {
            format!("; {} already stored", merged.kept_same)
        } else {
            String::new()
        };
        app.ui.done(
            &report,
            format!(
                "imported {} from {} ({environment}){same}",
                count(merged.written, "secret"),
                source.display()
            ),
        )
    }
}

impl Init {
    pub fn run(self, app: &App) -> Result {
        let project = app.project()?;
        let surveys = project.survey(&app.stored(&project)?, self.reading.options())?;
        let steps: Vec<Step> = app.vault_or_new(&project)?.update(|draft| {
            draft.because("init");
            surveys
                .iter()
                .map(|survey| survey.apply(draft, on_existing(self.force)))
                .collect::<Result<_, Error>>()
        })?;

        let mut actions = Vec::new();
        for (Survey { environment, file, found, .. }, step) in surveys.iter().zip(steps) {
            let name = &environment.name;
            match (step, found) {
                (Step::Imported(number), Some(found)) => {
                    warn_of(app, Path::new(file), &found.warnings);
                    keep_out_of_git(app, &project, &project.root().join(file));
                    app.ui.success(format!("imported {} from {file} ({name})", count(number, "secret")));
                    actions.push(json!({ "environment": name, "action": "imported", "count": number }));
                }
                (Step::CreatedEmpty, _) => {
                    app.ui.success(format!("created {name}, empty, as there is no {file}"));
                    actions.push(json!({ "environment": name, "action": "created_empty" }));
                }
                (_, Some(_)) => {
                    app.ui.note(format!("{name} has values already; --force imports {file} over them"))
                }
                (_, None) => {}
            }
        }
        let environments: Vec<_> = surveys.iter().map(describe).collect();
        app.ui.done(
            &json!({ "environments": environments, "actions": actions }),
            format!("the vault has {}", count(surveys.len(), "environment")),
        )
    }
}

pub fn warn_of_kept(app: &App, merged: &Merged) {
    if !merged.kept_different.is_empty() {
        let names = some_of(&merged.kept_different);
        app.ui.warn(format!("kept the stored, different value of {names}; --overwrite replaces it"));
    }
}

/// The work is done by now, so a `.gitignore` that cannot be written is only a warning.
pub fn ignore_in_git(app: &App, project: &Project, file: &Path) {
    match project.ignore_in_git(file) {
        Ok(true) => {
            app.ui.success(format!("added {} to .gitignore", file.file_name().unwrap_or_default().display()))
        }
        Ok(false) => {}
        Err(error) => app.ui.warn(format!("{} is not in .gitignore: {error}", file.display())),
    }
}

/// Templates are meant to be committed.
fn keep_out_of_git(app: &App, project: &Project, file: &Path) {
    if !TEMPLATE_ENDINGS.iter().any(|ending| file.extension().is_some_and(|it| it == *ending)) {
        ignore_in_git(app, project, file);
    }
}

fn warn_of(app: &App, file: &Path, warnings: &Warnings) {
    warnings.summary().iter().for_each(|warning| app.ui.warn(format!("{}: {warning}", file.display())));
}

fn describe(Survey { environment, file, found, stored }: &Survey) -> Value {
    json!({
        "environment": environment.name,
        "alias": environment.alias,
        "filePath": file,
        "fileExists": found.is_some(),
        "fileVarCount": found.as_ref().map_or(0, |found| found.variables.len()),
        "vaultExists": stored.is_some_and(|values| values > 0),
        "vaultVarCount": stored.unwrap_or(0),
    })
}
