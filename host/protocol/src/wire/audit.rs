//! The audit log.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::IntoParams;

use super::{Time, bodies};
use crate::Slug;

#[derive(Clone, Debug, Default, Serialize, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct AuditQuery {
    /// For a vault's log: the org whose vault is meant, if not the caller's own.
    pub org: Option<Slug>,
    /// `nextCursor` of the page before.
    pub cursor: Option<String>,
    /// The earliest moment, inclusive.
    pub from: Option<Time>,
    /// The latest moment, exclusive.
    pub to: Option<Time>,
    pub action: Option<String>,
    /// The actor's email address.
    pub actor: Option<String>,
    /// Entries in a page: 50 unless given, and at most 500.
    pub limit: Option<u32>,
}

bodies! {
    pub struct AuditPage {
        /// Newest first.
        pub entries: Vec<AuditEntry>,
        pub next_cursor: Option<String>,
    }

    pub struct AuditEntry {
        pub id: String,
        pub action: String,
        pub created_at: Time,
        pub user_id: Option<String>,
        /// An email address, or the repository of a CI job.
        pub actor: String,
        pub org_id: Option<String>,
        pub vault_id: Option<String>,
        pub address: String,
        pub metadata: Value,
    }
}
