//! Orgs.

use lpm_crypto::{Identity, SharingPublic};

use super::bodies;
use crate::chain::{Entry, Role};
use crate::signed::SignedRecord;
use crate::{Email, Signed, Slug};

bodies! {
    pub struct Chain {
        pub slug: Slug,
        /// How many entries the whole chain has.
        pub length: u32,
        #[schema(value_type = Vec<SignedRecord>)]
        pub entries: Vec<Signed<Entry>>,
    }

    pub struct Append {
        /// The org's founding, or what comes after the current head.
        #[schema(value_type = Vec<SignedRecord>)]
        pub entries: Vec<Signed<Entry>>,
        /// They are entries that the server has lost, sent by an owner or admin.
        #[serde(default)]
        pub force: bool,
    }

    /// A member as the server sees them. Clients go by the chain instead.
    pub struct MemberInfo {
        pub user_id: Identity,
        pub email: Email,
        pub role: Role,
        pub public_key: SharingPublic,
        pub has_public_key: bool,
    }
}
