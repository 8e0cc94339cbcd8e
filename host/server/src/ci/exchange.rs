//! Trading a job's OIDC token for one of ours, good for one environment of one vault.
//!
//! A token's `jti` is not spent: GitLab gives a job one token for all its commands.

use axum::Json;
use axum::extract::State;
use lpm_protocol::policy::Provider;
use lpm_protocol::wire::{Exchange, Exchanged};
use lpm_protocol::{Owner, Place};
use serde_json::{Value, json};

use super::claims::Job;
use super::issuer::{invalid, unverified_claim};
use super::policies::{self, Live};
use crate::app::App;
use crate::audit::Event;
use crate::db::{self, MINUTE, SECOND, execute, from_text, label, number, select};
use crate::error::{ApiError, Reply, Result, ensure};
use crate::http::{Body, Peer};
use crate::limits::{self, EXCHANGES_BY_ADDRESS};
use crate::plan::{Feature, Plan};
use crate::{token, vaults};

const LIFETIME: i64 = 5 * MINUTE;

/// Gives a CI job a token for `ci-pull`, if a policy admits it.
#[utoipa::path(post, path = "/api/vault/oidc", request_body = Exchange, responses((status = OK, body = Exchanged)))]
pub async fn exchange(
    State(app): State<App>,
    Peer(address): Peer,
    Body(request): Body<Exchange>,
) -> Reply<Exchanged> {
    EXCHANGES_BY_ADDRESS.spend(&app.db, &limits::origin(address).to_string()).await?;
    let environment = label(request.env.as_deref().unwrap_or("default"));
    let vault = find_vault(&app, &request).await?;
    let mut actor = "oidc".to_owned();
    let admitted = admit(&app, &request, vault.as_ref(), &environment, &mut actor).await;

    let event = |action, metadata| {
        vault.iter().fold(Event::new(action, &actor, Some(address)).with(metadata), |event, (place, _)| {
            event.at(place)
        })
    };
    let policy = match admitted {
        Ok(live) => live.policy,
        Err(error) => {
            app.audit
                .record(event(
                    "oidc_refused",
                    json!({ "env": environment, "code": error.problem.code, "reason": error.problem.error }),
                ))
                .await?;
            return Err(error);
        }
    };
    let token = token::bearer("lpm_ci");
    let mut tx = app.db.begin().await?;
    let insert = "INSERT INTO ci_tokens (hash, policy_id, actor, expires_at) VALUES ($1, $2, $3, $4)";
    execute!(&mut *tx, insert, token::hash(token.expose()), &policy.id, &actor, db::now() + LIFETIME)?;
    event("oidc_exchange", json!({ "env": environment, "policy": policy.id })).record(&mut tx).await?;
    tx.commit().await?;
    Ok(Json(Exchanged { token, expires_in: number(LIFETIME / SECOND) }))
}

/// The policy that admits the job. `actor` is set as soon as the job's token is verified.
async fn admit(
    app: &App,
    request: &Exchange,
    vault: Option<&(Place, Plan)>,
    environment: &str,
    actor: &mut String,
) -> Result<Live> {
    let token = request.oidc_token.expose();
    let named = unverified_claim(token, "iss");
    let providers = [Provider::Github, Provider::Gitlab]
        .into_iter()
        .filter(|provider| app.ci.issuer(*provider).url() == named.trim_end_matches('/'));
    let providers: Vec<_> = providers.collect();
    let first = providers.first().ok_or_else(|| match jsonwebtoken::decode_header(token) {
        Ok(_) => invalid(format!("its iss is {named}, which this server does not trust")),
        Err(_) => invalid("it is not a JWT signed with RS256"),
    })?;
    let issuer = app.ci.issuer(*first);
    let claims: Value = issuer.verify(token, &app.public_url).await?;
    let job = |provider| Job { provider, claims: &claims };
    let own = job(providers
        .iter()
        .copied()
        .find(|provider| *provider == Provider::Gitlab && !claims["project_id"].is_null())
        .unwrap_or(*first));
    *actor = own.actor();

    // A vault that does not exist gets the same answer as one with no policy for this repository.
    let mut concerned = Vec::new();
    if let Some((place, _)) = vault {
        concerned = policies::live(&app.db, &vaults::key(place)).await?;
        concerned.retain(|Live { policy, .. }| {
            policy.issuer == issuer.url()
                && providers.contains(&policy.provider)
                && job(policy.provider).concerns(policy.subject_id)
        });
    }
    ensure(!concerned.is_empty(), || {
        let claim = own.quote(if own.provider == Provider::Github { "repository_id" } else { "project_id" });
        ApiError::forbidden(
            "policy_not_found",
            format!("no policy of that vault and owner is for this repository; {claim}"),
        )
        .hint("`lpm env oidc allow` makes one")
    })?;
    vault.iter().try_for_each(|(_, plan)| plan.require(Feature::Ci))?;

    let allowed =
        concerned.iter().map(|live| live.policy.environment.as_str()).collect::<Vec<_>>().join(", ");
    let mut refusal = ApiError::forbidden(
        "env_not_allowed",
        format!("the policy allows the environments [{allowed}]; the job asked for \"{environment}\""),
    );
    for live in concerned.into_iter().filter(|live| live.policy.environment == environment) {
        match job(live.policy.provider).check(live.policy.subject_id, &live.rules) {
            Ok(()) => return Ok(live),
            Err(error) => refusal = error,
        }
    }
    Err(refusal)
}

/// The vault, and the plan of the account that it counts against. Besides the form that
/// `lpm.json` has, the owner can be `org:SLUG` or an email address.
async fn find_vault(app: &App, request: &Exchange) -> Result<Option<(Place, Plan)>> {
    let named = label(&request.owner);
    let found = select!(
        "SELECT v.owner, u.plan FROM vaults v JOIN users u ON u.id = v.payer
         WHERE v.withdrawn = 0 AND (u.disabled = 0 OR v.owner LIKE 'org:%') AND v.id = COALESCE(
             (SELECT 'org:' || id FROM orgs WHERE slug = $3),
             (SELECT 'account:' || identity FROM users WHERE email = $1),
             $1) || '/' || $2",
        named.to_ascii_lowercase(),
        label(&request.vault_id),
        named.strip_prefix("org:").unwrap_or(&named),
    );
    let vault = |(owner, plan): (String, String)| {
        Ok((
            Place { owner: from_text::<Owner>(&owner)?, vault: label(&request.vault_id) },
            Plan::from_stored(&plan),
        ))
    };
    found.fetch_optional(&app.db.read).await?.map(vault).transpose()
}
