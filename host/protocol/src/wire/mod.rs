//! The bodies of requests and answers. Routes and field names follow upstream lpm's where it has them.

mod account;
mod audit;
mod ci;
mod org;
mod pairing;
mod vault;

use std::fmt;

pub use account::*;
pub use audit::*;
pub use ci::*;
use lpm_crypto::{Digest, base64};
use lpm_plugin_api::{Secret, secret};
pub use org::*;
pub use pairing::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
pub use vault::*;

pub const SIGNATURE_HEADER: &str = "X-LPM-Signature";
pub const NONCE_HEADER: &str = "X-LPM-Vault-Request-Nonce";
pub const STEP_UP_HEADER: &str = "X-LPM-Step-Up-Proof";

/// The largest body in either direction: a full vault in base64, with its headers and wraps.
pub const MAX_BODY_BYTES: usize = 64 << 20;

/// The value of [`SIGNATURE_HEADER`] on an answer to the holder of `token`.
pub fn sign_response(token: &str, body: &[u8]) -> String {
    base64::encode(lpm_crypto::mac(Digest::of(token).as_ref(), body))
}

pub fn response_is_signed(token: &str, body: &[u8], signature: &str) -> bool {
    base64::decode::<Vec<u8>>(signature)
        .is_some_and(|tag| lpm_crypto::mac_matches(Digest::of(token).as_ref(), body, &tag))
}

/// A password, code or token, which is sent as it is and never shown.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Credential(#[serde(serialize_with = "secret::expose")] pub Secret);

impl Credential {
    pub fn expose(&self) -> &str {
        self.0.expose()
    }
}

lpm_crypto::string_schema!(Credential);

/// A moment, in RFC 3339.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Time(pub jiff::Timestamp);

impl Time {
    pub fn from_millis(millis: i64) -> Self {
        Self(jiff::Timestamp::from_millisecond(millis).unwrap_or_default())
    }

    pub fn millis(self) -> i64 {
        self.0.as_millisecond()
    }
}

/// To the second, for people.
impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.strftime("%Y-%m-%d %H:%M:%SZ").fmt(f)
    }
}

lpm_crypto::string_schema!(Time);

/// The body of every answer that is not 2xx.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(default)]
pub struct Problem {
    pub error: String,
    /// One of those in [`code`], or another that a later server adds.
    pub code: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hint: Option<String>,
    /// Whatever else the code calls for.
    #[serde(flatten)]
    #[schema(ignore)]
    pub details: serde_json::Map<String, serde_json::Value>,
}

/// The error codes that a client acts on.
pub mod code {
    pub const CHAIN_CONFLICT: &str = "chain_conflict";
    pub const KEYS_CONFLICT: &str = "keys_conflict";
    pub const KEY_REVOKED: &str = "key_revoked";
    pub const NEEDS_SHARE: &str = "needs_share";
    pub const NOT_A_MEMBER: &str = "not_a_member";
    pub const NOT_FOUND: &str = "not_found";
    pub const RATE_LIMITED: &str = "rate_limited";
    pub const SIGNED_OUT: &str = "signed_out";
    pub const STEP_UP_REQUIRED: &str = "step_up_required";
    pub const TOTP_REQUIRED: &str = "totp_required";
    pub const VAULT_CONFLICT: &str = "VaultConflictError";
    /// With the last revision's `lineage` among the details.
    pub const WITHDRAWN: &str = "withdrawn";
    pub const WRONG_CREDENTIAL: &str = "wrong_credential";
}

/// The answer to a change that has nothing to report.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
pub struct Done {
    pub ok: bool,
}

pub const DONE: Done = Done { ok: true };

/// Declares bodies, which are all alike in what they derive.
macro_rules! bodies {
    ($($item:item)*) => {$(
        #[derive(Clone, Debug, serde::Serialize, serde::Deserialize, utoipa::ToSchema)]
        #[serde(rename_all = "camelCase")]
        $item
    )*};
}
use bodies;

#[cfg(test)]
mod tests {
    #[test]
    fn answers_are_signed_as_upstream_signs_them() {
        let (body, signature) =
            (br#"{"status":"synced","version":1}"#, "lfaX5GyhsnPIAhpGTez0frb7d2jR1ZNdbV+GYZ/gGxA=");
        assert_eq!(super::sign_response("fake-token", body), signature);
        assert!(super::response_is_signed("fake-token", body, signature));
        assert!(!super::response_is_signed("other-token", body, signature));
    }
}
