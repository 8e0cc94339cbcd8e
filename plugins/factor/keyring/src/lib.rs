//! The `keyring` factor: the data key, as 64 hex digits, in the item where upstream lpm keeps it.

use lpm_keystore::{Keystore, Status};
use lpm_plugin_api::factor::KeyHolder;
use lpm_plugin_api::{Context, Descriptor, Error, Level, Result, SecretBytes};

const SERVICE: &str = "dev.lpm.vault-local-key";
const ACCOUNT: &str = "data-key";

#[derive(Debug)]
pub struct Keyring {
    keystore: Keystore,
    shared: bool,
}

impl Keyring {
    /// A user has one such item, however many lpm homes they keep. `shared` says that another home
    /// may depend on it, so that it must outlive this home's use of it.
    pub fn new(keystore: Keystore, shared: bool) -> Self {
        Self { keystore, shared }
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
        Ok(Some(key))
    }

    fn store(&self, _: Context<'_>, key: &SecretBytes) -> Result<()> {
        Ok(self.keystore.set(SERVICE, ACCOUNT, hex::encode(key.expose()).into())?)
    }

    fn forget(&self, context: Context<'_>) -> Result<()> {
        if self.shared {
            let notice = format!(
                "the keyring item {SERVICE}/{ACCOUNT} stays, as ~/.lpm may need it; it still opens this home's vaults"
            );
            context.host.log(Level::Warning, &notice);
            return Ok(());
        }
        Ok(self.keystore.delete(SERVICE, ACCOUNT)?)
    }
}
