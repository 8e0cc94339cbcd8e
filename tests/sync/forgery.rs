//! What a hostile server needs in order to lie well: real keys, and revisions made with them.

use lpm_crypto::{Binding, Digest, Key, SharedWrap, SharingKey, SigningKey, purpose};
use lpm_protocol::Signed;
use lpm_protocol::account::{AccountKeys, Wrapped};
use lpm_protocol::revision::{AccessList, Header, Manifest, Revision, Section, environment_key};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::world::{Machine, World};

pub fn signing_key(machine: &Machine) -> SigningKey {
    SigningKey::new(&machine.master_key().derive(&Binding::new("lpm/signing-key/v1")))
}

pub fn stranger() -> SigningKey {
    SigningKey::new(&Key::generate())
}

pub fn key_record(world: &World, machine: &Machine) -> Signed<AccountKeys> {
    Signed::deserialize(
        &world.call(&machine.token(), "GET", "/api/users/me/public-key", &Value::Null).value()["keys"],
    )
    .unwrap()
}

/// The honest answer to this machine's pull of its vault in acme, or its own.
pub fn answer(world: &World, machine: &Machine, in_org: bool) -> Value {
    let id = machine.vault_id();
    let path = if in_org { format!("/api/orgs/acme/vaults/{id}") } else { format!("/api/vaults/{id}/sync") };
    let reply = world.call(&machine.token(), "GET", &path, &Value::Null);
    assert_eq!(reply.status, 200, "{}", reply.value());
    reply.value()
}

pub fn revision(answer: &Value) -> Revision {
    Revision::parse(answer["encryptedBlob"].as_str().unwrap()).unwrap()
}

/// The key of an environment in acme's vault, as far as this member's wraps give it.
pub fn key_of(world: &World, member: &Machine, environment: &str) -> Option<Key<purpose::Environment>> {
    let (answer, record) = (answer(world, member, true), key_record(world, member));
    let wrapping = member
        .master_key()
        .derive::<()>(&Binding::new("lpm/wrapping-key/v1").number(record.generation.into()));
    let seed = wrapping
        .unwrap(&Binding::new("lpm/sharing-wrap/v1").field(record.sharing.public), &record.sharing.wrapped.0);
    let (sharing, access) = (SharingKey::new(seed.unwrap()), revision(&answer).access);
    match SharedWrap::deserialize(&answer["wrappedKey"]) {
        Ok(wrap) => {
            let project = sharing.unwrap(&access.place.wrap_binding(access.epoch, None), &wrap).unwrap();
            Some(environment_key(&project, &access.place, access.epoch, environment))
        }
        Err(_) => {
            let wrap = SharedWrap::deserialize(&answer["environmentKeys"][environment]).ok()?;
            sharing.unwrap(&access.place.wrap_binding(access.epoch, Some(environment)), &wrap).ok()
        }
    }
}

pub fn opens(section: &Section, key: &Key<purpose::Environment>) -> bool {
    key.open(&section.header.binding(), &section.ciphertext.as_ref().unwrap().0).is_ok()
}

/// A revision in the making, whose every signature is valid.
#[derive(Clone)]
pub struct Forgery(pub Revision);

impl Forgery {
    /// Puts `EVIL=1` in an environment, as the next section.
    pub fn write(mut self, environment: &str, key: &Key<purpose::Environment>, writer: &SigningKey) -> Self {
        let before = &self.0.sections[environment].header;
        let mut header =
            Header { counter: before.counter + 1, previous: Some(before.digest()), ..Header::clone(before) };
        let ciphertext = key.seal(&header.binding(), br#"{"EVIL":"1"}"#);
        header.content = Some(Digest::of(&ciphertext));
        self.0.sections.insert(
            environment.into(),
            Section { header: Signed::new(header, writer), ciphertext: Some(Wrapped(ciphertext)) },
        );
        self
    }

    pub fn access(mut self, signer: &SigningKey, change: impl FnOnce(&mut AccessList)) -> Self {
        let mut access =
            AccessList { sequence: self.0.access.sequence + 1, ..AccessList::clone(&self.0.access) };
        change(&mut access);
        self.0.access = Signed::new(access, signer);
        self
    }

    /// Signs a manifest over the parts as they are now, well ahead of any honest version.
    pub fn pushed_by(mut self, pusher: &SigningKey) -> Self {
        let manifest = Manifest {
            place: self.0.manifest.place.clone(),
            version: self.0.version() + 50,
            access: self.0.access.digest(),
            sections: self
                .0
                .sections
                .iter()
                .map(|(environment, section)| (environment.clone(), section.header.digest()))
                .collect(),
        };
        self.0.manifest = Signed::new(manifest, pusher);
        self
    }

    /// Has the server give this out in place of any vault's revision.
    pub fn serve(self, world: &World) {
        world.lie("/vaults/", move |body| body["encryptedBlob"] = json!(self.0.to_blob()));
    }
}
