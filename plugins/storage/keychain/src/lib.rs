//! The `keychain` backend: each sealed vault is an item in the operating system's secure store.
//!
//! These stores have no compare-and-swap of their own. The comparison here is sound because they
//! belong to one machine, where the host holds its lock around every write.

use lpm_keystore::Keystore;
use lpm_plugin_api::storage::{Storage, Stored};
use lpm_plugin_api::{Context, Descriptor, Error, Result, Secret};
use sha2::{Digest, Sha256};

const SERVICE: &str = "dev.lpm.vault";

#[derive(Debug)]
pub struct KeychainStorage {
    keystore: Keystore,
}

impl KeychainStorage {
    pub fn new(keystore: Keystore) -> Self {
        Self { keystore }
    }

    /// The unsealed item that upstream lpm keeps on macOS. It is only ever read.
    pub fn upstream_item(&self, vault_id: &str) -> Result<Option<Secret>> {
        Ok(self.keystore.get(SERVICE, vault_id)?)
    }
}

impl Storage for KeychainStorage {
    fn describe(&self) -> Descriptor {
        Descriptor::new("One encrypted item per vault, in the OS keychain")
    }

    fn read(&self, _: Context<'_>, name: &str) -> Result<Option<Stored>> {
        let Some(item) = self.keystore.get(SERVICE, &account(name))? else { return Ok(None) };
        // Some stores hold only text, so each byte is kept as the character of that number.
        let sealed: Vec<u8> = (item.expose().chars().map(u8::try_from).collect::<Result<_, _>>())
            .map_err(|_| Error::Failed(format!("the keychain item \"{}\" is damaged", account(name))))?;
        Ok(Some(Stored { version: hex::encode(Sha256::digest(&sealed)), sealed }))
    }

    fn write(&self, context: Context<'_>, name: &str, sealed: &[u8], expected: Option<&str>) -> Result<()> {
        if self.read(context, name)?.map(|stored| stored.version).as_deref() != expected {
            return Err(Error::Conflict);
        }
        let text: String = sealed.iter().copied().map(char::from).collect();
        Ok(self.keystore.set(SERVICE, &account(name), text.into())?)
    }

    fn delete(&self, _: Context<'_>, name: &str) -> Result<()> {
        Ok(self.keystore.delete(SERVICE, &account(name))?)
    }
}

/// No vault id holds a slash, so this cannot be the account of one of upstream's items.
fn account(name: &str) -> String {
    format!("sealed/{name}")
}
