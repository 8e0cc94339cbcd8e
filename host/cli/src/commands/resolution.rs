//! The flags and the steps that turn a project into the variables that a program is given.

use std::path::PathBuf;

use clap::Args;
use lpm_plugin_api::Variables;
use lpm_vault::resolve::Resolver;
use lpm_vault::schema::Schema;
use lpm_vault::{DEFAULT_ENVIRONMENT, Environments, Error, Project};

use super::env::EnvFlag;
use crate::app::App;
use crate::failure::{Failure, Result};
use crate::ui::some_of;

#[derive(Args, Debug, Default)]
pub struct Resolution {
    #[command(flatten)]
    pub env: EnvFlag,
    /// Also read this file; the vault and the inherited environment win over it
    #[arg(long, value_name = "FILE")]
    env_file: Vec<PathBuf>,
    /// Admit a loader variable such as NODE_OPTIONS, which is otherwise dropped
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    allow: Vec<String>,
    /// Do not check the variables against envSchema
    #[arg(long)]
    no_env_check: bool,
    /// In a CI job: take the values from the sync server, by the job's OIDC token
    #[arg(long)]
    oidc: bool,
    #[arg(skip)]
    without_overrides: bool,
}

/// An environment, resolved and checked.
pub struct Ready {
    pub environment: String,
    pub variables: Variables,
    pub schema: Option<Schema>,
}

impl Resolution {
    /// For values that are to leave this machine, and so take no personal override.
    pub fn shared(env: EnvFlag) -> Self {
        Self { env, without_overrides: true, ..Self::default() }
    }

    /// Fails closed. `fallback` is the environment to use when `--env` names none.
    pub fn resolve(&self, app: &App, project: &Project, fallback: Option<&str>) -> Result<Ready> {
        if self.oidc {
            let (environment, variables) = super::ci::pull(app, project, self.env.given().or(fallback))?;
            return self.finish(app, project, environment, variables);
        }
        let mut stored = self.stored(app, project)?;
        let environment = project.existing_environment(self.env.given().or(fallback), &stored)?;
        let mut variables = stored.take(&environment);
        if !self.without_overrides {
            variables.extend(app.overrides(project)?.take(&environment));
        }
        if variables.is_empty() && environment == DEFAULT_ENVIRONMENT && stored.count() > 0 {
            let others = some_of(&stored.names().collect::<Vec<_>>());
            app.ui.warn(format!("the default environment is empty; --env chooses among {others}"));
        }
        self.finish(app, project, environment, variables)
    }

    /// Adds the files, the inherited environment and the defaults to `stored`, and checks the result.
    pub fn finish(
        &self,
        app: &App,
        project: &Project,
        environment: String,
        stored: Variables,
    ) -> Result<Ready> {
        let schema = project.schema()?;
        let allowed = [&self.allow[..], &app.config.allow].concat();
        let resolver = resolver(project, schema.as_ref(), &self.env_file, &allowed);
        let resolved = resolver.resolve(&environment, stored)?;
        for (file, warnings) in &resolved.file_warnings {
            warnings
                .summary()
                .iter()
                .for_each(|warning| app.ui.detail(format!("{}: {warning}", file.display())));
        }
        if !resolved.dropped.is_empty() {
            let names = some_of(&resolved.dropped);
            app.ui.warn(format!(
                "left out {names}, as such variables change what a program loads; --allow NAME admits one"
            ));
        }
        if !self.no_env_check {
            resolver.check(&environment, &resolved.variables)?;
        }
        Ok(Ready { environment, variables: resolved.variables, schema })
    }

    /// A missing vault is an error, unless the user gave another source or the project never had one.
    fn stored(&self, app: &App, project: &Project) -> Result<Environments> {
        let has_files = !self.env_file.is_empty();
        match app.vault_id(project)? {
            Some(id) => match app.store.vault(id.clone()).read()? {
                None if !has_files => Err(Error::NoVault(id).into()),
                stored => Ok(stored.unwrap_or_default()),
            },
            None if has_files || project.exists() => Ok(Environments::default()),
            None => Err(Failure::no_project()),
        }
    }
}

pub fn resolver<'a>(
    project: &'a Project,
    schema: Option<&'a Schema>,
    files: &'a [PathBuf],
    allowed: &'a [String],
) -> Resolver<'a> {
    Resolver { project, schema, files, allowed, inherited: &|name| std::env::var(name).ok() }
}
