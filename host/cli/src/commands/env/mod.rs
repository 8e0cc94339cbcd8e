//! `lpm env`.

mod backup;
pub mod compare;
mod edit;
mod history;
mod import;
pub mod output;
mod overrides;
mod read;
mod remove;
mod scan;
mod schema;
mod set;

use clap::{Args, Subcommand};
use lpm_plugin_api::Variables;
use lpm_vault::{Draft, Error, OnExisting, Project};

use super::shell::{complete, hook};
use crate::app::App;
use crate::failure::Result;

#[derive(Args, Debug)]
pub struct Env {
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(Debug, Subcommand)]
#[command(defer = true)]
enum Command {
    /// Store values
    Set(set::Set),
    /// Show one value, masked unless revealed
    Get(read::Get),
    /// Show the values of an environment, masked unless revealed
    List(read::List),
    /// Change an environment in your editor
    Edit(edit::Edit),
    /// Keep personal values, which win over the shared ones and never leave this machine
    #[command(subcommand)]
    Override(overrides::Command),
    /// Show when and how the vault was changed, and which names
    History(history::History),
    /// Reverse the latest change
    Undo,
    /// Go back to an earlier change
    Rollback(history::Rollback),
    /// Remove values
    #[command(visible_alias = "rm", alias = "unset")]
    Delete(remove::Delete),
    /// Remove an environment with all its values
    Drop(remove::DropEnvironment),
    /// Copy the values of one environment into another
    #[command(visible_alias = "cp")]
    Copy(compare::CopyValues),
    /// Name the values that differ between two environments, or between here and the sync server
    Diff(compare::Compare),
    /// Show the environments
    Ls,
    /// Fill each of the project's environments from its file
    Init(import::Init),
    /// Store the variables of a .env or JSON file
    Import(import::Import),
    /// Write the stored values to an owner-only file
    Export(output::Export),
    /// Print, in clear, the variables that a program would be given
    Print(output::Print),
    /// Check the environments against envSchema
    Check(schema::Check),
    /// Compare the stored names with those in .env.example
    Validate(schema::Validate),
    /// Write .env.example from envSchema
    Example(schema::Example),
    /// Look for the vault's values in files, or in what git is about to commit
    Scan(scan::Scan),
    /// Write the vault to a file that age can open too
    Backup(backup::Backup),
    /// Store the values of a backup
    Restore(backup::Restore),
    /// Let the shell hook load this vault in this folder
    Allow(hook::Allow),
    /// Stop the shell hook from loading it
    Deny,
    /// Run a program or a package.json script with the project's variables
    Run(super::run::Run),
    #[command(flatten)]
    Sync(super::sync::Command),
    /// Link an environment to a platform, as `lpm platform connect` does
    Connect(super::platform::Connect),
    /// Show each platform connection's drift and last push
    Status(super::platform::Status),
}

impl Env {
    pub fn run(self, app: &App) -> Result {
        match self.command.unwrap_or_else(|| Command::List(read::List::default())) {
            Command::Set(command) => command.run(app),
            Command::Get(command) => command.run(app),
            Command::List(command) => command.run(app),
            Command::Edit(command) => command.run(app),
            Command::Override(command) => command.run(app),
            Command::History(command) => command.run(app),
            Command::Rollback(command) => command.run(app),
            Command::Scan(command) => command.run(app),
            Command::Backup(command) => command.run(app),
            Command::Restore(command) => command.run(app),
            Command::Allow(command) => command.run(app),
            Command::Undo => history::undo(app),
            Command::Deny => hook::deny(app),
            Command::Delete(command) => command.run(app),
            Command::Drop(command) => command.run(app),
            Command::Copy(command) => command.run(app),
            Command::Diff(command) => command.run(app),
            Command::Ls => read::environments(app),
            Command::Init(command) => command.run(app),
            Command::Import(command) => command.run(app),
            Command::Export(command) => command.run(app),
            Command::Print(command) => command.run(app),
            Command::Check(command) => command.run(app),
            Command::Validate(command) => command.run(app),
            Command::Example(command) => command.run(app),
            Command::Run(command) => command.run(app),
            Command::Connect(command) => command.run(app),
            Command::Sync(command) => command.run(app),
            Command::Status(command) => command.run(app),
        }
    }
}

#[derive(Args, Clone, Debug, Default)]
pub struct EnvFlag {
    /// The environment, or an alias from lpm.json [default: default]
    #[arg(long, short, value_name = "NAME", add = complete::environments())]
    env: Option<String>,
}

impl EnvFlag {
    pub fn given(&self) -> Option<&str> {
        self.env.as_deref()
    }

    /// The environment's name and stored values. One that nobody knows is an error.
    pub fn read(&self, app: &App, project: &Project) -> Result<(String, Variables)> {
        let mut stored = app.stored(project)?;
        let environment = project.existing_environment(self.given(), &stored)?;
        let variables = stored.take(&environment);
        Ok((environment, variables))
    }

    /// Like [`read`](Self::read), with the personal overrides on top, and their names.
    pub fn read_personal(&self, app: &App, project: &Project) -> Result<(String, Variables, Vec<String>)> {
        let (environment, mut variables) = self.read(app, project)?;
        let overrides = app.overrides(project)?.take(&environment);
        let overridden = overrides.keys().cloned().collect();
        variables.extend(overrides);
        Ok((environment, variables, overridden))
    }

    /// Changes the environment, which may be new, and gives its name with the outcome. `how` is for the history.
    pub fn write<T>(
        &self,
        app: &App,
        project: &Project,
        how: &str,
        mut change: impl FnMut(&mut Draft, &str) -> lpm_vault::Result<T>,
    ) -> Result<(String, T)> {
        let environment = project.environment_name(self.given())?;
        let (unknown, outcome) = app.vault_or_new(project)?.update(|draft| {
            draft.because(how);
            Ok::<_, Error>((
                project.existing_environment(self.given(), draft).err(),
                change(draft, &environment)?,
            ))
        })?;
        if let Some(Error::UnknownEnvironment { nearest: Some(nearest), .. }) = unknown {
            app.ui.warn(format!("made the new environment \"{environment}\"; did you mean \"{nearest}\"?"));
        }
        Ok((environment, outcome))
    }
}

pub fn on_existing(overwrite: bool) -> OnExisting {
    if overwrite { OnExisting::Overwrite } else { OnExisting::Keep }
}
