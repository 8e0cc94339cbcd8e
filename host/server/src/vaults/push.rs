use std::collections::{BTreeMap, BTreeSet};

use lpm_crypto::Identity;
use lpm_protocol::chain::{Role, Roster};
use lpm_protocol::revision::{Authority, Lineage, Revision, Standing, Wraps, is_legacy};
use lpm_protocol::wire::{Push, Pushed, code};
use lpm_protocol::{Owner, Rejected};
use serde_json::json;

use super::{Target, key};
use crate::app::App;
use crate::db::{self, Tx, execute, from_json, label, number, select, size, to_json};
use crate::error::{ApiError, Result, ensure};
use crate::http::Caller;
use crate::limits::{self, Allowance};
use crate::orgs;

/// How many revisions are kept for looking back. Only the current one counts against storage.
const KEPT_REVISIONS: i64 = 10;
const MAX_SCHEMA_BYTES: usize = 256 << 10;

/// A vault's row, locked. A vault that does not exist yet is at version 0.
struct Current {
    key: String,
    version: u32,
    lineage: Option<Lineage>,
    chain_index: u32,
    escrowed: BTreeSet<String>,
    withdrawn: bool,
    blob_bytes: i64,
}

pub async fn push(app: &App, caller: &Caller, target: &Target, mut request: Push) -> Result<Pushed> {
    let identity = caller.user.require_identity()?;
    target.seat.iter().try_for_each(orgs::Seat::require_writer)?;
    let wraps = take_wraps(&mut request, target.place.owner, identity)?;
    let blob = std::mem::take(&mut request.encrypted_blob);
    let parse = move || ((!is_legacy(&blob)).then(|| Revision::parse(&blob)).transpose(), blob);
    let (revision, blob) = tokio::task::spawn_blocking(parse).await?;

    let mut tx = app.db.begin().await?;
    let (roster, payer) = match &target.seat {
        Some(seat) => orgs::lock(&mut tx, seat.org).await.map(|(roster, payer)| (Some(roster), payer))?,
        None => (None, caller.user.id.clone()),
    };
    let current = lock(&mut tx, target, &payer).await?;
    ensure(request.expected_version.unwrap_or(0) == current.version, || {
        ApiError::conflict(
            code::VAULT_CONFLICT,
            format!("the server has version {} of this vault", current.version),
        )
        .hint("run `lpm env pull`, then push again")
        .detail("serverVersion", current.version)
    })?;

    let (version, epoch, action) = match revision? {
        Some(revision) => {
            check(&revision, &current, roster.as_ref(), target, identity, request.force)?;
            store_parts(&mut tx, &revision, &current, wraps).await?;
            (revision.version(), revision.access.epoch, action(&revision, &current, target))
        }
        None => (store_legacy(&mut tx, &current, target, wraps).await?, 0, "push"),
    };
    let grew = store_blob(&mut tx, &current, caller, &request, blob, (version, epoch)).await?;
    limits::check_storage_within(
        app,
        &mut tx,
        &payer,
        if grew { Allowance::Usual } else { Allowance::Grace },
    )
    .await?;
    let metadata = json!({ "version": version, "epoch": epoch, "force": request.force });
    caller.event(action).at(&target.place).with(metadata).record(&mut tx).await?;
    tx.commit().await?;
    Ok(Pushed { status: "synced".into(), version })
}

fn take_wraps(request: &mut Push, owner: Owner, caller: Identity) -> Result<BTreeMap<Identity, Wraps>> {
    let personal = request
        .wrapped_key
        .take()
        .map(|wrap| (caller, Wraps { wrapped_key: Some(wrap), ..Wraps::default() }));
    let wraps: BTreeMap<_, _> =
        request.wrapped_keys.drain(..).map(|member| (member.user_id, member.wraps)).chain(personal).collect();
    ensure(wraps.values().all(|wraps| wraps.is_well_formed(owner)), || {
        ApiError::invalid("not a well-formed wrapped key")
    })?;
    Ok(wraps)
}

async fn lock(tx: &mut Tx, target: &Target, payer: &str) -> Result<Current> {
    let key = key(&target.place);
    let locked = select!(
        "INSERT INTO vaults (id, owner, vault_id, version, chain_index, escrowed, withdrawn, payer, blob_bytes, header_bytes, updated_at)
         VALUES ($1, $2, $3, 0, 0, '[]', 0, $4, 0, 0, 0) ON CONFLICT (id) DO UPDATE SET version = vaults.version
         RETURNING version, lineage, chain_index, escrowed, withdrawn, blob_bytes",
        &key,
        target.place.owner.to_string(),
        &target.place.vault,
        payer,
    );
    let (version, lineage, chain_index, escrowed, withdrawn, blob_bytes): (
        i64,
        Option<String>,
        i64,
        String,
        i64,
        i64,
    ) = locked.fetch_one(&mut **tx).await?;
    Ok(Current {
        key,
        version: number(version),
        lineage: lineage.as_deref().map(from_json).transpose()?,
        chain_index: number(chain_index),
        escrowed: from_json(&escrowed)?,
        withdrawn: withdrawn != 0,
        blob_bytes,
    })
}

/// Everything that a client will check, so that none is ever handed a revision that it must refuse.
fn check(
    revision: &Revision,
    current: &Current,
    roster: Option<&Roster>,
    target: &Target,
    pusher: Identity,
    force: bool,
) -> Result<()> {
    ensure(revision.manifest.signer() == pusher, || Rejected::Unauthorised("the manifest".into()).into())?;
    let is_admin = roster.is_none_or(|roster| roster.role(pusher).is_some_and(Role::administers));
    let is_new = current.lineage.is_none() || current.withdrawn;
    ensure(is_admin || !(force || is_new), || {
        ApiError::forbidden("not_permitted", "only an owner or admin can publish or republish a vault")
    })?;

    let frozen = || {
        ApiError::conflict(
            "rotation_required",
            "the org's membership changed, and the vault's keys must be rotated first",
        )
        .hint("an owner or admin runs `lpm env rotate-key`")
    };
    match revision.verify(roster.map_or(Authority::Account(pusher), Authority::Org), &target.place.vault) {
        Ok(Standing::Open) => revision.verify_complete()?,
        Ok(Standing::Frozen) | Err(Rejected::NotPinned) => return Err(frozen()),
        Err(rejected) => return Err(rejected.into()),
    }
    let is_member =
        |identity: &Identity| roster.map_or(*identity == pusher, |roster| roster.role(*identity).is_some());
    ensure(revision.access.recipients.keys().all(is_member), || {
        ApiError::invalid("a recipient is not a member")
    })?;
    ensure(revision.version() > current.version, || Rejected::OutOfOrder("the version".into()).into())?;

    let Some(previous) = &current.lineage else { return Ok(()) };
    if force {
        revision.lineage().is_not_before(previous)?
    } else {
        revision.follows(previous)?
    }
    let needs_new_keys =
        force || is_new || roster.is_some_and(|roster| roster.first_cut_after(current.chain_index).is_some());
    ensure(!needs_new_keys || revision.access.epoch > previous.epoch, frozen)
}

fn action(revision: &Revision, current: &Current, target: &Target) -> &'static str {
    match current.lineage.as_ref().filter(|_| !current.withdrawn) {
        Some(previous) if revision.access.epoch > previous.epoch => "rotate_key",
        Some(previous) if revision.access.digest() == previous.access.digest => "push",
        _ if target.seat.is_some() => "share",
        _ => "push",
    }
}

async fn store_parts(
    tx: &mut Tx,
    revision: &Revision,
    current: &Current,
    wraps: BTreeMap<Identity, Wraps>,
) -> Result<()> {
    let (lineage, previous) = (revision.lineage(), current.lineage.as_ref());
    if previous.is_none_or(|previous| previous.access != lineage.access) {
        store_wraps(tx, &current.key, revision, wraps).await?;
    }
    let mut header_bytes = 0;
    for (environment, section) in &revision.sections {
        if previous.and_then(|previous| previous.sections.get(environment))
            != lineage.sections.get(environment)
        {
            header_bytes += size(section.header.body().len());
            let insert =
                "INSERT INTO section_headers (place, version, environment, body) VALUES ($1, $2, $3, $4)";
            execute!(
                &mut **tx,
                insert,
                &current.key,
                i64::from(revision.version()),
                environment,
                section.header.body()
            )?;
        }
    }
    // Earlier revisions hold the escrowed key too, and a blob of the old format is no history.
    let escrowed: BTreeSet<_> = revision.access.escrow.keys().cloned().collect();
    if previous.is_none() || !current.escrowed.is_subset(&escrowed) {
        execute!(&mut **tx, "DELETE FROM revisions WHERE place = $1", &current.key)?;
    }
    execute!(
        &mut **tx,
        "UPDATE vaults SET lineage = $2, chain_index = $3, escrowed = $4, header_bytes = header_bytes + $5 WHERE id = $1",
        &current.key,
        to_json(&lineage),
        i64::from(revision.access.chain.map_or(0, |link| link.index)),
        to_json(&escrowed),
        header_bytes,
    )?;
    Ok(())
}

/// Every recipient must end up with exactly the wraps that the access list signs for.
async fn store_wraps(
    tx: &mut Tx,
    key: &str,
    revision: &Revision,
    mut given: BTreeMap<Identity, Wraps>,
) -> Result<()> {
    let epoch = revision.access.epoch;
    let stored =
        select!("SELECT identity, digest FROM wraps WHERE place = $1 AND epoch = $2", key, i64::from(epoch));
    let stored: BTreeMap<String, String> = stored.fetch_all(&mut **tx).await?.into_iter().collect();
    for (identity, recipient) in &revision.access.recipients {
        match given.remove(identity) {
            Some(wraps)
                if wraps.digest() == recipient.wraps
                    && wraps.environment_keys.keys().eq(recipient.grant.environments.iter().flatten()) =>
            {
                store_wrap(tx, key, epoch, *identity, recipient.sharing.map(|key| key.to_string()), &wraps)
                    .await?;
            }
            None if stored.get(&identity.to_string()) == Some(&recipient.wraps.to_string()) => {}
            _ => return Err(Rejected::Altered("a recipient's wrapped key".into()).into()),
        }
    }
    ensure(given.is_empty(), || ApiError::invalid("a wrapped key is for somebody who is not a recipient"))
}

async fn store_wrap(
    tx: &mut Tx,
    key: &str,
    epoch: u32,
    identity: Identity,
    sharing: Option<String>,
    wraps: &Wraps,
) -> Result<()> {
    execute!(
        &mut **tx,
        "INSERT INTO wraps (place, epoch, identity, sharing, digest, wraps) VALUES ($1, $2, $3, $4, $5, $6)
         ON CONFLICT (place, epoch, identity) DO UPDATE SET sharing = $4, digest = $5, wraps = $6",
        key,
        i64::from(epoch),
        identity.to_string(),
        sharing,
        wraps.digest().to_string(),
        to_json(wraps),
    )?;
    Ok(())
}

/// A personal blob of upstream's 0.6x format is taken in so that it can be migrated, but never
/// in place of a revision.
async fn store_legacy(
    tx: &mut Tx,
    current: &Current,
    target: &Target,
    mut wraps: BTreeMap<Identity, Wraps>,
) -> Result<u32> {
    let refusal = || {
        ApiError::invalid(
            "the 0.6x format is accepted only for a personal vault that has never had a revision",
        )
    };
    let (Owner::Account(identity), None) = (target.place.owner, &current.lineage) else {
        return Err(refusal());
    };
    store_wrap(tx, &current.key, 0, identity, None, &wraps.remove(&identity).ok_or_else(refusal)?).await?;
    execute!(&mut **tx, "DELETE FROM revisions WHERE place = $1", &current.key)?;
    Ok(current.version + 1)
}

/// Whether the vault grew.
async fn store_blob(
    tx: &mut Tx,
    current: &Current,
    caller: &Caller,
    request: &Push,
    blob: String,
    (version, epoch): (u32, u32),
) -> Result<bool> {
    let (key, version, now) = (&current.key, i64::from(version), db::now());
    let schema = request.schema.as_ref().map(to_json);
    ensure(schema.as_ref().is_none_or(|schema| schema.len() <= MAX_SCHEMA_BYTES), || {
        ApiError::invalid("the schema is larger than 256 KiB")
    })?;
    let bytes = size(blob.len() + schema.as_ref().map_or(0, String::len));
    execute!(
        &mut **tx,
        "UPDATE vaults SET version = $2, name = COALESCE($3, name), env_schema = COALESCE($4, env_schema), withdrawn = 0,
                           blob_bytes = $5, updated_at = $6 WHERE id = $1",
        key,
        version,
        request.name.as_deref().map(label),
        schema,
        bytes,
        now,
    )?;
    let insert = "INSERT INTO revisions (place, version, epoch, author, created_at, content) VALUES ($1, $2, $3, $4, $5, $6)";
    execute!(&mut **tx, insert, key, version, i64::from(epoch), caller.user.email.as_str(), now, blob)?;
    execute!(
        &mut **tx,
        "DELETE FROM revisions WHERE place = $1 AND version <= $2",
        key,
        version - KEPT_REVISIONS
    )?;
    execute!(
        &mut **tx,
        "DELETE FROM wraps WHERE place = $1 AND epoch < (SELECT MIN(epoch) FROM revisions WHERE place = $1)",
        key
    )?;
    // A rotation adds a digit here and there.
    Ok(current.blob_bytes == 0 || bytes > current.blob_bytes + 64)
}
