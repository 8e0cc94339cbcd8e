use std::io::{self, Write};

use clap::Args;
use lpm_platform::{Action, Drift, Plan};
use lpm_plugin_api::Settings;
use lpm_protocol::wire::PlatformStatus;
use serde_json::json;

use super::push::read;
use super::show;
use super::target::{Keys, Local, Which};
use crate::app::App;
use crate::commands::sync;
use crate::failure::{Failure, Result};
use crate::plugin_flags::PluginFlags;
use crate::ui::{Table, printable};

#[derive(Args, Debug)]
pub struct Diff {
    /// The platform
    platform: String,
    #[command(flatten)]
    which: Which,
    #[command(flatten)]
    keys: Keys,
    #[command(flatten)]
    settings: PluginFlags,
}

#[derive(Args, Debug)]
pub struct Status {
    /// Only the connections to this platform
    platform: Option<String>,
    #[command(flatten)]
    which: Which,
    /// Exit 1 if any connection has drifted
    #[arg(long)]
    check: bool,
    #[command(flatten)]
    keys: Keys,
}

impl Diff {
    pub fn run(self, app: &App) -> Result {
        let (local, filter) = (Local::load(app)?, self.keys.filter()?);
        let session = local.session(&self.platform, &self.which, &self.settings)?;
        let stored = local.stored()?;
        let variables = stored.variables(&session.connection().environment);
        let plan = read(app, &session, || session.plan(variables, &filter, false))?;
        show::plan(
            app,
            &show::route(&session),
            &plan.steps,
            &[&plan.warnings[..], &plan.refusals].concat(),
            true,
        )?;
        let mut json = show::identity(&session);
        json["status"] = json!(plan.drift());
        json["plan"] = json!(plan);
        app.ui.report(&json, |_| Ok(()))
    }
}

impl Status {
    pub fn run(self, app: &App) -> Result {
        let (local, filter) = (Local::load(app)?, self.keys.filter()?);
        let (connections, stored) = (local.matching(self.platform.as_deref(), &self.which)?, local.stored()?);
        let mut reported =
            local.vault.as_ref().map(|vault| sync::platforms::statuses(app, vault)).unwrap_or_default();
        reported.retain(|status| {
            self.platform.as_ref().is_none_or(|platform| *platform == status.activity.platform)
        });
        if connections.is_empty() {
            let hint = "`lpm platform connect NAME` makes one";
            if self.check {
                return Err(Failure::new("there is no connection to check").hint(hint));
            }
            app.ui.note(format!("there is no connection to show; {hint}"));
            return app.ui.report(&json!({ "connections": [], "reported": reported }), |out| {
                write_reported(out, &reported)
            });
        }
        let mut table = Table::new(["Platform", "Environment", "Status", "Last push"]);
        let (mut rows, mut is_well) = (Vec::new(), true);
        for connection in connections {
            let session = local.open(connection, &Settings::default());
            let mut row = show::connection(connection, session.as_ref().ok());
            let variables = stored.variables(&connection.environment);
            let status = match session.and_then(|it| read(app, &it, || it.plan(variables, &filter, false))) {
                Ok(plan) => {
                    is_well &= !(self.check && plan.drift() == Drift::Drifted);
                    row["status"] = json!(plan.drift());
                    row["plan"] = json!(plan);
                    describe(&plan)
                }
                Err(failure) => {
                    is_well = false;
                    row["status"] = "error".into();
                    row["error"] = failure.tell(&app.ui)?.into();
                    "error".into()
                }
            };
            table.row([connection, &connection.environment, &status, &show::last_push(connection)]);
            rows.push(row);
        }
        app.ui.verdict(is_well, &json!({ "connections": rows, "reported": reported }), |out| {
            table.write(out).and_then(|()| write_reported(out, &reported))
        })
    }
}

/// The last pushes that anybody who shares the vault reported to the sync server.
fn write_reported(out: &mut dyn Write, reported: &[PlatformStatus]) -> io::Result<()> {
    reported.iter().try_for_each(|PlatformStatus { last_push_at, email, activity }| {
        let label = activity.label.as_ref().map(|label| format!(" ({label})")).unwrap_or_default();
        writeln!(
            out,
            "{}",
            printable(format!(
                "{email} pushed {} to {}{label} at {last_push_at}",
                activity.env, activity.platform
            ))
        )
    })
}

fn describe(plan: &Plan) -> String {
    let details = show::tally(&[
        (plan.count(Action::Add), "to add"),
        (plan.count(Action::Update), "to update"),
        (plan.count(Action::Stale), "to prune"),
        (plan.count(Action::Unknown), "unreadable"),
    ]);
    match plan.drift() {
        Drift::InSync => "in sync".into(),
        Drift::Drifted => format!("drifted: {details}"),
        Drift::Unknown if plan.partial => "unknown: not everything was listed".into(),
        Drift::Unknown => format!("unknown: {details}"),
    }
}
