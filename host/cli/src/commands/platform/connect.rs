use clap::Args;
use lpm_platform::{Connection, Connections, Error, Session};
use lpm_plugin_api::{Descriptor, Error as PluginError, Setting, Settings};
use lpm_plugins::Kind;
use serde_json::json;

use super::show;
use super::target::{Local, Which, discover};
use crate::app::App;
use crate::commands::sync;
use crate::failure::{Failure, Result};
use crate::plugin_flags::{PluginFlags, ask};
use crate::ui::{Table, count};

#[derive(Args, Debug)]
#[command(after_help = "`lpm platform connect PLATFORM --help` shows that platform's settings.")]
pub struct Connect {
    /// vercel, fly, railway, coolify, github-actions, aws-ssm, aws-sm, generic, or an installed plugin
    platform: String,
    #[command(flatten)]
    which: Which,
    #[command(flatten)]
    settings: PluginFlags,
}

#[derive(Args, Debug)]
pub struct Disconnect {
    platform: String,
    #[command(flatten)]
    which: Which,
}

impl Connect {
    pub fn run(self, app: &App) -> Result {
        let descriptor = app.registry.describe(Kind::Platform, &self.platform)?;
        let mut local = Local::load(app)?;
        let environment = local.project.environment_name(self.which.env.as_deref())?;
        let settings = discover(app, &descriptor, &self.settings.given()?, &environment);
        let (session, held) = self.prove(app, &descriptor, &environment, settings)?;

        let connection = session.connection();
        if let Some(earlier) = local.connections.find(connection).cloned() {
            let earlier = local.open(&earlier, &Settings::default())?;
            if (earlier.place(), &earlier.connection().environment) != (session.place(), &environment) {
                app.ui.note("--label gives a second connection a name of its own");
                app.ui.confirm(format!("Replace the connection {}?", show::route(&earlier)))?;
            }
        }
        let vault = app.vault_or_new(&local.project)?;
        session.save(&vault)?;
        sync::platforms::connections_changed(app, &vault);
        let message = format!("connected {}, which holds {}", show::route(&session), count(held, "variable"));
        app.ui.done(&show::identity(&session), message)
    }

    /// Asks for what is missing, which only the platform's answer may reveal, until a read succeeds.
    fn prove<'a>(
        &self,
        app: &App,
        descriptor: &Descriptor,
        environment: &str,
        mut settings: Settings,
    ) -> Result<(Session<'a>, usize)> {
        let mut needed: Vec<&Setting> =
            descriptor.settings.iter().filter(|setting| setting.required).collect();
        loop {
            for setting in needed.drain(..) {
                if settings.get(&setting.name).is_none() {
                    settings.set(&setting.name, ask(app, &self.platform, setting)?);
                }
            }
            let connection =
                Connection::new(&self.platform, self.which.label.as_deref(), environment, settings.clone())?;
            let session =
                Session::new(connection, app.registry.platform(&self.platform, settings.clone())?, None);
            let progress = app.ui.progress(format!("checking {}", self.platform));
            let error = match session.check() {
                Ok(held) => return Ok((session, held)),
                Err(Error::Plugin { error, .. }) => error,
                Err(other) => return Err(other.into()),
            };
            drop(progress);
            let is_meant = |setting: &&Setting| {
                settings.get(&setting.name).is_none() && error == PluginError::missing(&setting.name)
            };
            needed.extend(descriptor.settings.iter().find(is_meant));
            if needed.is_empty() {
                return Err(
                    Failure::new(format!("cannot connect to {}: {error}", self.platform)).code("platform")
                );
            }
        }
    }
}

impl Disconnect {
    pub fn run(self, app: &App) -> Result {
        let local = Local::load(app)?;
        let connection = local.select(&self.platform, &self.which)?;
        let vault = app.vault(&local.project)?;
        Connections::update(&vault, |all| all.remove(connection))?;
        sync::platforms::connections_changed(app, &vault);
        let Connection { platform, label, environment, .. } = connection;
        let message = format!("disconnected {environment} from {connection}; what was pushed is still there");
        app.ui.done(&json!({ "platform": platform, "label": label, "environment": environment }), message)
    }
}

pub fn list(app: &App) -> Result {
    let local = Local::load(app)?;
    let (mut table, mut rows) = (Table::new(["Platform", "Environment", "Place", "Last push"]), Vec::new());
    for connection in &local.connections.connections {
        // Without its plugin, nothing says which of a connection's settings are secret.
        let session = local.open(connection, &Settings::default()).ok();
        let place = session.as_ref().map_or("(its plugin cannot be used)".into(), show::place);
        table.row([connection, &connection.environment, &place, &show::last_push(connection)]);
        rows.push(show::connection(connection, session.as_ref()));
    }
    let available = app.registry.names(Kind::Platform);
    let report = json!({ "connections": rows, "available": available });
    app.ui.report(&report, |out| if rows.is_empty() { Ok(()) } else { table.write(out) })?;
    if !app.ui.is_json() {
        let none = if rows.is_empty() { "there are no connections yet; " } else { "" };
        app.ui.note(format!("{none}`lpm platform connect NAME` takes {}", available.join(", ")));
    }
    Ok(())
}
