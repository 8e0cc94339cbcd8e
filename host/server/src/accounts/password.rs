//! Hashes of sign-in passwords.

use lpm_crypto::{PasswordCost, base64};
use lpm_plugin_api::Secret;
use lpm_protocol::wire::{Credential, MIN_PASSWORD_CHARACTERS};
use serde::{Deserialize, Serialize};
use subtle::ConstantTimeEq;

use crate::app::App;
use crate::db::{from_json, to_json};
use crate::error::{ApiError, Result, ensure};

#[derive(Serialize, Deserialize)]
struct Stored {
    argon2id: PasswordCost,
    #[serde(with = "base64")]
    salt: [u8; 16],
    #[serde(with = "base64")]
    hash: [u8; 32],
}

/// The hash of a new password, if it is long enough.
pub async fn hash(app: &App, password: &Credential) -> Result<String> {
    let long_enough = password.expose().chars().count() >= MIN_PASSWORD_CHARACTERS;
    ensure(long_enough, || {
        ApiError::invalid(format!("a password needs at least {MIN_PASSWORD_CHARACTERS} characters"))
    })?;
    let password = password.0.clone();
    off_thread(app, move || hash_now(&password)).await
}

pub fn hash_now(password: &Secret) -> String {
    let (argon2id, salt) = (PasswordCost::USUAL, lpm_crypto::random());
    to_json(&Stored { argon2id, salt, hash: *argon2id.stretch(password, &salt).expose() })
}

/// It takes as long when there is no hash, so that the time tells nothing of who has an account.
pub async fn matches(app: &App, stored: Option<&Secret>, password: &Credential) -> Result<bool> {
    let Stored { argon2id, salt, hash } = match stored {
        Some(stored) => from_json(stored.expose())?,
        None => Stored { argon2id: PasswordCost::USUAL, salt: [0; 16], hash: lpm_crypto::random() },
    };
    let password = password.0.clone();
    off_thread(app, move || argon2id.stretch(&password, &salt).expose().ct_eq(&hash).into()).await
}

async fn off_thread<T: Send + 'static>(app: &App, work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    // The permit goes with the work, which a caller that hangs up does not stop.
    let permit = app.hashing.clone().acquire_owned().await.map_err(ApiError::internal)?;
    Ok(tokio::task::spawn_blocking(move || (work(), permit).0).await?)
}
