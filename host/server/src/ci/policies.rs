use axum::Json;
use axum::extract::State;
use lpm_protocol::policy::{Policy, Provider, Rules};
use lpm_protocol::wire::{DONE, Done, Policies, PolicyInfo, PutPolicy, Time};
use lpm_protocol::{Signed, is_environment_name};
use serde_json::json;
use utoipa_axum::routes;

use super::claims::matcher;
use crate::app::App;
use crate::db::{self, Db, execute, from_json, label, select, to_json};
use crate::error::{ApiError, Reply, Result, ensure};
use crate::http::{Body, Caller, Path, Query, Routes};
use crate::orgs::Seat;
use crate::plan::Feature;
use crate::vaults::{self, Target, VaultQuery};

const MAX_POLICIES: usize = 200;
const MAX_POLICY_BYTES: usize = 8 << 10;

pub fn routes() -> Routes {
    Routes::new().routes(routes!(list, put)).routes(routes!(narrow, delete))
}

/// A policy that is in force.
#[derive(Debug)]
pub struct Live {
    pub policy: Signed<Policy>,
    pub rules: Rules,
    author: String,
    created_at: i64,
}

pub async fn live(db: &Db, place: &str) -> Result<Vec<Live>> {
    let rows = select!(
        "SELECT policy, rules, author, created_at FROM oidc_policies WHERE place = $1 AND rules IS NOT NULL ORDER BY created_at",
        place
    );
    let live = |(policy, rules, author, created_at): (String, String, String, i64)| {
        Ok(Live { policy: from_json(&policy)?, rules: from_json(&rules)?, author, created_at })
    };
    rows.fetch_all(&db.read).await?.into_iter().map(live).collect()
}

pub async fn describe(app: &App, target: &Target) -> Result<Vec<PolicyInfo>> {
    let info = |Live { policy, rules, author, created_at }| PolicyInfo {
        id: policy.id.clone(),
        provider: policy.provider,
        issuer: policy.issuer.clone(),
        subject: match policy.provider {
            Provider::Github => format!("repo:{}", policy.repository),
            Provider::Gitlab => format!("project:{}", policy.subject_id),
        },
        subject_id: policy.subject_id,
        repository: policy.repository.clone(),
        allowed_environments: [policy.environment.clone()],
        ci_key: policy.ci_key,
        rules,
        created_by: author,
        created_at: Time::from_millis(created_at),
    };
    Ok(live(&app.db, &vaults::key(&target.place)).await?.into_iter().map(info).collect())
}

/// A vault's policies.
#[utoipa::path(get, path = "/api/vault/oidc/policies", params(VaultQuery), responses((status = OK, body = Policies)))]
async fn list(State(app): State<App>, caller: Caller, Query(query): Query<VaultQuery>) -> Reply<Policies> {
    caller.user.plan.require(Feature::Ci)?;
    Ok(Json(Policies { policies: describe(&app, &query.target(&app, &caller).await?).await? }))
}

/// Stores a signed policy, in place of any for the same repository and environment.
#[utoipa::path(post, path = "/api/vault/oidc/policies", request_body = PutPolicy, responses((status = OK, body = Done)))]
async fn put(
    State(app): State<App>,
    caller: Caller,
    Body(PutPolicy { org, policy }): Body<PutPolicy>,
) -> Reply<Done> {
    let target =
        administered(&app, &caller, VaultQuery { vault_id: policy.place.vault.clone(), org }).await?;
    let is_theirs = policy.place == target.place && Some(policy.signer()) == caller.user.identity;
    ensure(is_theirs, || {
        ApiError::forbidden("not_permitted", "the policy is not signed by this account, for this vault")
    })?;
    ensure(policy.issuer == app.ci.issuer(policy.provider).url(), || {
        ApiError::invalid("the policy names an issuer that this server does not trust")
    })?;
    let is_plain = is_environment_name(&policy.environment)
        && policy.id == label(&policy.id)
        && policy.body().len() <= MAX_POLICY_BYTES;
    ensure(is_plain, || ApiError::invalid("the policy is too long, or a name in it is not valid"))?;
    for pattern in policy.rules.allowed_branches.union(&policy.rules.allowed_tags) {
        matcher(pattern).map_err(ApiError::invalid)?;
    }
    let place = vaults::key(&target.place);
    target.require_published(&app).await?;
    ensure(live(&app.db, &place).await?.len() < MAX_POLICIES, || {
        ApiError::invalid(format!("a vault has at most {MAX_POLICIES} policies"))
    })?;

    let subject = format!("{} {} {}", policy.provider, policy.subject_id, policy.environment);
    let mut tx = app.db.begin().await?;
    execute!(
        &mut *tx,
        "UPDATE oidc_policies SET rules = NULL, policy = '' WHERE place = $1 AND subject = $2 AND rules IS NOT NULL",
        &place,
        &subject
    )?;
    let stored = execute!(
        &mut *tx,
        "INSERT INTO oidc_policies (id, place, subject, policy, rules, author, created_at) VALUES ($1, $2, $3, $4, $5, $6, $7) ON CONFLICT DO NOTHING",
        &policy.id,
        &place,
        &subject,
        to_json(&policy),
        to_json(&policy.rules),
        caller.user.email.as_str(),
        db::now(),
    )?;
    ensure(stored == 1, || ApiError::conflict("policy_used", "that signed policy has been used before"))?;
    let metadata = json!({ "policy": policy.id, "repository": policy.repository, "env": policy.environment, "ciKey": policy.ci_key, "rules": policy.rules });
    caller.event("oidc_policy_created").at(&target.place).with(metadata).record(&mut tx).await?;
    tx.commit().await?;
    Ok(Json(DONE))
}

/// Gives a policy rules that admit fewer jobs. To admit more takes a new, signed policy.
#[utoipa::path(post, path = "/api/vault/oidc/policies/{id}", params(VaultQuery), request_body = Rules, responses((status = OK, body = Done)))]
async fn narrow(
    State(app): State<App>,
    caller: Caller,
    Path(id): Path<String>,
    Query(query): Query<VaultQuery>,
    Body(rules): Body<Rules>,
) -> Reply<Done> {
    change(&app, &caller, query, &id, Some(rules)).await
}

/// Deletes a policy. Any escrowed key stays until `lpm env oidc disable`.
#[utoipa::path(delete, path = "/api/vault/oidc/policies/{id}", params(VaultQuery), responses((status = OK, body = Done)))]
async fn delete(
    State(app): State<App>,
    caller: Caller,
    Path(id): Path<String>,
    Query(query): Query<VaultQuery>,
) -> Reply<Done> {
    change(&app, &caller, query, &id, None).await
}

async fn change(
    app: &App,
    caller: &Caller,
    query: VaultQuery,
    id: &str,
    rules: Option<Rules>,
) -> Reply<Done> {
    let target = administered(app, caller, query).await?;
    let found =
        live(&app.db, &vaults::key(&target.place)).await?.into_iter().find(|live| live.policy.id == id);
    let current = found.ok_or_else(|| ApiError::not_found("policy"))?.rules;
    ensure(rules.as_ref().is_none_or(|rules| rules.are_within(&current)), || {
        ApiError::forbidden("signature_required", "those rules would admit more jobs")
            .hint("`lpm env oidc allow` widens a policy")
    })?;
    let mut tx = app.db.begin().await?;
    let changed = execute!(
        &mut *tx,
        "UPDATE oidc_policies SET rules = $2 WHERE id = $1 AND rules = $3",
        id,
        rules.as_ref().map(to_json),
        to_json(&current)
    )?;
    ensure(changed == 1, || ApiError::conflict("policy_changed", "the policy was changed meanwhile"))?;
    // Tokens that the wider rules admitted end with them.
    execute!(&mut *tx, "DELETE FROM ci_tokens WHERE policy_id = $1", id)?;
    let event = caller.event(if rules.is_some() { "oidc_policy_narrowed" } else { "oidc_policy_deleted" });
    event.at(&target.place).with(json!({ "policy": id, "rules": rules })).record(&mut tx).await?;
    tx.commit().await?;
    Ok(Json(DONE))
}

async fn administered(app: &App, caller: &Caller, query: VaultQuery) -> Result<Target> {
    caller.user.plan.require(Feature::Ci)?;
    let target = query.target(app, caller).await?;
    target.seat.iter().try_for_each(Seat::require_admin).map(|()| target)
}
