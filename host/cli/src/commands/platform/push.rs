use clap::Args;
use lpm_platform::{Filter, Plan, Session};
use lpm_plugin_api::{Settings, Variables};
use serde_json::{Value, json};

use super::target::{Keys, Local, Which, variables};
use super::{Direction, finished, show};
use crate::app::App;
use crate::commands::ci;
use crate::failure::{Failure, Result};
use crate::plugin_flags::PluginFlags;
use crate::ui::count;

#[derive(Args, Debug)]
pub struct Push {
    /// The platform
    #[arg(required_unless_present = "all")]
    platform: Option<String>,
    /// Push every connection, or every one that the other arguments leave
    #[arg(long, conflicts_with = "oidc")]
    all: bool,
    #[command(flatten)]
    options: PushOptions,
}

#[derive(Args, Debug)]
pub struct PushOptions {
    #[command(flatten)]
    which: Which,
    /// Show the plan and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Also remove keys that lpm wrote or pulled, and that are no longer stored
    #[arg(long, visible_alias = "clean")]
    prune: bool,
    /// In a CI job: take the values from the sync server, by the job's OIDC token
    #[arg(long, conflicts_with = "prune")]
    oidc: bool,
    #[command(flatten)]
    keys: Keys,
    #[command(flatten)]
    settings: PluginFlags,
}

impl Push {
    pub fn run(self, app: &App) -> Result {
        match &self.platform {
            Some(platform) if !self.all => self.options.push_to(app, platform),
            platform => self.options.push_all(app, platform.as_deref()),
        }
    }
}

impl PushOptions {
    pub fn are_given(&self) -> bool {
        self.which.env.is_some()
            || self.which.label.is_some()
            || self.dry_run
            || self.prune
            || self.oidc
            || self.keys.are_given()
    }

    pub fn push_to(&self, app: &App, platform: &str) -> Result {
        let (local, filter) =
            (if self.oidc { Local::without_vault(app) } else { Local::load(app) }?, self.keys.filter()?);
        let session = local.session(platform, &self.which, &self.settings)?;
        let stored = match self.oidc {
            true => [ci::pull(app, &local.project, Some(&session.connection().environment))?]
                .into_iter()
                .collect(),
            false => local.stored()?,
        };
        let report = self.push(app, &local, &session, variables(&stored, &session)?, &filter)?;
        app.ui.verdict(report.succeeded, &report.json, |_| Ok(()))
    }

    /// One connection's failure does not keep the others from being pushed.
    fn push_all(&self, app: &App, platform: Option<&str>) -> Result {
        if self.settings.given()? != Settings::default() {
            return Err(Failure::usage("--all pushes stored connections, and takes no platform's settings"));
        }
        let (local, filter) = (Local::load(app)?, self.keys.filter()?);
        let (connections, stored) = (local.matching(platform, &self.which)?, local.stored()?);
        if connections.is_empty() {
            return Err(Failure::new("there is no connection to push").hint("`lpm platform list` shows them"));
        }
        let (mut pushes, mut succeeded) = (Vec::new(), true);
        for connection in connections {
            let pushed = (local.open(connection, &Settings::default()))
                .and_then(|session| self.push(app, &local, &session, variables(&stored, &session)?, &filter));
            let mut pushed = match pushed {
                Ok(pushed) => pushed,
                Err(failure) => {
                    let mut json = show::connection(connection, None);
                    json["error"] = failure.tell(&app.ui)?.into();
                    Pushed { succeeded: false, json }
                }
            };
            succeeded &= pushed.succeeded;
            pushed.json["success"] = pushed.succeeded.into();
            pushes.push(pushed.json);
        }
        app.ui.verdict(succeeded, &json!({ "pushes": pushes }), |_| Ok(()))
    }

    /// Plans, asks and applies, for variables from anywhere.
    fn push(
        &self,
        app: &App,
        local: &Local<'_>,
        session: &Session<'_>,
        variables: &Variables,
        filter: &Filter,
    ) -> Result<Pushed> {
        let plan = read(app, session, || session.plan(variables, filter, self.prune))?;
        show::plan(app, &show::route(session), &plan.steps, &plan.warnings, self.dry_run)?;
        session.admit(&plan)?;
        let mut json = show::identity(session);
        json["dryRun"] = self.dry_run.into();
        json["plan"] = json!(plan);
        if self.dry_run {
            return Ok(Pushed { succeeded: true, json });
        }
        if !plan.is_empty() && !app.ui.options().yes {
            app.ui.confirm(question(session, &plan))?;
            read(app, session, || session.recheck(&plan, variables, filter))?;
        }
        let progress = app.ui.progress(format!("writing to {}", session.connection()));
        let report = session.apply(&plan)?;
        drop(progress);
        finished(app, local.vault.as_ref(), Direction::Push, session, &report);
        json["result"] = json!(report);
        Ok(Pushed { succeeded: report.failures.is_empty(), json })
    }
}

struct Pushed {
    succeeded: bool,
    json: Value,
}

/// Shows progress while the platform is read.
pub fn read<T>(
    app: &App,
    session: &Session<'_>,
    work: impl FnOnce() -> lpm_platform::Result<T>,
) -> Result<T> {
    let _progress = app.ui.progress(format!("reading {}", session.connection()));
    Ok(work()?)
}

fn question(session: &Session<'_>, plan: &Plan) -> String {
    format!("Make {} on {}?", count(plan.changes(), "change"), session.connection())
}
