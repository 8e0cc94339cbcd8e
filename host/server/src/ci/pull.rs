use axum::Json;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use lpm_protocol::policy::Policy;
use lpm_protocol::revision::Revision;
use lpm_protocol::wire::{CiPulled, Exposed, SealedEnvironment};
use lpm_protocol::{Owner, Signed};
use serde::Deserialize;
use serde_json::json;
use utoipa::IntoParams;

use crate::app::App;
use crate::audit::Event;
use crate::db::{self, from_json, select};
use crate::error::{ApiError, Reply, ensure};
use crate::http::{Path, Peer, Query, bearer_token};
use crate::{orgs, token};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct EnvironmentQuery {
    /// If given, it must be the one that the token is for.
    env: Option<String>,
}

/// One environment, for a token from the OIDC exchange. No session's token is taken here, and this
/// token is taken nowhere else.
#[utoipa::path(get, path = "/api/vaults/{id}/ci-pull", params(EnvironmentQuery), responses((status = OK, body = CiPulled)))]
pub async fn pull(
    State(app): State<App>,
    Peer(address): Peer,
    headers: HeaderMap,
    Path(id): Path<String>,
    Query(query): Query<EnvironmentQuery>,
) -> Reply<CiPulled> {
    let found = select!(
        "SELECT t.actor, p.policy, r.content FROM ci_tokens t
         JOIN oidc_policies p ON p.id = t.policy_id AND p.rules IS NOT NULL
         JOIN vaults v ON v.id = p.place JOIN revisions r ON r.place = v.id AND r.version = v.version
         WHERE t.hash = $1 AND t.expires_at > $2",
        token::hash(bearer_token(&headers).unwrap_or_default()),
        db::now(),
    );
    let unknown = || {
        ApiError::new(
            StatusCode::UNAUTHORIZED,
            "invalid_token",
            "this needs a live token from the OIDC exchange",
        )
    };
    let (actor, policy, blob): (String, String, String) =
        found.fetch_optional(&app.db.read).await?.ok_or_else(unknown)?;
    let policy: Signed<Policy> = from_json(&policy)?;
    let event = |action| Event::new(action, &actor, Some(address)).at(&policy.place);

    let is_in_scope =
        policy.place.vault == id && query.env.is_none_or(|environment| environment == policy.environment);
    let pulled = async {
        ensure(is_in_scope, || {
            ApiError::forbidden("out_of_scope", "the token is for another vault or environment")
        })?;
        environment(&app, &policy, Revision::parse(&blob)?).await
    };
    let pulled = pulled.await;
    let event = match &pulled {
        Ok(_) => event("ci_pull").with(json!({ "env": policy.environment, "ciKey": policy.ci_key })),
        Err(error) => {
            event("oidc_refused").with(json!({ "env": policy.environment, "code": error.problem.code }))
        }
    };
    app.audit.record(event).await?;
    pulled
}

async fn environment(app: &App, policy: &Policy, revision: Revision) -> Reply<CiPulled> {
    let env = policy.environment.clone();
    let section = revision
        .sections
        .get(&env)
        .filter(|section| section.header.content.is_some())
        .ok_or_else(|| ApiError::not_found("environment"))?;
    if !policy.ci_key {
        return Ok(Json(CiPulled {
            vars: Some(Exposed(app.ci.escrow.open(&revision, section)?)),
            sealed: None,
            env,
        }));
    }
    let chain = match policy.place.owner {
        Owner::Org(id) => orgs::read_chain(app, &id.to_string(), 0).await?.0.entries,
        Owner::Account(_) => Vec::new(),
    };
    let sealed = SealedEnvironment { encrypted_blob: revision.stripped(Some(&env)).to_blob(), chain };
    Ok(Json(CiPulled { vars: None, sealed: Some(sealed), env }))
}
