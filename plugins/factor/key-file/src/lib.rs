//! The `key-file` factor: `raw:` and 64 hex digits, in the file where upstream lpm keeps them.

use std::path::PathBuf;

use lpm_plugin_api::factor::KeyHolder;
use lpm_plugin_api::{Context, Descriptor, Error, Level, Result, SecretBytes};

const KEY_FILE: &str = ".vault-fallback-key";
const PREFIX: &[u8] = b"raw:";
const MAX_FILE_BYTES: usize = 1024;

/// Upstream 0.6x kept a password in the key file, and stretched it with this salt.
const OLD_SALT_FILE: &str = ".vault-salt";
const OLD_PASSWORD_BYTES: usize = 64;

#[derive(Debug)]
pub struct KeyFile {
    home: PathBuf,
    backup: PathBuf,
}

impl KeyFile {
    /// The key file is in `home`. One of the 0.6x format is copied to `backup` before it is converted.
    pub fn new(home: PathBuf, backup: PathBuf) -> Self {
        Self { home, backup }
    }

    fn migrate(&self, context: Context<'_>, password: &[u8]) -> Result<SecretBytes> {
        let salt = lpm_fs::read(&self.home.join(OLD_SALT_FILE), MAX_FILE_BYTES).map_err(failed)?;
        let salt = salt
            .ok_or_else(|| self.damaged(&format!("is of the 0.6x format, but {OLD_SALT_FILE} is missing")))?;
        context
            .host
            .log(Level::Info, "converting the 0.6x key file, once; this needs 1 GiB and some seconds");

        let cost = scrypt::Params::new(20, 8, 4).expect("the 0.6x parameters are valid");
        let mut key = SecretBytes::from(vec![0; 32]);
        scrypt::scrypt(password, &salt, &cost, key.expose_mut()).expect("scrypt can yield 32 bytes");

        lpm_fs::create_folder(&self.backup).map_err(failed)?;
        lpm_fs::write(&self.backup.join(KEY_FILE), password).map_err(failed)?;
        lpm_fs::write(&self.backup.join(OLD_SALT_FILE), &salt).map_err(failed)?;
        // No lock is held here, and another process may be converting the file too.
        lpm_fs::write(&self.home.join(KEY_FILE), spelt(&key).expose()).map_err(failed)?;
        let backup = self.backup.display();
        context.host.log(
            Level::Info,
            &format!("the old key is kept in {backup}; it opens your vaults until you delete it"),
        );
        Ok(key)
    }

    fn damaged(&self, how: &str) -> Error {
        Error::Failed(format!("{} {how}", self.home.join(KEY_FILE).display()))
    }
}

impl KeyHolder for KeyFile {
    fn describe(&self) -> Descriptor {
        Descriptor::new("An owner-only file in lpm's home folder")
    }

    fn is_ready(&self, _: Context<'_>) -> bool {
        true
    }

    fn load(&self, context: Context<'_>) -> Result<Option<SecretBytes>> {
        let content = lpm_fs::read_owner_only(&self.home.join(KEY_FILE), MAX_FILE_BYTES).map_err(failed)?;
        let Some(content) = content.map(SecretBytes::from) else { return Ok(None) };
        let text = content.expose().trim_ascii();
        let mut key = SecretBytes::from(vec![0; 32]);
        match text.strip_prefix(PREFIX) {
            Some(digits) if hex::decode_to_slice(digits, key.expose_mut()).is_ok() => Ok(Some(key)),
            // 0.6x used the file whole, with any line end that an editor had added.
            None if text.len() == OLD_PASSWORD_BYTES && text.iter().all(u8::is_ascii_alphanumeric) => {
                self.migrate(context, content.expose()).map(Some)
            }
            _ => Err(self.damaged("is damaged: it should hold `raw:` and 64 hex digits")),
        }
    }

    fn store(&self, _: Context<'_>, key: &SecretBytes) -> Result<()> {
        // The store holds its lock, so a crash can leave no copy that `forget` would miss.
        lpm_fs::write_exclusive(&self.home.join(KEY_FILE), spelt(key).expose()).map_err(failed)
    }

    fn forget(&self, _: Context<'_>) -> Result<()> {
        lpm_fs::remove(&self.home.join(KEY_FILE)).map_err(failed)
    }
}

fn spelt(key: &SecretBytes) -> SecretBytes {
    let digits = SecretBytes::from(hex::encode(key.expose()).into_bytes());
    [PREFIX, digits.expose()].concat().into()
}

fn failed(error: lpm_fs::Error) -> Error {
    Error::Failed(error.to_string())
}
