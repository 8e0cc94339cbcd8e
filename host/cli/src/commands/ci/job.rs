//! What runs in a CI job. It opens no keyring and writes nothing but the files that it is asked for.

use std::fs::File;
use std::io::Write;
use std::path::PathBuf;

use clap::Args;
use lpm_plugin_api::{Secret, Variables};
use lpm_sync::ci::{CiKey, Job, github_token};
use lpm_vault::Project;
use lpm_vault::resolve::is_loader_variable;
use serde_json::json;

use super::OWNER_FIELD;
use crate::app::{App, variable};
use crate::commands::account::extra_ca;
use crate::commands::env::output::{Format, mask_on_github, render};
use crate::failure::{Failure, Result};
use crate::ui::{count, some_of};

#[derive(Args, Debug)]
pub struct PullInJob {
    /// Fetch one environment with the job's OIDC token, storing nothing
    #[arg(long)]
    pub oidc: bool,
    /// Write it to this owner-only dotenv file
    #[arg(long, value_name = "FILE", requires = "oidc")]
    output: Option<PathBuf>,
    /// Export it to the later steps of a GitHub job
    #[arg(long, requires = "oidc")]
    github_env: bool,
}

impl PullInJob {
    pub fn run(self, app: &App, environment: Option<&str>) -> Result {
        let (environment, variables) = pull(app, &app.project()?, environment)?;
        if let Some(file) = &self.output {
            lpm_fs::write(file, render(app, Format::Dotenv, &variables)?.expose().as_bytes())?;
        }
        if self.github_env {
            export_to_later_steps(app, variables.clone())?;
        }
        app.ui.success(format!("pulled {} of {environment}", count(variables.len(), "secret")));
        let mut report = json!({ "env": environment, "count": variables.len() });
        if self.output.is_none() && !self.github_env {
            report["vars"] = json!(lpm_protocol::wire::Exposed(variables));
        }
        if app.ui.is_json() { app.ui.json(&report) } else { Ok(()) }
    }
}

/// An environment's name and values. On GitHub, the values are masked in the log from here on.
pub fn pull(app: &App, project: &Project, environment: Option<&str>) -> Result<(String, Variables)> {
    let server = app.config.server.as_deref().ok_or_else(|| {
        Failure::new("--oidc needs to know the server").hint("set LPM_SERVER to its public address")
    })?;
    let job = Job::new(server, extra_ca(app))?;
    let key = text("LPM_CI_KEY").map(|key| CiKey::parse(&key)).transpose()?;
    let place = key.as_ref().map(CiKey::place);

    let environment = match (environment, &key) {
        (None, Some(key)) => key.environment().to_owned(),
        (given, _) => project.environment_name(given)?,
    };
    let vault = app.vault_id(project)?.map(|id| id.to_string()).or_else(|| Some(place?.vault.clone()));
    let vault = vault.ok_or_else(|| {
        Failure::new("--oidc needs to know the vault")
            .hint("check out the project's lpm.json, or set LPM_VAULT_ID")
    })?;
    let owner = (text("LPM_VAULT_OWNER").map(|owner| owner.expose().to_owned()))
        .or_else(|| Some(place?.owner.to_string()))
        .or_else(|| Some(project.field(OWNER_FIELD)?.as_str()?.to_owned()));
    let owner = owner.ok_or_else(|| {
        Failure::new("--oidc needs to know whose vault it is, as anybody can make one of the same id").hint(
            format!(
                "commit the {OWNER_FIELD} that `lpm env oidc allow` wrote to lpm.json, or set LPM_VAULT_OWNER"
            ),
        )
    })?;

    let variables =
        job.pull(oidc_token(app, job.audience())?, [&owner, &vault, &environment], key.as_ref())?;
    // A schema that does not parse must not unmask anything.
    mask_on_github(&variables, project.schema().ok().flatten().as_ref())?;
    Ok((environment, variables))
}

fn oidc_token(app: &App, audience: &str) -> Result<Secret> {
    if let Some(token) = text("LPM_OIDC_TOKEN").or_else(|| text("LPM_GITLAB_OIDC_TOKEN")) {
        return Ok(token.expose().trim().into());
    }
    let (url, token) = text("ACTIONS_ID_TOKEN_REQUEST_URL")
        .zip(text("ACTIONS_ID_TOKEN_REQUEST_TOKEN"))
        .ok_or_else(|| {
            Failure::new("this job has no OIDC token")
                .hint("on GitHub it needs `permissions: id-token: write`")
                .hint(format!("on GitLab it needs `id_tokens: LPM_OIDC_TOKEN: aud: {audience}`"))
        })?;
    Ok(github_token(url.expose(), &token, audience, extra_ca(app))?)
}

fn export_to_later_steps(app: &App, mut variables: Variables) -> Result {
    let path = variable("GITHUB_ENV")
        .ok_or_else(|| Failure::new("--github-env needs GITHUB_ENV, which a GitHub runner sets"))?;
    let is_dropped = |name: &String| {
        is_loader_variable(name) && !app.config.allow.iter().any(|allowed| allowed.eq_ignore_ascii_case(name))
    };
    let dropped: Vec<_> =
        variables.extract_if(.., |name, _| is_dropped(name)).map(|(name, _)| name).collect();
    if !dropped.is_empty() {
        app.ui.warn(format!(
            "left out {}, as such variables change what a program loads; LPM_ALLOW admits one",
            some_of(&dropped)
        ));
    }
    let block = render(app, Format::GithubActions, &variables)?;
    (File::options()
        .append(true)
        .create(true)
        .open(&path)
        .and_then(|mut file| file.write_all(block.expose().as_bytes())))
    .map_err(|error| Failure::new(format!("cannot add to {}: {error}", path.display())))
}

fn text(name: &str) -> Option<Secret> {
    variable(name)?.into_string().ok().map(Secret::from)
}
