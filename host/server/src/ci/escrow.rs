//! The one place where the server decrypts: an environment whose key an admin escrowed.

use axum::http::StatusCode;
use lpm_crypto::{Binding, Key, SharingKey, SharingPublic, purpose};
use lpm_plugin_api::{Secret, SecretBytes, Variables};
use lpm_protocol::revision::{Revision, Section};

use crate::error::{ApiError, Result, ensure};
use crate::options::Database;
use crate::{Fatal, token};

const VARIABLE: &str = "VAULT_CI_ESCROW_KEY";
const FILE: &str = "escrow.key";
const MIN_BYTES: usize = 32;

/// It is kept out of the database, so that a dump alone opens nothing.
#[derive(Debug)]
pub struct EscrowKey(SharingKey);

impl EscrowKey {
    pub fn load(database: &Database) -> Result<Self, Fatal> {
        let secret = match std::env::var(VARIABLE).ok().filter(|secret| !secret.is_empty()) {
            Some(secret) => Secret::from(secret).into(),
            None => from_file(database)?,
        };
        let secret = secret.expose().trim_ascii();
        if secret.len() < MIN_BYTES {
            return Err(
                format!("{VARIABLE}, or {FILE}, must hold at least {MIN_BYTES} random characters").into()
            );
        }
        Ok(Self(SharingKey::new(Key::from_secret(secret, &Binding::new("lpm/escrow-key/v1")))))
    }

    pub fn public(&self) -> SharingPublic {
        self.0.public()
    }

    pub fn open(&self, revision: &Revision, section: &Section) -> Result<Variables> {
        let (access, environment) = (&revision.access, &section.header.environment);
        let escrow = access.escrow.get(environment).ok_or_else(|| {
            ApiError::forbidden("not_escrowed", format!("the environment \"{environment}\" is not escrowed"))
                .hint("run `lpm env oidc allow` again")
        })?;
        ensure(escrow.public_key == self.public(), || {
            ApiError::new(
                StatusCode::SERVICE_UNAVAILABLE,
                "escrow_key_differs",
                "the environment was escrowed for another key than this server's",
            )
            .hint(format!(
                "every replica needs the same {VARIABLE}; if it was replaced, run `lpm env oidc allow` again"
            ))
        })?;
        let open = || {
            let key: Key<purpose::Environment> = self
                .0
                .unwrap(&access.place.wrap_binding(access.epoch, Some(environment)), &escrow.wrapped_key)
                .ok()?;
            serde_json::from_slice(
                key.open(&section.header.binding(), &section.ciphertext.as_ref()?.0).ok()?.expose(),
            )
            .ok()
        };
        open().ok_or_else(|| ApiError::internal("an escrowed environment did not open"))
    }
}

fn from_file(database: &Database) -> Result<SecretBytes, Fatal> {
    if database.database_url.is_some() {
        tracing::warn!(
            "{VARIABLE} is not set, so the escrow key is in the data folder; replicas must share one key"
        );
    }
    let path = database.data.join(FILE);
    lpm_fs::create_folder(&database.data)?;
    let _lock = lpm_fs::Lock::acquire(&path.with_extension("lock"))?;
    if let Some(secret) = lpm_fs::read_owner_only(&path, 4096)? {
        return Ok(secret.into());
    }
    let secret = SecretBytes::from(token::bearer("lpm_escrow").0);
    lpm_fs::write(&path, secret.expose())?;
    Ok(secret)
}
