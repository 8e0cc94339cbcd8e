//! Secrets for CI jobs, which prove who they are with an OIDC token.

mod claims;
mod escrow;
mod exchange;
pub mod issuer;
pub mod policies;
mod pull;

use axum::Json;
use axum::extract::State;
use lpm_protocol::policy::Provider;
use lpm_protocol::wire::CiSettings;
use utoipa_axum::routes;

use self::escrow::EscrowKey;
use self::issuer::Issuer;
use crate::Fatal;
use crate::app::App;
use crate::error::Reply;
use crate::http::{Caller, Routes};
use crate::options::{Database, Serve};
use crate::plan::Feature;

pub fn routes() -> Routes {
    Routes::new().routes(routes!(settings)).merge(policies::routes()).routes(routes!(pull::pull))
}

pub fn open_routes() -> Routes {
    Routes::new().routes(routes!(exchange::exchange))
}

/// The issuers that the operator trusts, and the escrow key.
#[derive(Debug)]
pub struct Ci {
    github: Issuer,
    gitlab: Issuer,
    escrow: EscrowKey,
}

impl Ci {
    pub fn new(database: &Database, options: &Serve) -> Result<Self, Fatal> {
        Ok(Self {
            github: Issuer::new(&options.oidc_github_issuer, options.ca_file.clone())?,
            gitlab: Issuer::new(&options.oidc_gitlab_issuer, options.ca_file.clone())?,
            escrow: EscrowKey::load(database)?,
        })
    }

    fn issuer(&self, provider: Provider) -> &Issuer {
        match provider {
            Provider::Github => &self.github,
            Provider::Gitlab => &self.gitlab,
        }
    }
}

/// What a client needs in order to write a policy, and to escrow a key.
#[utoipa::path(get, path = "/api/vault/oidc/escrow", responses((status = OK, body = CiSettings)))]
async fn settings(State(app): State<App>, caller: Caller) -> Reply<CiSettings> {
    caller.user.plan.require(Feature::Ci)?;
    Ok(Json(CiSettings {
        escrow_public_key: app.ci.escrow.public(),
        audience: app.public_url.clone(),
        github_issuer: app.ci.github.url().to_owned(),
        gitlab_issuer: app.ci.gitlab.url().to_owned(),
    }))
}
