//! Giving a store its master passphrase, or a new one.

use lpm_plugin_api::Secret;

use super::envelope::Envelope;
use super::{KeyStore, Meta, open, vouched};
use crate::audit::Kind;
use crate::passphrase::{Keeper, MIN_PASSPHRASE_CHARS, Passphrases, Source};
use crate::{Error, Result};

#[derive(Debug)]
pub struct Initialised {
    pub source: Source,
    pub reencrypted: usize,
}

impl KeyStore {
    /// Makes the store, under `chosen` or a random passphrase.
    ///
    /// With `force` an existing passphrase is replaced and every key is re-encrypted. If any key
    /// does not decrypt, nothing changes. Until the last one is written the old passphrase stays
    /// on record, so an interruption loses nothing.
    pub fn init(&self, keeper: &Keeper<'_>, chosen: Option<Secret>, force: bool) -> Result<Initialised> {
        if chosen.as_ref().is_some_and(|chosen| chosen.expose().chars().count() < MIN_PASSPHRASE_CHARS) {
            return Err(Error::ShortPassphrase);
        }
        let _lock = self.lock()?;
        let old = keeper.find()?;
        let keys = match &old {
            Some(_) if !force => return Err(Error::AlreadyInitialised),
            Some(_) if keeper.belongs_to_lenserfight()? => return Err(Error::SharedStore),
            Some(old) => self.decrypt_all(old).map_err(|cause| Error::WouldOrphan(cause.into()))?,
            None if self.is_empty()? => Vec::new(),
            None => return Err(Error::PassphraseMissing(self.folder.clone())),
        };

        let reencrypted = keys.len();
        let new = keeper.replace(chosen, old.as_ref().filter(|_| reencrypted > 0))?;
        for (meta, value) in keys {
            self.write(Envelope::seal(meta, &value, &new.current))?;
        }
        keeper.retire_earlier()?;
        if old.is_some() {
            self.record(Kind::Rekey, None, None);
        }
        Ok(Initialised { source: new.source, reencrypted })
    }

    fn decrypt_all(&self, passphrases: &Passphrases) -> Result<Vec<(Meta, Secret)>> {
        let decrypt = |id| {
            let envelope = self.read(id)?;
            let value = vouched(open(&envelope, passphrases)?.0, id)?;
            Ok((envelope.meta, value))
        };
        self.ids()?.iter().map(decrypt).collect()
    }
}
