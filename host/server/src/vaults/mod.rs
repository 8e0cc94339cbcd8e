//! Synced vaults. Personal and org vaults differ only in their routes and in who may sign.

pub mod platforms;
pub mod pull;
mod push;

use axum::Json;
use axum::extract::State;
use lpm_protocol::revision::Lineage;
use lpm_protocol::wire::{DONE, Done, Pulled, Push, Pushed, Revisions, Time, VaultInfo, Vaults};
use lpm_protocol::{Owner, Place, Slug};
use pull::PullQuery;
use serde::Deserialize;
use utoipa::IntoParams;
use utoipa_axum::routes;

use crate::app::App;
use crate::db::{self, execute, from_json, number, select};
use crate::error::{ApiError, Reply, Result, ensure};
use crate::http::{Body, Caller, Path, Query, Routes};
use crate::orgs::{self, Seat};
use crate::plan::Feature;

pub fn routes() -> Routes {
    let personal = Routes::new().routes(routes!(list_personal)).routes(routes!(
        pull_personal,
        push_personal,
        withdraw_personal
    ));
    let org = Routes::new().routes(routes!(list_org)).routes(routes!(pull_org, push_org, withdraw_org));
    personal.routes(routes!(personal_revisions)).merge(org).routes(routes!(org_revisions))
}

/// A vault's key in the database.
pub fn key(place: &Place) -> String {
    format!("{}/{}", place.owner, place.vault)
}

/// A vault, existing or not, that is the caller's own or in an org of theirs.
#[derive(Debug)]
pub struct Target {
    pub place: Place,
    /// `None` for a personal vault.
    pub seat: Option<Seat>,
}

impl Target {
    pub async fn find(app: &App, caller: &Caller, org: Option<&Slug>, vault: String) -> Result<Self> {
        let (owner, seat) = owner(app, caller, org).await?;
        let valid = (1..=128).contains(&vault.len()) && !vault.contains(char::is_control);
        ensure(valid, || ApiError::invalid("the vault's id is not valid"))?;
        Ok(Self { place: Place { owner, vault }, seat })
    }

    pub async fn require_published(&self, app: &App) -> Result<()> {
        let found = select!("SELECT version FROM vaults WHERE id = $1 AND withdrawn = 0", key(&self.place));
        found
            .fetch_optional(&app.db.read)
            .await?
            .map(|(_,): (i64,)| ())
            .ok_or_else(|| ApiError::not_found("vault"))
    }
}

/// A vault, named in a query.
#[derive(Debug, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(rename_all = "camelCase")]
pub struct VaultQuery {
    pub vault_id: String,
    /// The org whose vault is meant, if not the caller's own.
    pub org: Option<Slug>,
}

impl VaultQuery {
    pub async fn target(self, app: &App, caller: &Caller) -> Result<Target> {
        Target::find(app, caller, self.org.as_ref(), self.vault_id).await
    }
}

async fn owner(app: &App, caller: &Caller, org: Option<&Slug>) -> Result<(Owner, Option<Seat>)> {
    caller.user.plan.require(Feature::Sync)?;
    match org {
        Some(slug) => Seat::find(app, caller, slug).await.map(|seat| (Owner::Org(seat.org), Some(seat))),
        None => Ok((Owner::Account(caller.user.require_identity()?), None)),
    }
}

pub async fn list(app: &App, caller: &Caller, org: Option<&Slug>) -> Result<Vec<VaultInfo>> {
    type Row = (String, Option<String>, i64, i64, Option<String>, Option<String>);
    let rows = select!(
        "SELECT vault_id, name, version, updated_at, lineage, env_schema FROM vaults WHERE owner = $1 AND withdrawn = 0 ORDER BY name, vault_id",
        owner(app, caller, org).await?.0.to_string(),
    );
    let info = |(vault_id, name, version, updated_at, lineage, schema): Row| {
        Ok(VaultInfo {
            vault_id,
            name,
            version: number(version),
            updated_at: Time::from_millis(updated_at),
            manifest: lineage
                .as_deref()
                .map(from_json::<Lineage>)
                .transpose()?
                .map(|lineage| lineage.manifest.digest),
            schema: schema.as_deref().map(from_json).transpose()?,
        })
    };
    rows.fetch_all(&app.db.read).await?.into_iter().map(info).collect()
}

/// Erases the content, and keeps the numbers, so that publishing again looks like no rollback.
async fn withdraw(app: &App, caller: &Caller, target: Target) -> Reply<Done> {
    let mut tx = app.db.begin().await?;
    if let Some(seat) = &target.seat {
        seat.require_admin()?;
        orgs::lock(&mut tx, seat.org).await?;
    }
    let key = key(&target.place);
    let withdraw = "UPDATE vaults SET withdrawn = 1, name = NULL, env_schema = NULL, blob_bytes = 0, updated_at = $2 WHERE id = $1 AND withdrawn = 0";
    ensure(execute!(&mut *tx, withdraw, &key, db::now())? == 1, || ApiError::not_found("vault"))?;
    for erase in [
        "DELETE FROM revisions WHERE place = $1",
        "DELETE FROM wraps WHERE place = $1",
        "DELETE FROM platform_pushes WHERE place = $1",
        "UPDATE oidc_policies SET rules = NULL WHERE place = $1",
    ] {
        execute!(&mut *tx, erase, &key)?;
    }
    caller.event("unshare").at(&target.place).record(&mut tx).await?;
    tx.commit().await?;
    Ok(Json(DONE))
}

/// The caller's personal vaults.
#[utoipa::path(get, path = "/api/vaults", responses((status = OK, body = Vaults)))]
async fn list_personal(State(app): State<App>, caller: Caller) -> Reply<Vaults> {
    Ok(Json(Vaults { vaults: list(&app, &caller, None).await? }))
}

/// An org's vaults.
#[utoipa::path(get, path = "/api/orgs/{slug}/vaults", responses((status = OK, body = Vaults)))]
async fn list_org(State(app): State<App>, caller: Caller, Path(slug): Path<Slug>) -> Reply<Vaults> {
    Ok(Json(Vaults { vaults: list(&app, &caller, Some(&slug)).await? }))
}

/// A revision of a personal vault.
#[utoipa::path(get, path = "/api/vaults/{id}/sync", params(PullQuery), responses((status = OK, body = Pulled)))]
async fn pull_personal(
    State(app): State<App>,
    caller: Caller,
    Path(id): Path<String>,
    Query(query): Query<PullQuery>,
) -> Reply<Pulled> {
    pull::pull(&app, &caller, &Target::find(&app, &caller, None, id).await?, &query).await.map(Json)
}

/// A revision of an org's vault, with the caller's own wrapped keys.
#[utoipa::path(get, path = "/api/orgs/{slug}/vaults/{id}", params(PullQuery), responses((status = OK, body = Pulled)))]
async fn pull_org(
    State(app): State<App>,
    caller: Caller,
    Path((slug, id)): Path<(Slug, String)>,
    Query(query): Query<PullQuery>,
) -> Reply<Pulled> {
    pull::pull(&app, &caller, &Target::find(&app, &caller, Some(&slug), id).await?, &query).await.map(Json)
}

/// Stores the next revision of a personal vault. Against another version it is a 409.
#[utoipa::path(post, path = "/api/vaults/{id}/sync", request_body = Push, responses((status = OK, body = Pushed)))]
async fn push_personal(
    State(app): State<App>,
    caller: Caller,
    Path(id): Path<String>,
    Body(request): Body<Push>,
) -> Reply<Pushed> {
    push::push(&app, &caller, &Target::find(&app, &caller, None, id).await?, request).await.map(Json)
}

/// Stores the next revision of an org's vault. Against another version it is a 409.
#[utoipa::path(post, path = "/api/orgs/{slug}/vaults/{id}", request_body = Push, responses((status = OK, body = Pushed)))]
async fn push_org(
    State(app): State<App>,
    caller: Caller,
    Path((slug, id)): Path<(Slug, String)>,
    Body(request): Body<Push>,
) -> Reply<Pushed> {
    push::push(&app, &caller, &Target::find(&app, &caller, Some(&slug), id).await?, request).await.map(Json)
}

/// Takes a personal vault off the server.
#[utoipa::path(delete, path = "/api/vaults/{id}/sync", responses((status = OK, body = Done)))]
async fn withdraw_personal(State(app): State<App>, caller: Caller, Path(id): Path<String>) -> Reply<Done> {
    withdraw(&app, &caller, Target::find(&app, &caller, None, id).await?).await
}

/// Takes a vault out of an org. It needs an owner or admin.
#[utoipa::path(delete, path = "/api/orgs/{slug}/vaults/{id}", responses((status = OK, body = Done)))]
async fn withdraw_org(
    State(app): State<App>,
    caller: Caller,
    Path((slug, id)): Path<(Slug, String)>,
) -> Reply<Done> {
    withdraw(&app, &caller, Target::find(&app, &caller, Some(&slug), id).await?).await
}

/// The revisions of a personal vault that can still be fetched.
#[utoipa::path(get, path = "/api/vaults/{id}/revisions", responses((status = OK, body = Revisions)))]
async fn personal_revisions(
    State(app): State<App>,
    caller: Caller,
    Path(id): Path<String>,
) -> Reply<Revisions> {
    pull::revisions(&app, &Target::find(&app, &caller, None, id).await?).await.map(Json)
}

/// The revisions of an org's vault that can still be fetched.
#[utoipa::path(get, path = "/api/orgs/{slug}/vaults/{id}/revisions", responses((status = OK, body = Revisions)))]
async fn org_revisions(
    State(app): State<App>,
    caller: Caller,
    Path((slug, id)): Path<(Slug, String)>,
) -> Reply<Revisions> {
    pull::revisions(&app, &Target::find(&app, &caller, Some(&slug), id).await?).await.map(Json)
}
