//! What runs in the job. It needs no home, keyring or session, and stores nothing.

use std::path::PathBuf;
use std::time::Duration;

use lpm_http::{Client, Policy, Request, encode};
use lpm_plugin_api::{Secret, Variables};
use lpm_protocol::Rejected;
use lpm_protocol::wire::{CiPulled, Credential, Exchange, Exchanged};
use serde::Deserialize;

use super::CiKey;
use crate::api::Api;
use crate::{Error, Result};

#[derive(Debug)]
pub struct Job {
    api: Api,
}

impl Job {
    pub fn new(server: &str, extra_ca: Option<PathBuf>) -> Result<Self> {
        Api::new(server, extra_ca).map(|api| Self { api })
    }

    /// What the job's OIDC token must be made out to.
    pub fn audience(&self) -> &str {
        self.api.url()
    }

    /// With a CI key, values in clear are refused: only the server would vouch for them.
    pub fn pull(
        &self,
        oidc_token: Secret,
        [owner, vault, environment]: [&str; 3],
        key: Option<&CiKey>,
    ) -> Result<Variables> {
        if key.is_some_and(|key| key.place().vault != vault || key.environment() != environment) {
            return Err(Error::CiKeyMismatch);
        }
        let request = Exchange {
            oidc_token: Credential(oidc_token),
            vault_id: vault.into(),
            owner: owner.into(),
            env: Some(environment.into()),
        };
        let Exchanged { token, .. } = self.api.post("/api/vault/oidc", &request)?;
        let pulled: CiPulled = self.api.with_token(token.0).get(&format!(
            "/api/vaults/{}/ci-pull?env={}",
            encode(vault),
            encode(environment)
        ))?;
        let variables = match (key, pulled.sealed, pulled.vars) {
            (Some(key), Some(sealed), _) => key.open(&sealed)?,
            (Some(_), None, _) => {
                return Err(
                    Rejected::Malformed("values in clear, which a CI key cannot verify".into()).into()
                );
            }
            (None, _, Some(escrowed)) => escrowed.0,
            (None, _, None) => return Err(Error::NeedsCiKey),
        };
        variables.keys().try_for_each(|name| lpm_vault::check_variable_name(name))?;
        Ok(variables)
    }
}

/// Asks a GitHub runner for the job's OIDC token.
pub fn github_token(
    request_url: &str,
    request_token: &Secret,
    audience: &str,
    extra_ca: Option<PathBuf>,
) -> Result<Secret> {
    #[derive(Deserialize)]
    struct Answer {
        value: Secret,
    }

    let client = Client::new(Policy {
        timeout: Duration::from_secs(30),
        max_reply_bytes: 1 << 20,
        extra_ca,
        public_only: false,
    });
    let response = client
        .send(&Request::new("GET", request_url).query("audience", audience).bearer(request_token.expose()))?;
    let answer =
        serde_json::from_slice::<Answer>(response.body.expose()).ok().filter(|_| response.is_success());
    answer.map(|answer| answer.value).ok_or(Error::Runner(response.status))
}
