//! Finding, making and replacing a store's passphrase.

use std::cell::RefCell;
use std::path::PathBuf;

use base64::prelude::*;
use lpm_keystore::{Keystore, Status};
use lpm_plugin_api::Secret;
use lpm_plugin_api::secret::expose;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::{Need, Passphrases, Source, Unlock, lenserfight};
use crate::{Error, Result, Setup};

const SERVICE: &str = "dev.lpm.keys";
/// Not `*.json`, which LenserFight would take for an envelope.
const REFERENCE_FILE: &str = "passphrase.ref";

/// Keeps passphrases in the OS keychain or, where there is none, sealed under the data key.
///
/// Each passphrase is an item of its own, which is never overwritten or deleted. So no store,
/// copy or backup can lose its passphrase to another's `init`.
#[derive(Debug)]
pub struct Keeper<'a> {
    setup: &'a Setup,
    keychain: &'a Keystore,
    vault: &'a lpm_vault::Store,
    /// Good for as long as the reference stays the same.
    remembered: RefCell<Option<(Option<Reference>, Passphrases)>>,
}

/// The file in a store that says which item holds its passphrase. It is no secret.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Reference {
    kept_in: Source,
    /// The current item, then any that a change of passphrase has not finished with.
    items: Vec<u64>,
}

#[derive(Serialize, Deserialize)]
struct Sealed {
    #[serde(serialize_with = "expose")]
    passphrase: Secret,
}

impl<'a> Keeper<'a> {
    pub fn new(setup: &'a Setup, keychain: &'a Keystore, vault: &'a lpm_vault::Store) -> Self {
        Self { setup, keychain, vault, remembered: RefCell::default() }
    }

    /// The store's passphrase, or `None` if it has none.
    pub fn find(&self) -> Result<Option<Passphrases>> {
        let reference = self.reference()?;
        if let Some((then, passphrases)) = &*self.remembered.borrow()
            && *then == reference
        {
            return Ok(Some(passphrases.clone()));
        }
        let stored = || match &reference {
            Some(reference) => self.fetch(reference),
            None => self.lenserfights(),
        };
        let found = match (&self.setup.passphrase, self.setup.forced_by) {
            (None, Some(variable)) => return Err(Error::NothingToForce(variable)),
            (None, None) => stored()?,
            // A stored passphrase that is out of reach leaves the variable as the way to recover.
            (Some((variable, _)), None) if matches!(stored(), Ok(Some(_))) => {
                return Err(Error::TwoPassphrases(variable));
            }
            (Some((_, passphrase)), _) => Passphrases::of(Source::Environment, [passphrase.clone()]),
        };
        self.remembered.replace(found.clone().map(|found| (reference, found)));
        Ok(found)
    }

    pub(crate) fn belongs_to_lenserfight(&self) -> Result<bool> {
        Ok(self.reference()?.is_none() && self.lenserfights()?.is_some())
    }

    /// Makes `chosen`, or a random passphrase, the current one, with `earlier` still on record.
    pub(crate) fn replace(
        &self,
        chosen: Option<Secret>,
        earlier: Option<&Passphrases>,
    ) -> Result<Passphrases> {
        let random = || BASE64_URL_SAFE_NO_PAD.encode(Zeroizing::new(lpm_crypto::random::<32>())).into();
        let passphrases = Passphrases {
            source: match self.keychain.status() {
                Status::Unlocked | Status::Locked => Source::Keychain,
                Status::Absent | Status::Hung => Source::Sealed,
            },
            current: chosen.unwrap_or_else(random),
            others: earlier.into_iter().flat_map(Passphrases::iter).cloned().collect(),
        };
        let items = passphrases.iter().map(|passphrase| self.keep(passphrases.source, passphrase));
        self.write_reference(&Reference {
            kept_in: passphrases.source,
            items: items.collect::<Result<_>>()?,
        })?;
        Ok(passphrases)
    }

    /// Records that every key is now under the current passphrase.
    pub(crate) fn retire_earlier(&self) -> Result<()> {
        let Some(mut reference) = self.reference()? else { return Ok(()) };
        reference.items.truncate(1);
        self.write_reference(&reference)
    }

    fn keep(&self, place: Source, passphrase: &Secret) -> Result<u64> {
        // 48 bits, so that the number survives any JSON tool.
        let item = u64::from_be_bytes(lpm_crypto::random()) >> 16;
        match place {
            Source::Keychain => self.keychain.set(SERVICE, &account(item), passphrase.clone())?,
            _ => self.vault.state().write(&state_name(item), &Sealed { passphrase: passphrase.clone() })?,
        }
        // Nothing is encrypted under a passphrase before it is known to come back.
        match self.item(place, item)? {
            Some(kept) if kept == *passphrase => Ok(item),
            _ => Err(lpm_keystore::Error::Failed("it did not give back what was stored".into()).into()),
        }
    }

    fn fetch(&self, reference: &Reference) -> Result<Option<Passphrases>> {
        let items = reference.items.iter().filter_map(|&item| self.item(reference.kept_in, item).transpose());
        Ok(Passphrases::of(reference.kept_in, items.collect::<Result<Vec<_>>>()?))
    }

    fn item(&self, place: Source, item: u64) -> Result<Option<Secret>> {
        Ok(match place {
            Source::Keychain => self.keychain.get(SERVICE, &account(item))?,
            _ => self.vault.state().read::<Sealed>(&state_name(item))?.map(|sealed| sealed.passphrase),
        })
    }

    fn lenserfights(&self) -> Result<Option<Passphrases>> {
        self.setup.lenserfight_home.as_ref().map_or(Ok(None), |home| lenserfight::find(home, self.keychain))
    }

    fn reference(&self) -> Result<Option<Reference>> {
        let path = self.reference_path();
        let bytes = lpm_fs::read(&path, 4096)?;
        bytes.map(|bytes| serde_json::from_slice(&bytes).map_err(|_| Error::Damaged(path))).transpose()
    }

    fn write_reference(&self, reference: &Reference) -> Result<()> {
        let json = serde_json::to_vec(reference).expect("a reference has no map");
        Ok(lpm_fs::write_exclusive(&self.reference_path(), &json)?)
    }

    fn reference_path(&self) -> PathBuf {
        self.setup.keys_folder.join(REFERENCE_FILE)
    }
}

impl Unlock for Keeper<'_> {
    fn passphrases(&self, need: Need) -> Result<Passphrases> {
        match (self.find()?, need) {
            (Some(found), _) => Ok(found),
            (None, Need::OrNew) => self.replace(None, None),
            (None, Need::Existing) => Err(Error::PassphraseMissing(self.setup.keys_folder.clone())),
        }
    }
}

fn account(item: u64) -> String {
    format!("master-{item}")
}

fn state_name(item: u64) -> String {
    format!("local-keys/{}", account(item))
}
