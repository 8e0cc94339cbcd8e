//! The records that an account signs for itself.

use lpm_crypto::{PasswordCost, SharingPublic, base64};
use serde::{Deserialize, Serialize};

use crate::{Email, Record};

/// An account's private keys, wrapped. A machine adopts any record with a higher number.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct AccountKeys {
    pub number: u32,
    pub email: Email,
    pub password: PasswordWrap,
    /// The master key, under the recovery code.
    pub recovery: Wrapped,
    /// Which of the master key's wrapping keys is current, from 0.
    pub generation: u32,
    /// The wrapping keys of earlier generations, under the current one. A paired browser has no
    /// master key to derive them from.
    pub earlier_wrapping_keys: Vec<Wrapped>,
    pub sharing: SharingKeyWrap,
    /// Kept so that what was wrapped for them stays readable until it is wrapped anew.
    pub earlier_sharing_keys: Vec<SharingKeyWrap>,
}

impl Record for AccountKeys {
    const LABEL: &'static str = "lpm/account-keys/v1";
    const NAME: &'static str = "account's keys";
}

/// The master key, under the encryption password.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PasswordWrap {
    pub cost: PasswordCost,
    #[serde(with = "base64")]
    pub salt: [u8; 16],
    pub wrapped: Wrapped,
}

/// A sharing key, its private half under the current wrapping key.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SharingKeyWrap {
    pub public: SharingPublic,
    pub wrapped: Wrapped,
}

/// A sealed key or document.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Wrapped(#[serde(with = "base64")] pub Vec<u8>);

/// An API key that its owner keeps on the server.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CloudKey {
    pub id: String,
    /// The generation of the wrapping key that it is sealed under.
    pub generation: u32,
    /// Its provider, label and value.
    pub sealed: Wrapped,
}

impl Record for CloudKey {
    const LABEL: &'static str = "lpm/cloud-key/v1";
    const NAME: &'static str = "cloud key";
}

/// One account's platform connections for one vault, sealed under its master key.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Connections {
    pub vault: String,
    pub version: u32,
    pub sealed: Wrapped,
}

impl Record for Connections {
    const LABEL: &'static str = "lpm/connections/v1";
    const NAME: &'static str = "platform connections";
}
