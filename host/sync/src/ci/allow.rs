//! Policies, and the keys that go with them.

use lpm_crypto::SharingKey;
use lpm_http::encode;
use lpm_protocol::Signed;
use lpm_protocol::policy::{Policy, Provider, Rules};
use lpm_protocol::wire::{CiSettings, Done, Policies, PolicyInfo, PutPolicy};

use super::CiKey;
use super::key::Anchor;
use crate::{Error, Remote, Result};

const POLICIES: &str = "/api/vault/oidc/policies";

/// Jobs to admit to one environment.
#[derive(Clone, Debug)]
pub struct Allow {
    pub provider: Provider,
    pub repository: String,
    pub subject_id: u64,
    pub environment: String,
    pub rules: Rules,
    /// Issue a CI key, in place of escrowing the environment's key.
    pub ci_key: bool,
}

#[derive(Debug)]
pub struct Allowed {
    pub policy_id: String,
    /// What the jobs' tokens must be made out to.
    pub audience: String,
    pub ci_key: Option<CiKey>,
}

#[derive(Debug)]
pub struct Disabled {
    pub policies: usize,
    /// Whether a key was taken back, and the vault's keys rotated for it.
    pub rotated: bool,
}

impl Remote<'_> {
    /// On the server's word.
    pub fn policies(&self) -> Result<Vec<PolicyInfo>> {
        Ok(self.session.api.send::<Policies>(self.about("GET", POLICIES))?.policies)
    }

    /// The environments that the server can read, by the verified access list.
    pub fn escrowed(&self) -> Result<Vec<String>> {
        Ok(self.access_list()?.0.escrow.into_keys().collect())
    }

    /// Puts the key in the access list, and then signs the policy. It replaces an earlier policy
    /// for the same repository and environment, and takes back that one's key.
    pub fn allow(&self, allow: &Allow) -> Result<Allowed> {
        let Allow { provider, repository, subject_id, environment, .. } = allow;
        self.org.into_iter().try_for_each(|org| org.require_admin())?;
        let settings: CiSettings = self.session.api.get("/api/vault/oidc/escrow")?;
        if self.head()?.content.get(environment).is_none() {
            return Err(Error::NoSuchEnvironment(environment.clone()));
        }
        let is_other = |policy: &PolicyInfo| (policy.provider, policy.subject_id) != (*provider, *subject_id);
        let still_escrowed =
            self.policies()?.iter().any(|policy| is_other(policy) && needs_escrow(policy, environment));

        let (key, label) = (allow.ci_key.then(SharingKey::generate), label(*provider, repository));
        let (_, lineage) = self.amend(false, |terms| {
            terms.ci_keys.retain(|(for_environment, _), for_label| {
                (for_environment, &*for_label) != (environment, &label)
            });
            match &key {
                Some(key) => {
                    terms.ci_keys.insert((environment.clone(), key.public()), label.clone());
                    terms.escrow.retain(|escrowed, _| escrowed != environment || still_escrowed);
                }
                None => drop(terms.escrow.insert(environment.clone(), settings.escrow_public_key)),
            }
        })?;

        let policy = Policy {
            id: hex::encode(lpm_crypto::random::<12>()),
            place: self.place.clone(),
            environment: environment.clone(),
            provider: *provider,
            issuer: if *provider == Provider::Github {
                settings.github_issuer
            } else {
                settings.gitlab_issuer
            },
            subject_id: *subject_id,
            repository: repository.clone(),
            ci_key: allow.ci_key,
            rules: allow.rules.clone(),
        };
        let policy_id = policy.id.clone();
        self.session.api.post::<Done>(
            POLICIES,
            &PutPolicy { org: self.slug(), policy: Signed::new(policy, &self.session.keys()?.signing) },
        )?;

        let anchor = Anchor {
            place: self.place.clone(),
            environment: environment.clone(),
            counter: lineage.sections.get(environment).map_or(0, |point| point.number),
            access: lineage.access.number,
            chain: self.org.map(|org| org.roster().head()),
        };
        Ok(Allowed { policy_id, audience: settings.audience, ci_key: key.map(|key| CiKey { key, anchor }) })
    }

    /// Deletes the policies of an environment, of a repository, or all, and takes their keys back.
    pub fn disable_ci(&self, environment: Option<&str>, repository: Option<&str>) -> Result<Disabled> {
        let is_meant = |name: &str| environment.is_none_or(|meant| meant == name);
        let (going, staying): (Vec<_>, Vec<_>) = (self.policies()?.into_iter()).partition(|policy| {
            is_meant(&policy.allowed_environments[0])
                && repository.is_none_or(|meant| meant == policy.repository)
        });
        // Only when one repository is meant does the server's list decide whether an escrow stays.
        let (pushed, _) = self.amend(false, |terms| {
            terms.escrow.retain(|name, _| {
                !is_meant(name)
                    || staying.iter().any(|policy| repository.is_some() && needs_escrow(policy, name))
            });
            let is_theirs = |text: &str| {
                repository.is_none_or(|meant| {
                    [Provider::Github, Provider::Gitlab].iter().any(|it| label(*it, meant) == text)
                })
            };
            terms.ci_keys.retain(|(name, _), text| !(is_meant(name) && is_theirs(text)));
        })?;
        for policy in &going {
            self.session
                .api
                .send::<Done>(self.about("DELETE", &format!("{POLICIES}/{}", encode(&policy.id))))?;
        }
        Ok(Disabled { policies: going.len(), rotated: pushed.rotated })
    }
}

fn needs_escrow(policy: &PolicyInfo, environment: &str) -> bool {
    !policy.ci_key && policy.allowed_environments[0] == environment
}

fn label(provider: Provider, repository: &str) -> String {
    format!("{provider}:{repository}")
}
