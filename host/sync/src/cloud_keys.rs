//! API keys that an account keeps on the server, sealed under its wrapping key and signed.

use lpm_crypto::{Binding, Key};
use lpm_http::encode;
use lpm_plugin_api::{Secret, SecretBytes, secret};
use lpm_protocol::Signed;
use lpm_protocol::account::{self, Wrapped};
use lpm_protocol::wire::{CloudKeys, Done, PutCloudKey, StoredCloudKey, Time, code};
use serde::{Deserialize, Serialize};

use crate::account::Keys;
use crate::{Error, Result, Session};

const PATH: &str = "/api/keys";

/// All of this is sealed, so the server does not learn which providers somebody uses.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CloudKey {
    pub provider: String,
    pub label: String,
    #[serde(serialize_with = "secret::expose")]
    pub value: Secret,
}

#[derive(Debug)]
pub struct Listed {
    pub id: String,
    pub created_at: Time,
    /// An error if it was revoked, or does not open.
    pub key: Result<CloudKey>,
}

impl Session<'_> {
    /// Gives the new key's id.
    pub fn add_cloud_key(&self, key: &CloudKey) -> Result<String> {
        let id = format!("cloud_{}", hex::encode(lpm_crypto::random::<8>()));
        self.put_cloud_key(&*self.current_keys()?, &id, key).map(|()| id)
    }

    pub fn cloud_keys(&self) -> Result<Vec<Listed>> {
        let keys = self.keys()?;
        let listed = |stored: StoredCloudKey| Listed {
            key: open(&keys, &stored.id, &stored),
            id: stored.id,
            created_at: stored.created_at,
        };
        Ok(self.api.get::<CloudKeys>(PATH)?.keys.into_iter().map(listed).collect())
    }

    pub fn cloud_key(&self, id: &str) -> Result<CloudKey> {
        open(
            &*self.keys()?,
            id,
            &self.api.get(&format!("{PATH}/{}", encode(id))).map_err(|error| explain(error, id))?,
        )
    }

    pub fn revoke_cloud_key(&self, id: &str) -> Result<()> {
        self.api
            .delete::<Done>(&format!("{PATH}/{}", encode(id)))
            .map(drop)
            .map_err(|error| explain(error, id))
    }

    /// Seals every cloud key under the current wrapping key.
    pub fn reseal_cloud_keys(&self) -> Result<()> {
        let keys = self.current_keys()?;
        let readable =
            self.cloud_keys()?.into_iter().filter_map(|listed| Some((listed.id, listed.key.ok()?)));
        readable.into_iter().try_for_each(|(id, key)| self.put_cloud_key(&keys, &id, &key))
    }

    fn put_cloud_key(&self, keys: &Keys, id: &str, key: &CloudKey) -> Result<()> {
        let generation = keys.record.generation;
        let json = SecretBytes::from(serde_json::to_vec(key).expect("a cloud key is all text"));
        let sealed = Wrapped(sealing_key(keys, generation).seal(&binding(id), json.expose()));
        let key = Signed::new(account::CloudKey { id: id.to_owned(), generation, sealed }, &keys.signing);
        self.api.post::<Done>(PATH, &PutCloudKey { key }).map(drop)
    }
}

/// Whether an id is a cloud key's, and not a local key's.
pub fn is_cloud_id(id: &str) -> bool {
    id.strip_prefix("cloud_").is_some_and(|digits| digits.len() == 16)
}

fn open(keys: &Keys, id: &str, stored: &StoredCloudKey) -> Result<CloudKey> {
    let record = stored.key.as_ref().ok_or_else(|| Error::RevokedCloudKey(id.to_owned()))?;
    let json = sealing_key(keys, record.generation)
        .open(&binding(id), &record.sealed.0)
        .ok()
        .filter(|_| record.signer() == keys.identity());
    json.and_then(|json| serde_json::from_slice(json.expose()).ok())
        .ok_or_else(|| Error::UndecryptableCloudKey(id.to_owned()))
}

fn explain(error: Error, id: &str) -> Error {
    match error {
        Error::Rejected(_) => Error::UndecryptableCloudKey(id.to_owned()),
        _ if error.is(code::NOT_FOUND) => Error::UnknownCloudKey(id.to_owned()),
        _ if error.is(code::KEY_REVOKED) => Error::RevokedCloudKey(id.to_owned()),
        _ => error,
    }
}

fn sealing_key(keys: &Keys, generation: u32) -> Key<()> {
    keys.wrapping_key(generation).derive(&Binding::new("lpm/cloud-key-key/v1"))
}

fn binding(id: &str) -> Binding {
    Binding::new("lpm/cloud-key-content/v1").field(id)
}
