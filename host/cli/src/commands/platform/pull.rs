use clap::Args;
use serde_json::json;

use super::push::read;
use super::target::{Keys, Local, Which};
use super::{Direction, finished, show};
use crate::app::App;
use crate::failure::Result;
use crate::plugin_flags::PluginFlags;

#[derive(Args, Debug)]
pub struct Pull {
    /// The platform
    platform: String,
    #[command(flatten)]
    options: PullOptions,
}

#[derive(Args, Debug)]
pub struct PullOptions {
    #[command(flatten)]
    pub(super) which: Which,
    /// Show the plan and change nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    keys: Keys,
    #[command(flatten)]
    settings: PluginFlags,
}

impl Pull {
    pub fn run(self, app: &App) -> Result {
        self.options.pull_from(app, &self.platform)
    }
}

impl PullOptions {
    /// Other than `--env`.
    pub fn are_given(&self) -> bool {
        self.which.label.is_some() || self.dry_run || self.keys.are_given()
    }

    pub fn pull_from(&self, app: &App, platform: &str) -> Result {
        let (local, filter) = (Local::load(app)?, self.keys.filter()?);
        let session = local.session(platform, &self.which, &self.settings)?;
        let (stored, connection) = (local.stored()?, session.connection());
        let plan =
            read(app, &session, || session.plan_pull(stored.variables(&connection.environment), &filter))?;
        let heading = format!("{} ← {connection} {}", connection.environment, show::place(&session));
        show::plan(app, &heading, &plan.steps, &plan.warnings, self.dry_run)?;

        let mut json = show::identity(&session);
        json["dryRun"] = self.dry_run.into();
        json["plan"] = json!(plan);
        if !self.dry_run {
            if plan.overwrites() {
                app.ui.confirm(format!("Replace those values in {}?", connection.environment))?;
            }
            let report = session.pull(&plan, &app.vault_or_new(&local.project)?)?;
            finished(app, local.vault.as_ref(), Direction::Pull, &session, &report);
            json["result"] = json!(report);
        }
        app.ui.report(&json, |_| Ok(()))
    }
}
