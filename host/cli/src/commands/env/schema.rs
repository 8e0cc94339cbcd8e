//! `check`, `validate` and `example`.

use clap::Args;
use lpm_dotenv::ImportOptions;
use lpm_vault::DEFAULT_ENVIRONMENT;
use lpm_vault::schema::{Coverage, example_file_name};
use serde::Serialize;
use serde_json::json;

use super::EnvFlag;
use crate::app::App;
use crate::commands::resolution::resolver;
use crate::failure::{Failure, Result};
use crate::ui::{count, mark, printable};

#[derive(Args, Debug)]
pub struct Check {
    /// Check this environment alone
    #[arg(long, short, value_name = "NAME")]
    env: Option<String>,
}

#[derive(Args, Debug)]
pub struct Validate {
    /// Also fail on stored names that the example does not have
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    env: EnvFlag,
}

#[derive(Args, Debug)]
pub struct Example {
    #[command(flatten)]
    env: EnvFlag,
}

#[derive(Serialize)]
struct Checked {
    environment: String,
    total: usize,
    valid: usize,
    errors: Vec<Problem>,
}

#[derive(Serialize)]
struct Problem {
    key: String,
    error: String,
}

impl Check {
    pub fn run(self, app: &App) -> Result {
        let project = app.project()?;
        let schema = project.schema()?.ok_or_else(no_schema)?;
        let mut stored = app.stored(&project)?;
        let names = match &self.env {
            Some(given) => vec![project.existing_environment(Some(given), &stored)?],
            None => project.environments(&stored).into_iter().map(|known| known.name).collect(),
        };

        let resolver = resolver(&project, Some(&schema), &[], &app.config.allow);
        let check = |environment: String| {
            let violations =
                schema.check(&resolver.resolve(&environment, stored.take(&environment))?.variables);
            let errors: Vec<_> =
                violations.into_iter().map(|it| Problem { error: it.to_string(), key: it.name }).collect();
            let total = schema.rules().len();
            Ok(Checked { environment, total, valid: total - errors.len(), errors })
        };
        let checked = names.into_iter().map(check).collect::<Result<Vec<_>>>()?;

        app.ui.verdict(
            checked.iter().all(|it| it.errors.is_empty()),
            &json!({ "environments": checked }),
            |out| {
                checked.iter().try_for_each(|Checked { environment, total, valid, errors }| {
                    writeln!(out, "{} {environment}  {valid}/{total} valid", mark(errors.is_empty()))?;
                    errors.iter().try_for_each(|problem| writeln!(out, "    {}", printable(&problem.error)))
                })
            },
        )
    }
}

impl Validate {
    pub fn run(self, app: &App) -> Result {
        #[derive(Serialize)]
        struct Report<'a> {
            valid: bool,
            #[serde(flatten)]
            coverage: &'a Coverage,
        }

        let project = app.project()?;
        let (environment, variables) = self.env.read(app, &project)?;
        let own = example_file_name(&environment);
        let file =
            if project.root().join(&own).exists() { own } else { example_file_name(DEFAULT_ENVIRONMENT) };
        let example = project.read_variables(&file, ImportOptions::default())?.ok_or_else(|| {
            Failure::new(format!("there is no {file}")).hint("`lpm env example` writes one from envSchema")
        })?;

        let coverage = Coverage::of(&variables, &example.variables);
        let valid = coverage.missing.is_empty() && (!self.strict || coverage.extra.is_empty());
        app.ui.verdict(valid, &Report { valid, coverage: &coverage }, |out| {
            coverage.missing.iter().try_for_each(|name| writeln!(out, "  {} {name} missing", mark(false)))?;
            coverage
                .extra
                .iter()
                .try_for_each(|name| writeln!(out, "  + {} is not in {file}", printable(name)))?;
            writeln!(
                out,
                "{} {environment} has {} of the {} in {file}",
                mark(valid),
                coverage.present.len(),
                count(coverage.required, "variable")
            )
        })
    }
}

impl Example {
    pub fn run(self, app: &App) -> Result {
        let project = app.project()?;
        let schema = project.schema()?.ok_or_else(no_schema)?;
        let environment = project.environment_name(self.env.given())?;
        let (file, content, variables) =
            (example_file_name(&environment), schema.example()?, schema.rules().len());
        if app.ui.is_json() {
            return app.ui.json(&json!({ "variables": variables, "environment": environment, "filename": file, "content": content }));
        }
        project.write_file(&file, &content)?;
        app.ui.success(format!("wrote {file} ({})", count(variables, "variable")));
        Ok(())
    }
}

pub fn no_schema() -> Failure {
    Failure::new("lpm.json has no envSchema with `vars` in it")
        .hint(r#"it takes the form "envSchema": {"vars": {"PORT": {"required": true, "format": "port"}}}"#)
}
