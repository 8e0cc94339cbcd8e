//! `push`, `pull` and `sync`.

use std::collections::BTreeMap;

use clap::Args;
use lpm_crypto::{Key, purpose};
use lpm_plugin_api::{Prompt, SecretBytes};
use lpm_protocol::wire::code;
use lpm_sync::vault::{Conflict, Incoming, Metadata, Pulled, Pushed, Side, Tally};
use lpm_sync::{Error, Remote};
use lpm_vault::Project;
use serde_json::{Value, json};

use super::platforms;
use super::target::{Intent, Whose, describe, record_floor};
use crate::app::App;
use crate::commands::{ci, platform};
use crate::failure::{Failure, Result};
use crate::ui::{count, some_of};

/// How often `sync` pulls again because somebody else pushed first.
const ATTEMPTS: u32 = 40;

#[derive(Args, Debug)]
pub struct Push {
    /// Replace the server's copy with this machine's, as after the server was restored from a backup
    #[arg(long, conflicts_with = "to")]
    force: bool,
    #[command(flatten)]
    whose: Whose,
    #[command(flatten, next_help_heading = "To a platform")]
    platform: platform::PushTo,
}

#[derive(Args, Debug)]
pub struct Pull {
    #[command(flatten)]
    settle: Settle,
    /// Open a vault that upstream lpm 0.6x pushed, and republish it
    #[arg(long, conflicts_with_all = ["from", "oidc", "org"])]
    migrate_legacy: bool,
    /// Take the server's copy although it is older than one that was seen here
    #[arg(long, conflicts_with_all = ["from", "oidc", "migrate_legacy"])]
    accept_rollback: bool,
    #[command(flatten)]
    whose: Whose,
    #[command(flatten, next_help_heading = "In a CI job")]
    job: ci::PullInJob,
    #[command(flatten, next_help_heading = "From a platform")]
    platform: platform::PullFrom,
}

#[derive(Args, Debug)]
pub struct Exchange {
    #[command(flatten)]
    settle: Settle,
    #[command(flatten)]
    whose: Whose,
}

#[derive(Args, Debug)]
struct Settle {
    /// Settle every conflict with this machine's value
    #[arg(long)]
    ours: bool,
    /// Settle every conflict with the server's value
    #[arg(long, conflicts_with = "ours")]
    theirs: bool,
}

impl Push {
    pub fn run(self, app: &App) -> Result {
        match (self.platform.to.is_some(), self.whose.is_given()) {
            (true, false) => return self.platform.run(app),
            (true, true) => {
                return Err(Failure::usage(
                    "--to pushes this machine's values, so it takes neither --org nor --personal",
                ));
            }
            (false, _) if self.platform.has_options() => {
                return Err(Failure::usage(
                    "those options go with --to PLATFORM; a push to the sync server sends every environment",
                ));
            }
            (false, _) => {}
        }
        self.whose.with_remote(
            app,
            if self.force { Intent::Restore } else { Intent::Usual },
            |remote, project| {
                let metadata = metadata(app, project);
                let progress = app.ui.progress("pushing");
                let pushed =
                    if self.force { remote.push_by_force(&metadata) } else { remote.push(&metadata) }?;
                drop(progress);
                platforms::sync(app, remote, pushed.connections_version);
                app.ui.report(&finish_push(app, remote, project, &pushed), |_| Ok(()))
            },
        )
    }
}

impl Pull {
    pub fn run(self, app: &App) -> Result {
        let is_for_sync = self.whose.is_given() || self.settle.side().is_some();
        match (self.platform.from.is_some(), self.job.oidc) {
            (true, false) if !is_for_sync => return self.platform.run(app),
            (false, true) if !is_for_sync && !self.platform.has_options() => {
                return self.job.run(app, self.platform.environment());
            }
            (false, false) if !self.platform.has_options() && self.platform.environment().is_none() => {}
            _ => {
                return Err(Failure::usage(
                    "a pull is from the sync server, which brings every environment, or --from a platform, or by --oidc; the options of these do not mix",
                ));
            }
        }
        self.whose.with_remote(
            app,
            if self.accept_rollback { Intent::AcceptRollback } else { Intent::Pull },
            |remote, project| {
                let progress = app.ui.progress("pulling");
                let mut incoming = match (self.migrate_legacy, self.accept_rollback) {
                    (true, _) => remote.incoming_or_legacy(upstream_wrapping_key(app)?),
                    (_, true) => remote.incoming_accepting_rollback(),
                    _ => remote.incoming(),
                }?;
                drop(progress);
                let (metadata, _) = Metadata::of(project);
                let pulled = self.settle.merge(app, &mut incoming, &metadata)?;
                let report = finish_pull(app, remote, &pulled);
                match incoming.replace_legacy(&metadata) {
                    Some(Ok(pushed)) => app
                        .ui
                        .success(format!("republished it in today's format, as version {}", pushed.version)),
                    Some(Err(error)) => app.ui.warn(format!(
                        "it was not republished, and the next --migrate-legacy tries again: {error}"
                    )),
                    None => {}
                }
                record_floor(app, remote, project, self.accept_rollback);
                platforms::sync(app, remote, pulled.connections_version);
                app.ui.report(&report, |_| Ok(()))
            },
        )
    }
}

impl Exchange {
    pub fn run(self, app: &App) -> Result {
        self.whose.with_remote(app, Intent::Pull, |remote, project| {
            let (metadata, mut pulled, mut attempt) = (metadata(app, project), Value::Null, 0);
            let pushed = loop {
                attempt += 1;
                match remote.incoming() {
                    Err(Error::NotPublished { .. }) => {}
                    incoming => {
                        pulled = finish_pull(app, remote, &self.settle.merge(app, &mut incoming?, &metadata)?)
                    }
                }
                match remote.push(&metadata) {
                    Err(error)
                        if attempt < ATTEMPTS
                            && (matches!(error, Error::Behind { .. }) || error.is(code::VAULT_CONFLICT)) =>
                    {
                        back_off(attempt)
                    }
                    pushed => break pushed?,
                }
            };
            platforms::sync(app, remote, pushed.connections_version);
            let mut report = finish_push(app, remote, project, &pushed);
            report["pulled"] = pulled;
            app.ui.report(&report, |_| Ok(()))
        })
    }
}

impl Settle {
    fn side(&self) -> Option<Side> {
        self.ours.then_some(Side::Ours).or(self.theirs.then_some(Side::Theirs))
    }

    /// `--yes` settles nothing: it cannot know which value is the right one.
    fn merge(&self, app: &App, incoming: &mut Incoming<'_>, metadata: &Metadata) -> Result<Pulled> {
        let mut answers = BTreeMap::new();
        loop {
            match incoming.merge(metadata, &|conflict| self.side().or(answers.get(conflict).copied())) {
                Err(Error::Conflicts { conflicts, forked }) if app.ui.is_interactive() => {
                    if forked {
                        app.ui.warn("the server's history does not descend from this machine's, so every difference is a conflict");
                    }
                    for conflict in conflicts {
                        answers.insert(conflict.clone(), ask(app, &conflict)?);
                    }
                }
                merged => return Ok(merged?),
            }
        }
    }
}

fn ask(app: &App, conflict: &Conflict) -> Result<Side> {
    let prompt = Prompt {
        hidden: false,
        ..Prompt::hidden(format!("Conflict in {conflict}. Keep [o]urs, take [t]heirs, or [q]uit"))
    };
    loop {
        match app.ui.ask(&prompt, "--ours or --theirs")?.expose().trim() {
            "o" | "ours" => return Ok(Side::Ours),
            "t" | "theirs" => return Ok(Side::Theirs),
            "q" | "quit" => return Err(Failure::new("cancelled; nothing was changed").code("cancelled")),
            _ => {}
        }
    }
}

pub fn metadata(app: &App, project: &Project) -> Metadata {
    let (metadata, fault) = Metadata::of(project);
    fault.iter().for_each(|fault| app.ui.warn(format!("the schema is not sent: {fault}")));
    metadata
}

pub fn finish_push(app: &App, remote: &Remote<'_>, project: &Project, pushed: &Pushed) -> Value {
    if !pushed.skipped.is_empty() {
        app.ui.warn(format!("left out {}, to which you have no access", some_of(&pushed.skipped)));
    }
    record_floor(app, remote, project, pushed.sent);
    let (whose, version) = (describe(remote), pushed.version);
    app.ui.success(match pushed.sent {
        true => format!(
            "pushed version {version} to {whose}{}{}",
            changes(pushed.tally),
            if pushed.rotated { ", under new keys" } else { "" }
        ),
        false => format!("nothing to push; {whose} has version {version}"),
    });
    json!({ "status": if pushed.sent { "synced" } else { "unchanged" }, "version": version, "org": remote.slug(), "changes": pushed.tally })
}

fn finish_pull(app: &App, remote: &Remote<'_>, pulled: &Pulled) -> Value {
    let Pulled { version, count: total, tally, environments, .. } = pulled;
    let held = format!("{} in {}", count(*total, "secret"), count(environments.len(), "environment"));
    app.ui.success(format!(
        "pulled version {version} from {}, with {held}{}",
        describe(remote),
        changes(*tally)
    ));
    json!({ "status": "pulled", "version": version, "count": total, "org": remote.slug(), "changes": tally })
}

fn changes(Tally { added, changed, removed }: Tally) -> String {
    let parts = [(added, "added"), (changed, "changed"), (removed, "removed")]
        .into_iter()
        .filter(|(number, _)| *number > 0);
    let parts: Vec<_> = parts.map(|(number, what)| format!("{number} {what}")).collect();
    if parts.is_empty() { String::new() } else { format!(": {}", parts.join(", ")) }
}

/// Random, so that machines that collided once do not collide again.
fn back_off(attempt: u32) {
    let [jitter] = lpm_crypto::random();
    std::thread::sleep(std::time::Duration::from_micros(
        u64::from(jitter) * 200 * u64::from(attempt.min(20)),
    ));
}

/// The wrapping key that upstream lpm keeps in the keyring, or else in a file.
fn upstream_wrapping_key(app: &App) -> Result<Option<Key<purpose::Wrapping>>> {
    let digits = match app.keystore.get("dev.lpm.vault-key", "wrapping-key") {
        Ok(Some(item)) => Some(SecretBytes::from(item)),
        _ => lpm_fs::read(&app.store.home().join(".vault-key"), 1024)?.map(SecretBytes::from),
    };
    Ok(digits.and_then(|digits| Key::from_hex(digits.expose().trim_ascii())))
}
