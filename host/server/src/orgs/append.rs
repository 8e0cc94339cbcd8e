//! Founding an org, and adding to its chain.

use std::collections::BTreeSet;

use axum::Json;
use axum::extract::State;
use lpm_crypto::Identity;
use lpm_protocol::chain::{Change, Entry, Pins, Role, Roster};
use lpm_protocol::revision::Lineage;
use lpm_protocol::wire::{Append, DONE, Done, code};
use lpm_protocol::{Signed, Slug};
use serde_json::json;

use super::{invite_not_open, lock, not_a_member, tell_admins};
use crate::app::App;
use crate::db::{self, MINUTE, SECOND, Tx, execute, from_json, from_text, select, size, to_json};
use crate::error::{ApiError, Reply, Result, ensure};
use crate::http::{Body, Caller, Path};
use crate::limits::{self, Allowance};
use crate::mail;
use crate::plan::Feature;

/// How far ahead an author's clock may be. No later entry can be dated before theirs.
const CLOCK_SKEW: i64 = 10 * MINUTE;
const ROOM_FOR_NEW_FIELDS: usize = 1024;

/// Founds an org, or adds the caller's entry to its chain.
#[utoipa::path(post, path = "/api/orgs/{slug}/chain", request_body = Append, responses((status = OK, body = Done)))]
pub async fn append(
    State(app): State<App>,
    caller: Caller,
    Path(slug): Path<Slug>,
    Body(request): Body<Append>,
) -> Reply<Done> {
    caller.user.plan.require(Feature::Orgs)?;
    let identity = caller.user.require_identity()?;
    let first = request.entries.first().ok_or_else(|| ApiError::invalid("there is no entry"))?;
    ensure(request.force || request.entries.len() == 1, || {
        ApiError::invalid("entries are added one at a time")
    })?;

    request.entries.iter().try_for_each(check_form)?;

    let mut tx = app.db.begin().await?;
    let found: Option<(String,)> =
        select!("SELECT id FROM orgs WHERE slug = $1", slug.as_str()).fetch_optional(&mut *tx).await?;
    let (before, payer) = match found {
        Some((id,)) => lock(&mut tx, from_text(&id)?).await.map(|(roster, payer)| (Some(roster), payer))?,
        None => (None, caller.user.id.clone()),
    };
    match (&before, &first.change) {
        (None, Change::Found { .. }) => {}
        (Some(_), Change::Found { .. }) => return Err(name_taken()),
        (None, _) => return Err(not_a_member()),
        (Some(roster), change) => {
            let joins = matches!(change, Change::Join { .. }) && !request.force;
            ensure(joins || roster.role(identity).is_some(), not_a_member)?;
            ensure(first.previous == Some(roster.head()), moved_on)?;
        }
    }
    let after = Roster::replay(before.clone(), &request.entries)?;
    ensure(*after.slug() == slug, || ApiError::invalid("the chain is of an org of another name"))?;
    if request.force {
        // By the role they had before, or a newcomer could backdate an invite that has expired.
        let role = before.as_ref().unwrap_or(&after).role(identity);
        ensure(role.is_some_and(Role::administers), || {
            ApiError::forbidden("not_permitted", "only an owner or admin can restore a chain")
        })?;
    } else {
        check_new_entry(&mut tx, &caller, first, &after).await?;
    }

    store(&mut tx, before.as_ref(), &after, &request.entries, &payer).await?;
    let is_cut = !request.force && after.first_cut_after(after.head().index.saturating_sub(1)).is_some();
    limits::check_storage_within(
        &app,
        &mut tx,
        &payer,
        if is_cut { Allowance::Grace } else { Allowance::Usual },
    )
    .await?;
    match request.force {
        true => announce_restore(&app, &mut tx, &caller, &after, request.entries.len()).await?,
        false => announce(&app, &mut tx, &caller, before.as_ref().unwrap_or(&after), first).await?,
    }
    tx.commit().await?;
    Ok(Json(DONE))
}

/// An entry stays for ever, so one that is dated ahead or padded would jam the chain for everybody.
fn check_form(entry: &Signed<Entry>) -> Result<()> {
    ensure(entry.at <= (db::now() + CLOCK_SKEW) / SECOND, || {
        ApiError::invalid("the entry is dated in the future; check this machine's clock")
    })?;
    ensure(entry.body().len() <= to_json(&**entry).len() + ROOM_FOR_NEW_FIELDS, || {
        ApiError::invalid("the entry is padded")
    })
}

/// What only the server can know: whose session this is, and each vault's revision.
async fn check_new_entry(tx: &mut Tx, caller: &Caller, entry: &Signed<Entry>, after: &Roster) -> Result<()> {
    let user = &caller.user;
    let is_theirs = Some(entry.author) == user.identity
        && match &entry.change {
            Change::Found { email, sharing, .. } | Change::Join { email, sharing, .. } => {
                *email == user.email && Some(*sharing) == user.public_key
            }
            Change::Rekey { sharing, .. } => Some(*sharing) == user.public_key,
            _ => true,
        };
    ensure(is_theirs, || {
        ApiError::forbidden("not_permitted", "the entry does not match the account that sent it")
    })?;

    match &entry.change {
        Change::Join { invite, .. } => {
            let open = select!(
                "SELECT key FROM org_invites WHERE key = $1 AND expires_at > $2 AND (claimed_by IS NULL OR claimed_by = $3)",
                invite.to_string(),
                db::now(),
                user.email.as_str(),
            );
            let open: Option<(String,)> = open.fetch_optional(&mut **tx).await?;
            ensure(open.is_some(), invite_not_open)
        }
        Change::SetRole { pins, .. } | Change::Remove { pins, .. } | Change::Rekey { pins, .. } => {
            ensure(*pins == current_pins(tx, after).await?, moved_on)
        }
        _ => Ok(()),
    }
}

async fn current_pins(tx: &mut Tx, roster: &Roster) -> Result<Pins> {
    let vaults = select!(
        "SELECT vault_id, lineage FROM vaults WHERE owner = $1 AND withdrawn = 0",
        roster.owner().to_string()
    );
    let pin =
        |(vault, lineage): (String, String)| Ok((vault, from_json::<Lineage>(&lineage)?.manifest.digest));
    vaults.fetch_all(&mut **tx).await?.into_iter().map(pin).collect()
}

async fn store(
    tx: &mut Tx,
    before: Option<&Roster>,
    after: &Roster,
    entries: &[Signed<Entry>],
    payer: &str,
) -> Result<()> {
    let id = after.id().to_string();
    if before.is_none() {
        let insert = "INSERT INTO orgs (id, slug, roster, length, bytes, payer) VALUES ($1, $2, '', 0, 0, $3) ON CONFLICT DO NOTHING";
        ensure(execute!(&mut **tx, insert, &id, after.slug().as_str(), payer)? == 1, name_taken)?;
    }
    let mut bytes = 0;
    for entry in entries {
        let json = to_json(entry);
        bytes += size(json.len());
        execute!(
            &mut **tx,
            "INSERT INTO org_entries (org_id, position, entry) VALUES ($1, $2, $3)",
            &id,
            i64::from(entry.index()),
            json
        )?;
    }
    let update = "UPDATE orgs SET roster = $2, length = $3, bytes = bytes + $4 WHERE id = $1";
    execute!(&mut **tx, update, &id, to_json(after), i64::from(after.head().index) + 1, bytes)?;
    mirror_members(tx, before, after).await?;
    mirror_invites(tx, before, after).await
}

async fn mirror_members(tx: &mut Tx, before: Option<&Roster>, after: &Roster) -> Result<()> {
    let everybody: BTreeSet<Identity> =
        before.into_iter().chain([after]).flat_map(|roster| roster.members().keys().copied()).collect();
    let id = after.id().to_string();
    for identity in everybody
        .into_iter()
        .filter(|identity| before.and_then(|roster| roster.role(*identity)) != after.role(*identity))
    {
        let member = identity.to_string();
        execute!(&mut **tx, "DELETE FROM org_members WHERE org_id = $1 AND identity = $2", &id, &member)?;
        match after.role(identity) {
            Some(role) => execute!(
                &mut **tx,
                "INSERT INTO org_members (org_id, identity, role) VALUES ($1, $2, $3)",
                &id,
                member,
                role.as_str()
            )?,
            None => {
                let forget = "DELETE FROM wraps WHERE identity = $1 AND place IN (SELECT id FROM vaults WHERE owner = $2)";
                execute!(&mut **tx, forget, member, after.owner().to_string())?
            }
        };
    }
    Ok(())
}

async fn mirror_invites(tx: &mut Tx, before: Option<&Roster>, after: &Roster) -> Result<()> {
    let keys = |roster: &Roster| roster.invites().map(|invite| invite.key).collect::<BTreeSet<_>>();
    let (were_open, are_open, id) =
        (before.map(keys).unwrap_or_default(), keys(after), after.id().to_string());
    for key in were_open.difference(&are_open) {
        execute!(&mut **tx, "DELETE FROM org_invites WHERE org_id = $1 AND key = $2", &id, key.to_string())?;
    }
    for invite in after.invites().filter(|invite| !were_open.contains(&invite.key)) {
        let insert =
            "INSERT INTO org_invites (org_id, key, expires_at) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING";
        execute!(&mut **tx, insert, &id, invite.key.to_string(), invite.expires.saturating_mul(SECOND))?;
    }
    Ok(())
}

/// Audits the entry, and tells those whom a change of membership concerns.
async fn announce(app: &App, tx: &mut Tx, caller: &Caller, before: &Roster, entry: &Entry) -> Result<()> {
    let (slug, by) = (before.slug(), &caller.user.email);
    let email_of = |member: &Identity| {
        before.members().get(member).map(|member| member.email.to_string()).unwrap_or_default()
    };
    let (action, metadata, notice) = match &entry.change {
        Change::Found { .. } => ("org_created", json!({}), None),
        Change::Invite(invite) => {
            ("invite_created", json!({ "invite": invite.key.fingerprint(), "role": invite.role }), None)
        }
        Change::Withdraw { invite } => ("invite_withdrawn", json!({ "invite": invite.fingerprint() }), None),
        Change::Rekey { sharing, .. } => {
            ("member_rekeyed", json!({ "fingerprint": sharing.fingerprint() }), None)
        }
        Change::Join { invite, .. } => (
            "member_added",
            json!({ "member": by, "invite": invite.fingerprint() }),
            Some((None, format!("{by} joined {slug}"))),
        ),
        Change::SetRole { member, role, .. } => {
            let email = email_of(member);
            (
                "role_changed",
                json!({ "member": email, "role": role }),
                Some((Some(*member), format!("{email} now has the role {role} in {slug}"))),
            )
        }
        Change::Remove { member, .. } => {
            let email = email_of(member);
            (
                "member_removed",
                json!({ "member": email }),
                Some((Some(*member), format!("{email} is no longer in {slug}"))),
            )
        }
    };
    caller.event(action).in_org(before.id()).with(metadata).record(tx).await?;

    let Some((concerned, subject)) = notice else { return Ok(()) };
    let body = format!(
        "{subject}. The change was made by {by}; `lpm org members {slug}` shows who has access to what."
    );
    tell_admins(app, tx, &before.id().to_string(), Some(&caller.user), &subject, &body).await?;
    // One who is an admin now has just been told.
    let concerned =
        concerned.filter(|_| !matches!(entry.change, Change::SetRole { role, .. } if role.administers()));
    let account = select!(
        "SELECT email FROM users WHERE identity = $1",
        concerned.as_ref().map(Identity::to_string).unwrap_or_default()
    );
    let account: Option<(String,)> = account.fetch_optional(&mut **tx).await?;
    if let Some((email,)) = account {
        mail::queue(tx, &from_text(&email)?, &subject, &body).await?;
    }
    Ok(())
}

async fn announce_restore(
    app: &App,
    tx: &mut Tx,
    caller: &Caller,
    after: &Roster,
    entries: usize,
) -> Result<()> {
    let slug = after.slug();
    caller.event("chain_restored").in_org(after.id()).with(json!({ "entries": entries })).record(tx).await?;
    let subject = format!("{} restored the membership of {slug}", caller.user.email);
    let body =
        format!("{subject}, from the record on their machine. Check it with `lpm org members {slug}`.");
    tell_admins(app, tx, &after.id().to_string(), Some(&caller.user), &subject, &body).await
}

fn name_taken() -> ApiError {
    ApiError::conflict("slug_taken", "there is an org of that name already")
}

fn moved_on() -> ApiError {
    ApiError::conflict(code::CHAIN_CONFLICT, "the org or one of its vaults changed meanwhile")
        .hint("run the command again")
}
