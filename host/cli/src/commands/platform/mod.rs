//! `lpm platform`, and upstream's spellings of it under `lpm env`.

mod connect;
mod failure;
mod pull;
mod push;
mod show;
mod status;
mod target;

use clap::{Args, Subcommand};
pub use connect::Connect;
use lpm_platform::{Report, Session};
use lpm_protocol::wire::PlatformActivity;
use lpm_vault::Vault;
pub use status::Status;

use crate::app::App;
use crate::commands::sync;
use crate::failure::{Failure, Result};

#[derive(Debug, Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Link an environment to a place on a platform, checking the credential with a read
    Connect(Connect),
    /// Show a plan, and then write what differs to a platform
    Push(push::Push),
    /// Store the values that a platform lets lpm read
    Pull(pull::Pull),
    /// Name the keys that differ between an environment and a platform
    Diff(status::Diff),
    /// Show each connection's drift and last push
    Status(Status),
    /// Show the project's connections, and the platforms there are
    #[command(alias = "ls")]
    List,
    /// Forget a connection and its token; nothing changes on the platform
    Disconnect(connect::Disconnect),
}

impl Command {
    pub fn run(self, app: &App) -> Result {
        match self {
            Self::Connect(command) => command.run(app),
            Self::Push(command) => command.run(app),
            Self::Pull(command) => command.run(app),
            Self::Diff(command) => command.run(app),
            Self::Status(command) => command.run(app),
            Self::List => connect::list(app),
            Self::Disconnect(command) => command.run(app),
        }
    }
}

// The arguments of `lpm env push --to PLATFORM`.
#[derive(Args, Debug)]
pub struct PushTo {
    /// Push to this platform, as `lpm platform push` does
    #[arg(long, value_name = "PLATFORM")]
    pub to: Option<String>,
    #[command(flatten)]
    options: push::PushOptions,
}

impl PushTo {
    pub fn run(self, app: &App) -> Result {
        let platform = self.to.ok_or_else(|| Failure::usage("name a platform with --to"))?;
        self.options.push_to(app, &platform)
    }

    pub fn has_options(&self) -> bool {
        self.options.are_given()
    }
}

// The arguments of `lpm env pull --from PLATFORM`.
#[derive(Args, Debug)]
pub struct PullFrom {
    /// Pull from this platform, as `lpm platform pull` does
    #[arg(long, value_name = "PLATFORM")]
    pub from: Option<String>,
    #[command(flatten)]
    options: pull::PullOptions,
}

impl PullFrom {
    pub fn run(self, app: &App) -> Result {
        let platform = self.from.ok_or_else(|| Failure::usage("name a platform with --from"))?;
        self.options.pull_from(app, &platform)
    }

    /// Other than `--env`.
    pub fn has_options(&self) -> bool {
        self.options.are_given()
    }

    pub fn environment(&self) -> Option<&str> {
        self.options.which.env.as_deref()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Direction {
    Push,
    Pull,
}

/// Every push and pull that was carried out ends here.
fn finished(
    app: &App,
    vault: Option<&Vault<'_>>,
    direction: Direction,
    session: &Session<'_>,
    report: &Report,
) {
    let connection = session.connection();
    let what = match direction {
        Direction::Push => format!("{} to {connection}", connection.environment),
        Direction::Pull => format!("{connection} into {}", connection.environment),
    };
    let verb = if direction == Direction::Push { "push" } else { "pull" };
    let counts = show::counts(report.counts);
    if report.failures.is_empty() {
        app.ui.success(format!("{verb}ed {what}: {counts}"));
    } else {
        let hint = format!("{verb} again to retry those that failed");
        app.ui.error(
            &format!("could not {verb} all of {what}: {counts}{}", show::failures(&report.failures)),
            &[hint],
        );
    }
    if let Some(error) = &report.unrecorded {
        app.ui.warn(format!("this {verb} is not in the ledger, so --prune will not know its keys: {error}"));
    }
    if let Some(next_step) = report.next_step.as_ref().filter(|_| !app.ui.is_json()) {
        app.ui.note(next_step);
    }
    let number = |count: usize| u32::try_from(count).unwrap_or(u32::MAX);
    let activity = PlatformActivity {
        platform: connection.platform.clone(),
        label: connection.label.clone(),
        env: connection.environment.clone(),
        added: number(report.counts.added),
        updated: number(report.counts.updated),
        removed: number(report.counts.removed),
        failed: number(report.counts.failed),
    };
    if let Some(vault) = vault {
        sync::platforms::report(app, vault, direction == Direction::Push, activity);
    }
}
