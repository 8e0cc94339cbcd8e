//! `delete` and `drop`.

use clap::Args;
use lpm_vault::{Error, check_variable_name};
use serde_json::json;

use super::EnvFlag;
use crate::app::App;
use crate::commands::shell::complete;
use crate::failure::Result;
use crate::ui::{count, some_of};

#[derive(Args, Debug)]
pub struct Delete {
    /// The variables' names; one that is not stored is no error
    #[arg(required = true, value_name = "NAME", add = complete::names())]
    pub(super) names: Vec<String>,
    #[command(flatten)]
    pub(super) env: EnvFlag,
}

#[derive(Args, Debug)]
pub struct DropEnvironment {
    /// The environment, or an alias from lpm.json
    #[arg(add = complete::environments())]
    environment: String,
}

impl Delete {
    pub fn run(self, app: &App) -> Result {
        self.names.iter().try_for_each(|name| check_variable_name(name))?;
        let project = app.project()?;
        let (environment, variables) = self.env.read(app, &project)?;
        let (present, absent): (Vec<_>, Vec<_>) =
            self.names.iter().partition(|name| variables.contains_key(*name));
        if !present.is_empty() {
            self.env.write(app, &project, "delete", |draft, environment| {
                present.iter().for_each(|name| _ = draft.remove(environment, name));
                Ok(())
            })?;
            app.ui.success(format!("deleted {} ({environment})", some_of(&present)));
        }
        if !absent.is_empty() {
            app.ui.note(format!("{environment} had no {}", some_of(&absent)));
        }
        app.ui.report(&json!({ "deleted": self.names, "env": environment }), |_| Ok(()))
    }
}

impl DropEnvironment {
    pub fn run(self, app: &App) -> Result {
        let project = app.project()?;
        let stored = app.stored(&project)?;
        let environment = project.existing_environment(Some(&self.environment), &stored)?;
        let held = stored.variables(&environment).len();
        if held > 0 {
            app.ui.confirm(format!("Remove {environment} and its {}?", count(held, "value")))?;
        }
        let dropped = app
            .vault(&project)?
            .update(|draft| {
                draft.because("drop");
                Ok::<_, Error>(draft.drop_environment(&environment))
            })?
            .unwrap_or(0);
        let report = json!({ "dropped": dropped, "env": environment });
        app.ui.done(&report, format!("removed {environment} and its {}", count(dropped, "value")))
    }
}
