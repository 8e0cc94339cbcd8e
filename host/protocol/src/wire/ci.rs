//! OIDC policies, and what a CI job asks for.

use lpm_crypto::SharingPublic;
use lpm_plugin_api::{Variables, secret};

use super::{Credential, Time, bodies};
use crate::chain::Entry;
use crate::policy::{Policy, Provider, Rules};
use crate::signed::SignedRecord;
use crate::{Signed, Slug};

bodies! {
    pub struct CiSettings {
        /// What an escrowed key is wrapped for.
        pub escrow_public_key: SharingPublic,
        /// What a job's token must name as its audience.
        pub audience: String,
        pub github_issuer: String,
        pub gitlab_issuer: String,
    }

    pub struct PutPolicy {
        pub org: Option<Slug>,
        #[schema(value_type = SignedRecord)]
        pub policy: Signed<Policy>,
    }

    pub struct Policies {
        pub policies: Vec<PolicyInfo>,
    }

    pub struct PolicyInfo {
        pub id: String,
        pub provider: Provider,
        pub issuer: String,
        /// `repo:OWNER/NAME` or `project:ID`.
        pub subject: String,
        pub subject_id: u64,
        pub repository: String,
        pub allowed_environments: [String; 1],
        pub ci_key: bool,
        /// As they are now, which may be narrower than what was signed.
        #[serde(flatten)]
        pub rules: Rules,
        pub created_by: String,
        pub created_at: Time,
    }

    pub struct Exchange {
        pub oidc_token: Credential,
        pub vault_id: String,
        /// `vaultOwner` of `lpm.json`. Anybody can make a vault of the same id.
        pub owner: String,
        pub env: Option<String>,
    }

    pub struct Exchanged {
        pub token: Credential,
        pub expires_in: u32,
    }

    /// One of `vars` and `sealed`.
    pub struct CiPulled {
        pub env: String,
        /// From an escrowed environment, in clear.
        #[serde(skip_serializing_if = "Option::is_none")]
        #[schema(value_type = Option<Object>)]
        pub vars: Option<Exposed>,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub sealed: Option<SealedEnvironment>,
    }

    /// All that a job with a CI key needs to verify and open one environment.
    pub struct SealedEnvironment {
        /// The revision, with no other environment's ciphertext.
        pub encrypted_blob: String,
        #[schema(value_type = Vec<SignedRecord>)]
        pub chain: Vec<Signed<Entry>>,
    }
}

/// Variables that are sent in clear.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct Exposed(#[serde(serialize_with = "secret::expose_variables")] pub Variables);
