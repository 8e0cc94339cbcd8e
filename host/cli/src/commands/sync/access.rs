//! `share`, `unshare`, `grant`, `revoke` and `access`.

use std::collections::BTreeSet;

use clap::Args;
use lpm_protocol::Email;
use lpm_protocol::chain::Role;
use lpm_protocol::revision::{Grant, Standing};
use lpm_sync::vault::Gain;
use serde_json::json;

use super::target::{Intent, Whose, describe, record_floor};
use super::transfer::{finish_push, metadata};
use crate::app::App;
use crate::failure::Result;
use crate::ui::{Table, printable, some_of};

#[derive(Args, Debug)]
pub struct Share {
    #[command(flatten)]
    whose: Whose,
}

#[derive(Args, Debug)]
pub struct Unshare {
    #[command(flatten)]
    whose: Whose,
}

#[derive(Args, Debug)]
pub struct GrantAccess {
    /// The member
    email: Email,
    /// The only environments that they get; may be repeated
    #[arg(long, short, value_name = "NAME", value_delimiter = ',', num_args = 1.., required_unless_present = "all")]
    env: Vec<String>,
    /// Every environment, present and future
    #[arg(long, conflicts_with = "env")]
    all: bool,
    /// They may read, and not write
    #[arg(long)]
    read_only: bool,
    #[command(flatten)]
    whose: Whose,
}

#[derive(Args, Debug)]
pub struct Revoke {
    /// The member
    email: Email,
    #[command(flatten)]
    whose: Whose,
}

#[derive(Args, Debug)]
pub struct Show {
    #[command(flatten)]
    whose: Whose,
}

impl Share {
    pub fn run(self, app: &App) -> Result {
        self.whose.with_org(app, |remote, org, project| {
            let progress = app.ui.progress("wrapping keys");
            let (pushed, gains) = remote.share(org, &metadata(app, project))?;
            drop(progress);
            let mut table = Table::new(["Gains access", "Role", "Fingerprint", "To"]);
            let row = |Gain { email, role, fingerprint, grant }: &Gain| {
                table.row([email, role, fingerprint, &describe_grant(grant, *role)]);
                json!({ "email": email, "role": role, "fingerprint": fingerprint, "access": grant })
            };
            let rows: Vec<_> = gains.iter().map(row).collect();
            let mut report = finish_push(app, remote, project, &pushed);
            (report["status"], report["gains"]) = (json!("shared"), json!(rows));
            app.ui.report(&report, |out| if gains.is_empty() { Ok(()) } else { table.write(out) })
        })
    }
}

impl Unshare {
    pub fn run(self, app: &App) -> Result {
        self.whose.with_remote(app, Intent::Usual, |remote, project| {
            let whose = describe(remote);
            app.ui.confirm(format!("Take this vault away from {whose} on the server?"))?;
            remote.withdraw()?;
            remote.erase_floor(project)?;
            app.ui.done(
                &json!({ "status": "unshared", "org": remote.slug() }),
                format!("withdrew the vault from {whose}; whoever pulled it still has what they pulled"),
            )
        })
    }
}

impl GrantAccess {
    pub fn run(self, app: &App) -> Result {
        let project = app.project()?;
        let stored = app.stored(&project)?;
        let names = self
            .env
            .iter()
            .map(|name| project.existing_environment(Some(name), &stored))
            .collect::<Result<BTreeSet<_>, _>>()?;
        change(
            app,
            &self.whose,
            &self.email,
            &Grant { environments: (!self.all).then_some(names), read_only: self.read_only },
        )
    }
}

impl Revoke {
    pub fn run(self, app: &App) -> Result {
        change(app, &self.whose, &self.email, &Grant::revoked())
    }
}

impl Show {
    pub fn run(self, app: &App) -> Result {
        self.whose.with_org(app, |remote, org, _| {
            let ((access, standing), roster) = (remote.access_list()?, org.roster());
            let mut members: Vec<_> = roster.members().iter().collect();
            members.sort_by_key(|(_, member)| &member.email);
            let (mut table, mut rows) = (Table::new(["Member", "Role", "Fingerprint", "Access"]), Vec::new());
            for (identity, member) in members {
                let (text, mut row) = crate::commands::org::describe_access(access.access_of(*identity, member), member.role);
                table.row([&member.email, &member.role, &identity.fingerprint(), &text]);
                (row["email"], row["role"], row["fingerprint"]) = (json!(member.email), json!(member.role), json!(identity.fingerprint()));
                rows.push(row);
            }
            if standing == Standing::Frozen {
                app.ui.warn("the membership has changed, and nobody can write until an owner or admin runs `lpm env rotate-key`");
            }
            let escrowed: Vec<_> = access.escrow.keys().collect();
            let ci_keys: Vec<_> = access.ci_keys.iter().map(|key| json!({ "label": key.label, "env": key.environment })).collect();
            let report = json!({ "org": org.slug(), "epoch": access.epoch, "members": rows, "escrowed": escrowed, "ciKeys": ci_keys });
            app.ui.report(&report, |out| {
                table.write(out)?;
                escrowed.iter().try_for_each(|environment| writeln!(out, "The server can read {}, for CI.", printable(environment)))?;
                access.ci_keys.iter().try_for_each(|key| writeln!(out, "{}", printable(format!("A CI key of {} can read {}.", key.label, key.environment))))
            })
        })
    }
}

pub fn describe_grant(grant: &Grant, role: Role) -> String {
    let environments =
        grant.environments.as_ref().map_or("all".to_owned(), |names| some_of(&Vec::from_iter(names)));
    if grant.read_only || !role.writes() { format!("{environments} (read-only)") } else { environments }
}

fn change(app: &App, whose: &Whose, email: &Email, grant: &Grant) -> Result {
    whose.with_org(app, |remote, org, project| {
        let progress = app.ui.progress("wrapping keys");
        let pushed = remote.grant(org, email, grant)?;
        drop(progress);
        record_floor(app, remote, project, pushed.sent);
        let role = org.roster().member_by_email(email).map_or(Role::Viewer, |(_, member)| member.role);
        let now = if grant.is_revoked() { "no access".to_owned() } else { format!("access to {}", describe_grant(grant, role)) };
        let report = json!({ "email": email, "access": grant, "rotated": pushed.rotated, "version": pushed.version });
        app.ui.done(&report, format!("{email} has {now}"))?;
        if pushed.rotated {
            app.ui.note("the keys were rotated; values that they could read before still need changing at their source");
        }
        Ok(())
    })
}
