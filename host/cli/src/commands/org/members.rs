use std::collections::BTreeMap;
use std::io::{self, Write};

use lpm_protocol::Email;
use lpm_protocol::chain::Role;
use lpm_protocol::revision::Access;
use lpm_sync::Org;
use lpm_sync::org::{Exposure, VaultAccess};
use serde_json::{Value, json};

use crate::app::App;
use crate::commands::sync::{describe_grant, report_rotations, target};
use crate::failure::Result;
use crate::ui::{Table, printable};

pub fn list(app: &App, org: &Org<'_>) -> Result {
    let mut vaults = Vec::new();
    for VaultAccess { vault, access } in org.access_lists()? {
        let name = vault.name.unwrap_or_else(|| vault.vault_id.clone());
        match access {
            Ok((access, _)) => vaults.push((vault.vault_id, name, access)),
            Err(error) => app.ui.warn(format!("left out {name}: {error}")),
        }
    }
    let roster = org.roster();
    let mut members: Vec<_> = roster.members().iter().collect();
    members.sort_by_key(|(_, member)| (std::cmp::Reverse(member.role), &member.email));

    let (mut table, mut rows) = (Table::new(["Member", "Role", "Fingerprint", "Access"]), Vec::new());
    for (identity, member) in members {
        let (mut texts, mut accesses) = (Vec::new(), Vec::new());
        for (id, name, access) in &vaults {
            let (text, mut json) = describe_access(access.access_of(*identity, member), member.role);
            (json["vaultId"], json["name"]) = (json!(id), json!(name));
            texts.push(format!("{name}: {text}"));
            accesses.push(json);
        }
        table.row([&member.email, &member.role, &identity.fingerprint(), &texts.join("; ")]);
        rows.push(json!({ "email": member.email, "role": member.role, "fingerprint": identity.fingerprint(), "vaults": accesses }));
    }
    app.ui.report(&json!({ "org": org.slug(), "members": rows }), |out| table.write(out))
}

/// For people, and as JSON.
pub fn describe_access(access: Access<'_>, role: Role) -> (String, Value) {
    match access {
        Access::Granted(grant) => {
            let json = json!({ "status": "granted", "environments": grant.environments, "readOnly": grant.read_only || !role.writes() });
            (describe_grant(grant, role), json)
        }
        Access::Revoked => ("none".to_owned(), json!({ "status": "revoked" })),
        Access::NeedsShare => ("Needs share".to_owned(), json!({ "status": "needs_share" })),
    }
}

pub fn set_role(app: &App, org: &Org<'_>, email: &Email, role: Role) -> Result {
    let rotated = org.set_role(email, role)?;
    app.ui.success(format!("{email} has the role {role} in {}", org.slug()));
    if !org.role()?.administers() {
        app.ui.note("nobody can write to the org's vaults until an owner or admin rotates their keys");
    }
    let (all_rotated, vaults) = report_rotations(app, rotated)?;
    record_floor_here(app, org)?;
    app.ui.verdict(all_rotated, &json!({ "email": email, "role": role, "vaults": vaults }), |_| Ok(()))
}

pub fn remove(app: &App, org: &Org<'_>, email: &Email) -> Result {
    org.require_admin()?;
    if org.member(email).is_ok() {
        app.ui.confirm(format!("Remove {email} from {}, and rotate the keys of every vault?", org.slug()))?;
    }
    let progress = app.ui.progress("rotating keys");
    let (rotated, exposures) = org.remove(email)?;
    drop(progress);
    app.ui.success(format!("{email} is no longer in {}", org.slug()));
    let (all_rotated, vaults) = report_rotations(app, rotated)?;
    if !all_rotated {
        app.ui.note("nobody can write to a vault until it is rotated; run this command again, or have an admin who holds its keys run it");
    }
    record_floor_here(app, org)?;
    if !exposures.is_empty() && !app.ui.is_json() {
        app.ui.note("they could read these secrets, which need changing at their source:");
    }
    app.ui.verdict(all_rotated, &json!({ "removed": email, "vaults": vaults, "exposed": exposures }), |out| {
        write_exposures(out, &exposures)
    })
}

pub fn leave(app: &App, org: &Org<'_>) -> Result {
    app.ui.confirm(format!("Leave {}? Coming back takes a new invite", org.slug()))?;
    org.leave()?;
    app.ui.done(
        &json!({ "left": org.slug() }),
        format!("left {}; an owner or admin now has to rotate the keys of its vaults", org.slug()),
    )
}

fn write_exposures(out: &mut dyn Write, exposures: &BTreeMap<String, Exposure>) -> io::Result<()> {
    for (id, Exposure { name, environments, ci_keys, policies }) in exposures {
        writeln!(out, "{}", printable(name.as_ref().unwrap_or(id)))?;
        environments.iter().try_for_each(|(environment, names)| {
            writeln!(out, "  {environment}: {}", printable(names.join(", ")))
        })?;
        ci_keys.iter().try_for_each(|key| {
            writeln!(out, "  reissue the CI key of {}, with `lpm env oidc allow --ci-key`", printable(key))
        })?;
        policies.iter().try_for_each(|policy| {
            writeln!(
                out,
                "  review their CI policy for {}; `lpm env oidc disable` ends it",
                printable(policy)
            )
        })?;
    }
    Ok(())
}

/// Inside a project of the org's, lets its fresh clones insist on the change.
fn record_floor_here(app: &App, org: &Org<'_>) -> Result {
    let Some(project) =
        app.project().ok().filter(|project| lpm_sync::vault::Floor::orgs(project).contains(&org.slug()))
    else {
        return Ok(());
    };
    if let Some(id) = project.vault_id()? {
        // A server that is behind the record has been reported by now, and must not lower it.
        if let Ok(remote) =
            lpm_sync::Remote::new(org.session(), Some(org), app.store.vault(id))?.with_floor(&project)
        {
            target::record_floor(app, &remote, &project, true);
        }
    }
    Ok(())
}
