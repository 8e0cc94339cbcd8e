//! Accounts, sessions and step-up.

use lpm_crypto::{Identity, SharingPublic, Signature};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Credential, Time, bodies};
use crate::account::{AccountKeys, CloudKey};
use crate::chain::Role;
use crate::signed::SignedRecord;
use crate::{Email, Signed, Slug};

/// The shortest sign-in or encryption password, in characters.
pub const MIN_PASSWORD_CHARACTERS: usize = 8;

bodies! {
    pub struct SignUp {
        pub email: Email,
        pub password: Credential,
        /// An operator's one-time code.
        pub invite: Option<Credential>,
        /// An org's invite also opens a closed server.
        pub org_invite: Option<InviteClaim>,
        /// Absent for an account that is made in a browser.
        #[schema(value_type = Option<SignedRecord>)]
        pub keys: Option<Signed<AccountKeys>>,
        pub device: Option<String>,
    }

    /// Shows that the caller holds an org's invite code, without showing the code.
    pub struct InviteClaim {
        pub key: Identity,
        pub signature: Signature,
    }

    pub struct SignIn {
        pub email: Email,
        pub password: Credential,
        /// From an authenticator, or a backup code.
        pub totp_code: Option<Credential>,
        pub device: Option<String>,
    }

    pub struct NewSession {
        pub token: Credential,
        pub email: Email,
        /// For an account that has no keys yet: signing in has just proved what step-up would.
        pub key_setup_proof: Option<Credential>,
    }

    pub struct NewToken {
        pub token: Credential,
    }

    pub struct Sessions {
        pub sessions: Vec<SessionInfo>,
    }

    pub struct SessionInfo {
        pub id: String,
        /// `cli` or `browser`.
        pub kind: String,
        pub device: String,
        pub address: String,
        pub created_at: Time,
        pub last_used_at: Time,
        pub current: bool,
    }

    /// The credentials that confirm a change to how an account signs in.
    pub struct Confirmation {
        pub password: Option<Credential>,
        pub totp_code: Option<Credential>,
    }

    pub struct ChangePassword {
        pub new_password: Credential,
        #[serde(flatten)]
        pub current: Confirmation,
    }

    pub struct TotpEnrolment {
        /// In base32, for typing into an authenticator.
        pub secret: Credential,
        /// The `otpauth:` address, for a QR code.
        pub url: Credential,
    }

    pub struct TotpCode {
        pub totp_code: Credential,
    }

    pub struct BackupCodes {
        pub backup_codes: Vec<Credential>,
    }

    pub struct PublishedKeys {
        /// The sharing key that the server has on file.
        pub public_key: Option<SharingPublic>,
        #[schema(value_type = Option<SignedRecord>)]
        pub keys: Option<Signed<AccountKeys>>,
    }

    pub struct KeysStored {
        pub ok: bool,
        /// `set`, `unchanged` or `rotated`, which speaks of the sharing key.
        pub status: String,
        pub fingerprint_prefix: String,
        pub previous_fingerprint_prefix: Option<String>,
        pub invalidated_wrapped_keys: u32,
        pub affected_orgs: u32,
    }

    pub struct StepUpPolicy {
        pub method: StepUpMethod,
        pub reason: Option<String>,
        /// Whether the account has a password to ask for.
        pub password: bool,
        pub ttl_seconds: u32,
        pub header: String,
    }

    #[derive(Copy, PartialEq, Eq)]
    pub enum StepUpMethod {
        Password,
        Totp,
        Unavailable,
    }

    /// The one write that a step-up proof is good for.
    #[derive(Copy, PartialEq, Eq)]
    pub enum Scope {
        #[serde(rename = "vault:public-key:set")]
        SetKey,
        #[serde(rename = "vault:public-key:rotate")]
        RotateKey,
        #[serde(rename = "vault:pair")]
        Pair,
    }

    pub struct StepUp {
        pub scope: Scope,
        #[serde(flatten)]
        pub credentials: Confirmation,
    }

    pub struct StepUpProof {
        pub ok: bool,
        pub proof: Credential,
    }

    pub struct CloudKeys {
        pub keys: Vec<StoredCloudKey>,
    }

    pub struct StoredCloudKey {
        pub id: String,
        pub created_at: Time,
        /// Absent once the key is revoked.
        #[schema(value_type = Option<SignedRecord>)]
        pub key: Option<Signed<CloudKey>>,
    }

    pub struct PutCloudKey {
        #[schema(value_type = SignedRecord)]
        pub key: Signed<CloudKey>,
    }
}

// These keep the spelling of upstream and of RFC 8628.

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct WhoAmI {
    pub username: Email,
    pub email: Email,
    pub mfa_enabled: bool,
    pub plan_tier: String,
    pub organizations: Vec<Membership>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Membership {
    pub slug: Slug,
    pub role: Role,
}

pub const DEVICE_GRANT: &str = "urn:ietf:params:oauth:grant-type:device_code";

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct DeviceAuthorization {
    pub device_code: Credential,
    pub user_code: String,
    pub verification_uri: String,
    pub verification_uri_complete: String,
    pub expires_in: u32,
    pub interval: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct DeviceToken {
    pub access_token: Credential,
    pub token_type: String,
    pub email: Email,
    pub key_setup_proof: Option<Credential>,
}
