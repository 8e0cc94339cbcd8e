//! `lpm env oidc`.

use std::collections::BTreeSet;

use clap::{Args, Subcommand};
use lpm_protocol::policy::{OUTSIDER_EVENTS, Provider, Rules};
use lpm_sync::ci::Allow;
use serde_json::json;

use super::OWNER_FIELD;
use crate::app::App;
use crate::commands::sync::target::{Intent, Whose, record_floor};
use crate::failure::{Failure, Result};
use crate::ui::Table;

#[derive(Debug, Subcommand)]
#[command(defer = true)]
pub enum Oidc {
    /// Let a repository's jobs pull one environment
    Allow(Box<AllowJobs>),
    /// Show which jobs may pull what
    #[command(alias = "ls")]
    List(Whose),
    /// Delete policies, take their keys back, and rotate the vault's keys
    Disable(Disable),
}

#[derive(Args, Debug)]
pub struct AllowJobs {
    /// github or gitlab
    #[arg(long, default_value = "github")]
    provider: Provider,
    /// The repository, as OWNER/NAME
    #[arg(long)]
    repo: String,
    /// Its numeric id, which unlike its name nobody else can come to have
    #[arg(long, visible_alias = "project-id", value_name = "N")]
    repository_id: Option<u64>,
    /// The environment
    #[arg(long, short, value_name = "NAME")]
    env: String,
    /// Branches; * stops at a slash and ** does not [default: main, unless there are --tags]
    #[arg(long, value_name = "PATTERNS", value_delimiter = ',')]
    branch: Vec<String>,
    /// Tags, likewise
    #[arg(long, value_name = "PATTERNS", value_delimiter = ',')]
    tags: Vec<String>,
    /// GitHub's event names, or GitLab's pipeline sources
    #[arg(long, value_delimiter = ',', default_value = "push")]
    events: Vec<String>,
    /// Only this workflow file, such as .github/workflows/deploy.yml
    #[arg(long, value_name = "PATH", value_delimiter = ',')]
    workflow: Vec<String>,
    /// Admit named events also when a fork or an outsider caused them
    #[arg(long)]
    allow_forks: bool,
    /// Escrow the environment's key, so that the server decrypts it for jobs
    #[arg(long)]
    allow_server_decryption: bool,
    /// Keep the server blind: print a key for the CI system to keep as LPM_CI_KEY
    #[arg(long, conflicts_with = "allow_server_decryption")]
    ci_key: bool,
    #[command(flatten)]
    whose: Whose,
}

#[derive(Args, Debug)]
pub struct Disable {
    /// Only this environment's
    #[arg(long, short, value_name = "NAME")]
    env: Option<String>,
    /// Only this repository's
    #[arg(long)]
    repo: Option<String>,
    #[command(flatten)]
    whose: Whose,
}

impl Oidc {
    pub fn run(self, app: &App) -> Result {
        match self {
            Self::Allow(command) => command.run(app),
            Self::List(whose) => list(app, &whose),
            Self::Disable(command) => command.run(app),
        }
    }
}

impl AllowJobs {
    fn run(self, app: &App) -> Result {
        let subject_id = self.repository_id.ok_or_else(|| self.no_id())?;
        let rules = self.rules();
        if let Some(event) =
            OUTSIDER_EVENTS.iter().find(|event| rules.allowed_events.contains(**event) && !self.allow_forks)
        {
            app.ui.warn(format!(
                "a fork or an outsider can cause {event}, so it is refused all the same without --allow-forks"
            ));
        }
        self.whose.with_remote(app, Intent::Usual, |remote, project| {
            let environment = project.environment_name(Some(&self.env))?;
            if !(self.ci_key || self.allow_server_decryption) {
                consent(app, &environment)?;
            }
            let allow = Allow { provider: self.provider, repository: self.repo.clone(), subject_id, environment, rules, ci_key: self.ci_key };
            let allowed = remote.allow(&allow)?;
            let (key, owner) = (allowed.ci_key.map(|key| key.spelt()), remote.place().owner);
            app.ui.success(format!("jobs of {} may pull {}; `lpm setup ci --oidc` prints one", self.repo, allow.environment));
            if key.is_some() {
                app.ui.note("this key is shown once; keep it in the CI system's secret store as LPM_CI_KEY");
warn_if_escrowed(app, remote, Some(&allow.environment))?;
            }
            let report = json!({ "policyId": allowed.policy_id, "env": allow.environment, "owner": owner, "audience": allowed.audience, "ciKey": key.as_ref().map(|key| key.expose()) });
            app.ui.report(&report, |out| key.iter().try_for_each(|key| writeln!(out, "{}", key.expose())))?;

            record_floor(app, remote, project, true);
            match remote.is_vault_of(project) {
                true => project.set_field(&app.store, &[OWNER_FIELD], &json!(owner))?,
                false => app.ui.note(format!("jobs need LPM_VAULT_OWNER={owner}")),
            }
            Ok(())
        })
    }

    fn rules(&self) -> Rules {
        let set = |items: &[String]| {
            items
                .iter()
                .map(|item| item.trim().to_owned())
                .filter(|item| !item.is_empty())
                .collect::<BTreeSet<_>>()
        };
        let in_its_folder = |file: String| match self.provider {
            Provider::Github if !file.contains('/') => format!(".github/workflows/{file}"),
            _ => file,
        };
        Rules {
            allowed_branches: if self.branch.is_empty() && self.tags.is_empty() {
                ["main".to_owned()].into()
            } else {
                set(&self.branch)
            },
            allowed_tags: set(&self.tags),
            allowed_events: set(&self.events),
            allowed_workflows: set(&self.workflow).into_iter().map(in_its_folder).collect(),
            allow_forks: self.allow_forks,
        }
    }

    fn no_id(&self) -> Failure {
        Failure::usage("a policy goes by the repository's numeric id, as a name can pass to somebody else")
            .hint(match self.provider {
                Provider::Github => {
                    format!("`gh api repos/{} --jq .id` prints it; give it as --repository-id", self.repo)
                }
                Provider::Gitlab => {
                    "it is under Settings, General, as Project ID; give it as --project-id".to_owned()
                }
            })
    }
}

impl Disable {
    fn run(self, app: &App) -> Result {
        self.whose.with_remote(app, Intent::Usual, |remote, project| {
            let environment =
                self.env.as_deref().map(|given| project.environment_name(Some(given))).transpose()?;
            let disabled = remote.disable_ci(environment.as_deref(), self.repo.as_deref())?;
            record_floor(app, remote, project, disabled.rotated);
            warn_if_escrowed(app, remote, environment.as_deref())?;
            let policies = if disabled.policies == 1 {
                "1 policy".to_owned()
            } else {
                format!("{} policies", disabled.policies)
            };
            let keys = if disabled.rotated { ", took their keys back and rotated the vault's" } else { "" };
            app.ui.done(
                &json!({ "deleted": disabled.policies, "rotated": disabled.rotated }),
                format!("deleted {policies}{keys}"),
            )
        })
    }
}

fn warn_if_escrowed(app: &App, remote: &lpm_sync::Remote<'_>, meant: Option<&str>) -> Result {
    for environment in remote.escrowed()?.iter().filter(|name| meant.is_none_or(|meant| meant == *name)) {
        app.ui.warn(format!(
            "the server can still read {environment}, for another policy; `lpm env oidc disable --env {environment}` ends that"
        ));
    }
    Ok(())
}

/// `--yes` does not give this consent: it has a flag that says what it means.
fn consent(app: &App, environment: &str) -> Result {
    let consequence =
        format!("the server will be able to read and alter every value of {environment}, now and later");
    if app.ui.options().yes || !app.ui.is_interactive() {
        return Err(Failure::new(format!("with an escrowed key, {consequence}"))
            .hint("--allow-server-decryption accepts that, and --ci-key keeps the server blind instead"));
    }
    app.ui.confirm(format!("With an escrowed key, {consequence}. Go on?"))
}

fn list(app: &App, whose: &Whose) -> Result {
    let policies = whose.with_remote(app, Intent::Usual, |remote, _| Ok(remote.policies()?))?;
    if policies.is_empty() && !app.ui.is_json() {
        app.ui.note("no CI job may pull this vault; `lpm env oidc allow` lets some");
        return Ok(());
    }
    let joined = |items: &BTreeSet<String>| {
        if items.is_empty() {
            "-".to_owned()
        } else {
            Vec::from_iter(items.iter().map(String::as_str)).join(",")
        }
    };
    let mut table = Table::new([
        "Environment",
        "Repository",
        "Branches",
        "Tags",
        "Events",
        "Workflows",
        "Forks",
        "Decrypted by",
    ]);
    for it in &policies {
        let Rules { allowed_branches, allowed_tags, allowed_events, allowed_workflows, allow_forks } =
            &it.rules;
        table.row([
            &it.allowed_environments[0],
            &format!("{}:{} ({})", it.provider, it.repository, it.subject_id),
            &joined(allowed_branches),
            &joined(allowed_tags),
            &joined(allowed_events),
            &joined(allowed_workflows),
            if *allow_forks { &"yes" } else { &"no" },
            if it.ci_key { &"the job" } else { &"the server" },
        ]);
    }
    app.ui.report(&json!({ "policies": policies }), |out| table.write(out))
}
