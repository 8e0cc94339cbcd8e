//! `state/factors.json`: which factors are enrolled.
//!
//! It is in clear, as it must be read before there is a key. A home without it is as upstream lpm
//! leaves one: the key is in the key file, until it can move to the keyring.

use lpm_crypto::{Binding, DataKey, Key, purpose};
use lpm_plugin_api::{Error as PluginError, SecretBytes, Settings};
use serde::{Deserialize, Serialize};

use super::{KEY_FILE, KEYRING, is_holder};
use crate::store::{STATE_FOLDER, Store};
use crate::{Error, Result};

pub(super) const FILE_NAME: &str = "factors.json";
const VERSION: u32 = 1;
const MAX_BYTES: usize = 1 << 20;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Slots {
    version: u32,
    #[serde(with = "lpm_crypto::base64")]
    key_check: [u8; 16],
    pub slots: Vec<Slot>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Slot {
    pub name: String,
    pub factor: String,
    /// A key file that was made for want of a keyring, and goes when one appears.
    #[serde(default)]
    pub provisional: bool,
    /// Never a secret one.
    #[serde(default)]
    pub settings: Settings,
    #[serde(default, with = "lpm_crypto::base64")]
    pub state: Vec<u8>,
    #[serde(default, with = "lpm_crypto::base64")]
    pub wrapped: Vec<u8>,
}

impl Slots {
    pub fn new(key: &DataKey, slots: Vec<Slot>) -> Self {
        Self { version: VERSION, key_check: key.check_value(), slots }
    }

    pub fn read(store: &Store) -> Result<Option<Self>> {
        let path = store.state().path(FILE_NAME);
        let Some(json) = lpm_fs::read(&path, MAX_BYTES)? else { return Ok(None) };
        match serde_json::from_slice::<Self>(&json) {
            Ok(slots) if slots.version == VERSION => Ok(Some(slots)),
            _ => Err(Error::DamagedState { path, reason: "it is damaged, or a later lpm wrote it" }),
        }
    }

    /// The caller holds the lock.
    pub fn write(&self, store: &Store) -> Result<()> {
        let json = serde_json::to_vec_pretty(self).expect("slots have only text as map keys");
        lpm_fs::create_folder(&store.home.join(STATE_FOLDER))?;
        Ok(lpm_fs::write_exclusive(&store.state().path(FILE_NAME), &json)?)
    }

    pub fn are_for(&self, key: &DataKey) -> bool {
        self.key_check == key.check_value()
    }

    pub fn get(&self, name: &str) -> Option<&Slot> {
        self.slots.iter().find(|slot| slot.name == name)
    }

    /// Adds a slot, in place of any of the same name.
    pub fn put(&mut self, slot: Slot) {
        self.remove(&slot.name);
        self.slots.push(slot);
    }

    pub fn remove(&mut self, name: &str) {
        self.slots.retain(|slot| slot.name != name);
    }

    /// The key file, the keyring, then the rest as they were enrolled.
    pub fn in_trial_order(recorded: Option<&Self>) -> Vec<Slot> {
        let Some(recorded) = recorded else {
            return vec![Slot::provisional_key_file(), Slot::held_by(KEYRING)];
        };
        let key_file = recorded.get(KEY_FILE).cloned();
        // Upstream lpm moves any key file into the keyring, so that is where to look if it is gone.
        let keyring = (key_file.is_some() || recorded.get(KEYRING).is_some()).then(|| Slot::held_by(KEYRING));
        let others = recorded.slots.iter().filter(|slot| !is_holder(&slot.factor)).cloned();
        key_file.into_iter().chain(keyring).chain(others).collect()
    }
}

impl Slot {
    pub fn held_by(factor: &str) -> Self {
        Self { name: factor.to_owned(), factor: factor.to_owned(), ..Self::default() }
    }

    pub fn provisional_key_file() -> Self {
        Self { provisional: true, ..Self::held_by(KEY_FILE) }
    }

    pub fn wrap(&mut self, secret: &SecretBytes, key: &DataKey) {
        self.wrapped = self.kek(secret).wrap(&self.binding(), key);
    }

    pub fn unwrap(&self, secret: &SecretBytes) -> Result<DataKey, PluginError> {
        (self.kek(secret).unwrap(&self.binding(), &self.wrapped))
            .map_err(|_| PluginError::Unauthorized("that is not the one that was enrolled".into()))
    }

    fn kek(&self, secret: &SecretBytes) -> Key<purpose::Kek> {
        Key::from_secret(secret.expose(), &Binding::new("lpm/slot-key/v1").field(&self.factor))
    }

    fn binding(&self) -> Binding {
        Binding::new("lpm/slot/v1").field(&self.name).field(&self.factor).field(&self.state)
    }
}
