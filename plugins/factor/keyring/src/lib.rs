//! The `keyring` factor: the data key, as 64 hex digits, in the item where upstream lpm keeps it.

use std::path::PathBuf;

use lpm_keystore::{Keystore, Status};
use lpm_plugin_api::factor::KeyHolder;
use lpm_plugin_api::{Context, Descriptor, Error, Level, Result, SecretBytes};

const SERVICE: &str = "dev.lpm.vault-local-key";
const ACCOUNT: &str = "data-key";
/// Lists the homes other than `~/.lpm` that depend on the key, one to a line.
const HOMES_ACCOUNT: &str = "other-homes";

#[derive(Debug)]
pub struct Keyring {
    keystore: Keystore,
    homes: Homes,
}

/// A user has one such item however many lpm homes they keep, so none may overwrite or delete
/// what another depends on.
#[derive(Debug)]
pub struct Homes {
    pub this: PathBuf,
    pub usual: Option<PathBuf>,
    /// A file that all of the user's homes can lock.
    pub lock: Option<PathBuf>,
}

impl Keyring {
    pub fn new(keystore: Keystore, homes: Homes) -> Self {
        Self { keystore, homes }
    }

    fn listed_homes(&self) -> Result<Vec<PathBuf>> {
        Ok(self
            .keystore
            .get(SERVICE, HOMES_ACCOUNT)?
            .iter()
            .flat_map(|list| list.expose().lines())
            .map(PathBuf::from)
            .collect())
    }

    /// Puts this home on the list or takes it off, and gives the others that are still there.
    fn list_this_home(&self, depends: bool) -> Result<Vec<PathBuf>> {
        let _lock = self.lock();
        let mut others = self.listed_homes()?;
        others.retain(|home| *home != self.homes.this && home.exists());
        let lines: Vec<_> = others
            .iter()
            .chain(depends.then_some(&self.homes.this))
            .map(|home| home.to_string_lossy())
            .collect();
        match lines.is_empty() {
            true => self.keystore.delete(SERVICE, HOMES_ACCOUNT)?,
            false => self.keystore.set(SERVICE, HOMES_ACCOUNT, lines.join("\n").into())?,
        }
        Ok(others)
    }

    /// Without a folder for it, homes are left to not start in the same instant.
    fn lock(&self) -> Option<lpm_fs::Lock> {
        lpm_fs::Lock::acquire(self.homes.lock.as_ref()?).ok()
    }
}

impl KeyHolder for Keyring {
    fn describe(&self) -> Descriptor {
        Descriptor::new("The OS keyring: Secret Service, the macOS Keychain or Credential Manager")
    }

    fn is_ready(&self, context: Context<'_>) -> bool {
        let status = self.keystore.status();
        if status == Status::Hung {
            let way_round = "`lpm factor add key-file` keeps the key file for good and stops this wait";
            context.host.log(Level::Warning, &format!("{}; {way_round}", lpm_keystore::Error::Hung));
        }
        status == Status::Unlocked
    }

    fn load(&self, _: Context<'_>) -> Result<Option<SecretBytes>> {
        let Some(item) = self.keystore.get(SERVICE, ACCOUNT)? else { return Ok(None) };
        let mut key = SecretBytes::from(vec![0; 32]);
        hex::decode_to_slice(item.expose().trim(), key.expose_mut())
            .map_err(|_| Error::Failed(format!("the keyring item {SERVICE}/{ACCOUNT} is not a key")))?;
        if self.homes.usual.as_ref() != Some(&self.homes.this)
            && !self.listed_homes()?.contains(&self.homes.this)
        {
            self.list_this_home(true)?;
        }
        Ok(Some(key))
    }

    fn store(&self, _: Context<'_>, key: &SecretBytes) -> Result<()> {
        let _lock = self.lock();
        let digits = hex::encode(key.expose()).into();
        match self.keystore.get(SERVICE, ACCOUNT)? {
            Some(held) if held != digits => Err(Error::Conflict),
            _ => Ok(self.keystore.set(SERVICE, ACCOUNT, digits)?),
        }
    }

    fn forget(&self, context: Context<'_>) -> Result<()> {
        let usual = self.homes.usual.clone().filter(|usual| *usual != self.homes.this && usual.exists());
        let Some(other) = self.list_this_home(false)?.pop().or(usual) else {
            return Ok(self.keystore.delete(SERVICE, ACCOUNT)?);
        };
        let notice = format!(
            "the keyring item {SERVICE}/{ACCOUNT} stays, as {} may need it; it still opens this home's vaults",
            other.display()
        );
        context.host.log(Level::Warning, &notice);
        Ok(())
    }
}
