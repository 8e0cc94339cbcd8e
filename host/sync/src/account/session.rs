use std::cell::RefCell;
use std::rc::Rc;

use lpm_crypto::{Identity, Key, base64};
use lpm_plugin_api::SecretBytes;
use lpm_protocol::account::AccountKeys;
use lpm_protocol::wire::Credential;
use lpm_protocol::{Email, Signed};
use lpm_vault::{Project, Store};
use serde::{Deserialize, Serialize};

use super::server::REMEMBERED;
use super::{Keys, Server};
use crate::api::Api;
use crate::{Error, Result, name_from};

const TOPIC: &str = "session";
/// What a machine remembers of a server is read, compared and written back, so two of its
/// commands must not talk to one at once. Local commands do not wait on this.
const LOCK_FILE: &str = "sync.lock";

/// An account that is signed in on this machine.
#[derive(Debug)]
pub struct Session<'a> {
    pub(crate) server: Server<'a>,
    pub(crate) api: Api,
    pub(crate) token: Credential,
    pub(crate) project: Option<Project>,
    email: Email,
    keys: RefCell<Option<Rc<Keys>>>,
    _lock: lpm_fs::Lock,
}

/// It is sealed under the data key, like all state.
#[derive(Serialize, Deserialize)]
struct Stored {
    email: Email,
    token: Credential,
    master: Option<Credential>,
}

impl<'a> Session<'a> {
    pub fn resume(server: Server<'a>) -> Result<Self> {
        let (state, name) = (server.store.state(), server.state_name(TOPIC));
        let signed_out = || Error::SignedOut(server.url().to_owned());
        if !state.exists(&name) {
            return Err(signed_out());
        }
        server.store.unlock()?;
        let lock = lpm_fs::Lock::acquire(&server.store.home().join(LOCK_FILE))?;
        let Stored { email, token, master } = state.read(&name)?.ok_or_else(signed_out)?;
        let session = Self {
            api: server.api.with_token(token.0.clone()),
            server,
            token,
            email,
            project: None,
            keys: RefCell::default(),
            _lock: lock,
        };

        let master =
            master.and_then(|master| base64::decode::<Vec<u8>>(master.expose())).map(SecretBytes::from);
        if let Some((master, record)) =
            master.and_then(|master| Key::from_bytes(master.expose())).zip(session.pinned_record()?)
        {
            // A crash while signing in as another identity of the same address leaves a mismatch.
            session.keys.replace(Keys::open(master, record).ok().map(Rc::new));
        }
        Ok(session)
    }

    /// Nothing is stored until it is [saved](Self::save) or given keys.
    pub(super) fn begin(server: Server<'a>, email: Email, token: Credential) -> Result<Self> {
        drop(server.store.lock()?);
        let lock = lpm_fs::Lock::acquire(&server.store.home().join(LOCK_FILE))?;
        Ok(Self {
            api: server.api.with_token(token.0.clone()),
            server,
            token,
            email,
            project: None,
            keys: RefCell::default(),
            _lock: lock,
        })
    }

    /// Work that covers all of an org's vaults then holds the server to what this project records.
    #[must_use]
    pub fn in_project(self, project: Option<Project>) -> Self {
        Self { project, ..self }
    }

    pub fn email(&self) -> &Email {
        &self.email
    }

    pub fn url(&self) -> &str {
        self.server.url()
    }

    pub fn identity(&self) -> Result<Identity> {
        Ok(self.keys()?.identity())
    }

    pub fn has_keys(&self) -> bool {
        self.keys.borrow().is_some()
    }

    /// Keeps the session on this machine, and makes its server the usual one.
    pub fn save(&self) -> Result<()> {
        self.write()?;
        Ok(self.store().state().write(REMEMBERED, self.url())?)
    }

    pub(crate) fn store(&self) -> &'a Store {
        self.server.store
    }

    pub(crate) fn keys(&self) -> Result<Rc<Keys>> {
        self.keys.borrow().clone().ok_or(Error::NoKeys)
    }

    /// The name of a state document that belongs to this account's identity on this server.
    pub(crate) fn state_name(&self, topic: &str) -> Result<String> {
        Ok(self.server.state_name(&format!("{}/{topic}", self.identity()?.fingerprint())))
    }

    /// Takes these as the account's keys from now on.
    pub(super) fn adopt(&self, keys: Keys) -> Result<()> {
        self.store().state().write(&self.record_name(), &keys.record)?;
        let had_keys = self.keys.replace(Some(Rc::new(keys))).is_some();
        if had_keys { Ok(()) } else { self.save() }
    }

    /// The newest key record that this machine has seen. It outlasts signing out.
    pub(super) fn pinned_record(&self) -> Result<Option<Signed<AccountKeys>>> {
        Ok(self.store().state().read(&self.record_name())?)
    }

    pub(super) fn write(&self) -> Result<()> {
        let master =
            self.keys.borrow().as_ref().map(|keys| Credential(base64::encode(keys.master.expose()).into()));
        let stored = Stored { email: self.email.clone(), token: self.token.clone(), master };
        Ok(self.store().state().write(&self.server.state_name(TOPIC), &stored)?)
    }

    pub(super) fn forget(&self) -> Result<()> {
        Ok(self.store().state().remove(&self.server.state_name(TOPIC))?)
    }

    fn record_name(&self) -> String {
        self.server.state_name(&format!("keys-{}", name_from(&[self.email.as_str()])))
    }
}
