use clap::Subcommand;
use lpm_vault::check_variable_name;
use serde_json::json;

use super::read::List;
use super::remove::Delete;
use super::set::Set;
use crate::app::App;
use crate::failure::Result;
use crate::ui::some_of;

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Store values that win over the shared ones, on this machine alone
    Set(Set),
    /// Go back to the shared values
    #[command(aliases = ["rm", "delete"])]
    Unset(Delete),
    /// Show the overrides of an environment, masked unless revealed
    #[command(alias = "ls")]
    List(List),
}

impl Command {
    pub fn run(self, app: &App) -> Result {
        let project = app.project()?;
        let vault = app.vault(&project)?;
        match self {
            Self::Set(set) => {
                let (environment, _) = set.env.read(app, &project)?;
                let pairs = set.pairs(app)?;
                vault.update_overrides(|draft| {
                    pairs.iter().try_for_each(|(name, value)| draft.set(&environment, name, value))
                })?;
                let names: Vec<_> = pairs.iter().map(|(name, _)| name).collect();
                let message = format!("overrode {} on this machine ({environment})", some_of(&names));
                app.ui.done(&json!({ "overridden": names, "env": environment }), message)
            }
            Self::Unset(Delete { mut names, env }) => {
                names.iter().try_for_each(|name| check_variable_name(name))?;
                let environment = project.environment_name(env.given())?;
                vault.update_overrides(|draft| {
                    names.retain(|name| draft.remove(&environment, name));
                    Ok(())
                })?;
                let message = match names.is_empty() {
                    true => format!("{environment} had no such override"),
                    false => format!("removed the override of {} ({environment})", some_of(&names)),
                };
                app.ui.done(&json!({ "removed": names, "env": environment }), message)
            }
            Self::List(list) => {
                let environment = project.environment_name(list.env.given())?;
                let overrides = vault.overrides()?.take(&environment);
                if overrides.is_empty() {
                    app.ui.note(format!("{environment} has no overrides"));
                }
                list.show(app, &overrides, &[])
            }
        }
    }
}
