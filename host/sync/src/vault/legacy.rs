//! Blobs of upstream's 0.6x format. They carry no signature, and one of their keys derives from
//! the session token, so they are opened only when the user asks.

use lpm_crypto::{Binding, Digest, Key, purpose};
use lpm_plugin_api::Variables;
use lpm_protocol::revision::split_sealed;
use lpm_protocol::wire;
use lpm_vault::{DEFAULT_ENVIRONMENT, Environments};
use serde::Deserialize;

use super::fetch::{Found, Purpose};
use super::pull::{Incoming, Source};
use super::{Metadata, Pushed, Remote};
use crate::{Error, Result};

#[derive(Deserialize)]
#[serde(untagged)]
enum Payload {
    Nested { environments: Environments },
    Flat(Variables),
}

impl<'a> Remote<'a> {
    /// Like [`incoming`](Self::incoming), but a 0.6x blob is opened too: under `stored`, upstream's
    /// wrapping key of this machine, or else under the key that the token gives.
    pub fn incoming_or_legacy(&'a self, stored: Option<Key<purpose::Wrapping>>) -> Result<Incoming<'a>> {
        let memory = self.memory()?;
        let source = match self.fetch(&memory, Purpose::Pull)? {
            Found::Head(head) => Source::Head(head),
            Found::Legacy(pulled) => {
                let from_token = Key::from_bytes(
                    Digest::of(format!("lpm-vault-wrap:{}", self.session.token.expose())).as_ref(),
                );
                let content = stored.into_iter().chain(from_token).find_map(|key| open(&pulled, &key));
                Source::Legacy { version: pulled.version, content: content.ok_or(Error::LegacyKey)? }
            }
            Found::Nothing | Found::Withdrawn(_) => return Err(Error::NotPublished { org: self.slug() }),
        };
        Ok(Incoming { remote: self, memory, source })
    }
}

impl Incoming<'_> {
    /// After a 0.6x blob has been merged, puts a revision in its place.
    pub fn replace_legacy(mut self, metadata: &Metadata) -> Option<Result<Pushed>> {
        let Source::Legacy { version, .. } = self.source else { return None };
        Some(self.remote.replace_version(&mut self.memory, version, metadata))
    }
}

fn open(pulled: &wire::Pulled, wrapping: &Key<purpose::Wrapping>) -> Option<Environments> {
    let unbound = Binding::verbatim(Vec::new());
    let key: Key<purpose::Project> =
        wrapping.unwrap(&unbound, &split_sealed(pulled.wraps.wrapped_key.as_ref()?)?).ok()?;
    Some(
        match serde_json::from_slice(
            key.open(&unbound, &split_sealed(&pulled.encrypted_blob)?).ok()?.expose(),
        )
        .ok()?
        {
            Payload::Nested { environments } => environments,
            Payload::Flat(variables) => [(DEFAULT_ENVIRONMENT.to_owned(), variables)].into_iter().collect(),
        },
    )
}
