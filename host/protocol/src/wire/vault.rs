//! Revisions, and the platform connections that travel beside them.

use lpm_crypto::{Digest, Identity};
use serde_json::Value;

use super::{Time, bodies};
use crate::account::Connections;
use crate::revision::Wraps;
use crate::signed::SignedRecord;
use crate::{Email, Signed, Slug};

bodies! {
    pub struct Push {
        /// The revision, as JSON.
        pub encrypted_blob: String,
        /// A personal vault's project key, when it is new.
        pub wrapped_key: Option<String>,
        /// The wraps of an org vault's recipients, for those whose wraps are new.
        #[serde(default)]
        pub wrapped_keys: Vec<MemberWraps>,
        /// The version that this replaces. Absent or 0 for the first.
        pub expected_version: Option<u32>,
        /// The revision carries on from history that the server has lost.
        #[serde(default)]
        pub force: bool,
        pub name: Option<String>,
        /// Absent to keep the last one.
        pub schema: Option<Value>,
    }

    pub struct MemberWraps {
        /// The member's identity.
        pub user_id: Identity,
        #[serde(flatten)]
        pub wraps: Wraps,
    }

    pub struct Pushed {
        pub status: String,
        pub version: u32,
    }

    pub struct Pulled {
        pub vault_id: String,
        pub version: u32,
        pub encrypted_blob: String,
        /// The caller's own.
        #[serde(flatten)]
        pub wraps: Wraps,
        /// The JSON of the section headers written after the version that `since` named.
        #[serde(default)]
        pub links: Vec<String>,
        /// The number of the caller's key record, which spares asking for it.
        #[serde(default)]
        pub keys_number: u32,
        /// The version of the caller's platform connections for this vault, likewise.
        #[serde(default)]
        pub connections_version: u32,
    }

    pub struct Vaults {
        pub vaults: Vec<VaultInfo>,
    }

    pub struct VaultInfo {
        pub vault_id: String,
        pub name: Option<String>,
        pub version: u32,
        pub updated_at: Time,
        /// The digest of the current manifest. A blob of the 0.6x format has none.
        pub manifest: Option<Digest>,
        pub schema: Option<Value>,
    }

    pub struct Revisions {
        /// Those that the server still keeps, newest first.
        pub revisions: Vec<RevisionInfo>,
    }

    pub struct RevisionInfo {
        pub version: u32,
        pub created_at: Time,
        pub email: Option<Email>,
    }

    pub struct StoredConnections {
        #[schema(value_type = Option<SignedRecord>)]
        pub connections: Option<Signed<Connections>>,
    }

    /// What a push to a platform, or a pull from one, did. It holds no name and no value.
    pub struct PlatformReport {
        pub vault_id: String,
        pub org: Option<Slug>,
        #[serde(flatten)]
        pub activity: PlatformActivity,
    }

    pub struct PlatformActivity {
        pub platform: String,
        pub label: Option<String>,
        pub env: String,
        pub added: u32,
        pub updated: u32,
        pub removed: u32,
        pub failed: u32,
    }

    pub struct PlatformStatuses {
        pub platforms: Vec<PlatformStatus>,
    }

    pub struct PlatformStatus {
        pub last_push_at: Time,
        pub email: Email,
        #[serde(flatten)]
        pub activity: PlatformActivity,
    }
}
