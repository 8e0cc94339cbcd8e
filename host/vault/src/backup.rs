//! Vaults as one file in the age format, which needs neither this machine's data key nor lpm.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::io::{BufReader, Cursor, Write};

use age::armor::{ArmoredReader, ArmoredWriter, Format};
use age::{DecryptError, Decryptor, Encryptor, IdentityFile, pq, scrypt, x25519};
use lpm_plugin_api::{Secret, SecretBytes};
use serde::{Deserialize, Serialize};

use crate::{Environments, VaultId};

/// The largest backup, sealed or open.
pub const MAX_BYTES: usize = 256 << 20;
const BINARY_START: &[u8] = b"age-encryption.org/";
const VERSION: u32 = 1;
/// scrypt's log₂ N as `age` sets it, and the most that a file may ask of us: 256 MiB and 1 GiB.
const WORK_FACTOR: u8 = 18;
const MAX_WORK_FACTOR: u8 = 20;

#[derive(Debug, Default)]
pub struct Backup {
    pub vaults: BTreeMap<VaultId, Environments>,
}

/// Who can open a backup.
#[derive(Debug)]
pub enum Lock {
    Passphrase(Secret),
    /// Public keys, each `age1…`.
    Recipients(Vec<String>),
}

/// A backup whose header has been read.
pub struct Sealed<'a>(Decryptor<ArmoredReader<Source<'a>>>);

type Source<'a> = BufReader<Cursor<Cow<'a, [u8]>>>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The text is left out, as it may be the private key.
    #[error("recipient {0} is not an age public key, which starts with age1")]
    BadRecipient(usize),
    #[error("post-quantum recipients cannot be mixed with others")]
    MixedRecipients,
    #[error("the identity file is not a list of age keys, each starting with AGE-SECRET-KEY-1")]
    BadIdentity,
    #[error("it is not an age file")]
    NotAge,
    #[error("that passphrase or identity does not open it")]
    WrongKey,
    #[error("its passphrase takes more than 1 GiB of memory to check")]
    TooCostly,
    #[error("it is damaged or cut short")]
    Damaged,
    #[error("it is larger than the limit of {} MiB", MAX_BYTES >> 20)]
    TooLarge,
    #[error("it is an age file, but no backup that this lpm knows")]
    NotABackup,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Document<E> {
    lpm_backup: u32,
    vaults: BTreeMap<String, E>,
}

impl Backup {
    /// With `armor`, the file is text.
    pub fn seal(&self, lock: &Lock, armor: bool) -> Result<Vec<u8>, Error> {
        let vaults = self.vaults.iter().map(|(id, environments)| (id.to_string(), environments)).collect();
        let json = serde_json::to_vec_pretty(&Document { lpm_backup: VERSION, vaults });
        let json = SecretBytes::from(json.expect("maps of strings always serialize"));

        let recipients = lock.recipients()?;
        let encryptor = Encryptor::with_recipients(recipients.iter().map(AsRef::as_ref))
            .map_err(|_| Error::MixedRecipients)?;
        let write = || {
            let format = if armor { Format::AsciiArmor } else { Format::Binary };
            let mut writer = encryptor.wrap_output(ArmoredWriter::wrap_output(Vec::new(), format)?)?;
            writer.write_all(json.expose())?;
            writer.finish()?.finish()
        };
        let sealed = write().expect("a vector takes every write");
        if sealed.len() > MAX_BYTES { Err(Error::TooLarge) } else { Ok(sealed) }
    }
}

impl Lock {
    fn recipients(&self) -> Result<Vec<Box<dyn age::Recipient>>, Error> {
        match self {
            Self::Passphrase(passphrase) => {
                let mut recipient = scrypt::Recipient::new(passphrase.expose().into());
                recipient.set_work_factor(WORK_FACTOR);
                Ok(vec![Box::new(recipient)])
            }
            Self::Recipients(keys) => (keys.iter().zip(1..))
                .map(|(key, place)| recipient(key.trim()).ok_or(Error::BadRecipient(place)))
                .collect(),
        }
    }
}

#[expect(deprecated, reason = "X25519 keys are what most people's age-keygen makes")]
fn recipient(key: &str) -> Option<Box<dyn age::Recipient>> {
    match key.parse::<x25519::Recipient>() {
        Ok(classic) => Some(Box::new(classic)),
        Err(_) => Some(Box::new(key.parse::<pq::Recipient>().ok()?)),
    }
}

impl<'a> Sealed<'a> {
    pub fn new(bytes: &'a [u8]) -> Result<Self, Error> {
        let armored = Some(bytes).filter(|bytes| !bytes.starts_with(BINARY_START)).and_then(tidy);
        let bytes = armored.map_or(Cow::Borrowed(bytes), |text| text.expose().to_vec().into());
        Decryptor::new_buffered(ArmoredReader::new(Cursor::new(bytes))).map(Self).map_err(|_| Error::NotAge)
    }

    pub fn needs_passphrase(&self) -> bool {
        self.0.is_scrypt()
    }

    pub fn open_with_passphrase(self, passphrase: &Secret) -> Result<Backup, Error> {
        let mut identity = scrypt::Identity::new(passphrase.expose().into());
        identity.set_max_work_factor(MAX_WORK_FACTOR);
        self.open(&[Box::new(identity)])
    }

    /// `file` is what `age-keygen` writes.
    pub fn open_with_identities(self, file: &[u8]) -> Result<Backup, Error> {
        let text = tidy(file).ok_or(Error::BadIdentity)?;
        let file = IdentityFile::from_buffer(text.expose()).map_err(|_| Error::BadIdentity)?;
        self.open(&file.into_identities().map_err(|_| Error::BadIdentity)?)
    }

    fn open(self, identities: &[Box<dyn age::Identity + Send + Sync>]) -> Result<Backup, Error> {
        let reader = self.0.decrypt(identities.iter().map(|it| &**it as _)).map_err(|error| match error {
            DecryptError::ExcessiveWork { .. } => Error::TooCostly,
            DecryptError::DecryptionFailed | DecryptError::NoMatchingKeys => Error::WrongKey,
            _ => Error::Damaged,
        })?;
        let json = SecretBytes::from(lpm_fs::read_at_most(reader, 0, MAX_BYTES).map_err(|_| Error::Damaged)?);
        let Ok(Document { lpm_backup: VERSION, vaults }) = serde_json::from_slice(json.expose()) else {
            return Err(Error::NotABackup);
        };
        let vaults = vaults.into_iter().map(|(id, environments)| Some((id.parse().ok()?, environments)));
        Ok(Backup { vaults: vaults.collect::<Option<_>>().ok_or(Error::NotABackup)? })
    }
}

impl std::fmt::Debug for Sealed<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Sealed").finish_non_exhaustive()
    }
}

/// Text as age wants it, whatever an editor or a paste did to its encoding, line ends and margins.
fn tidy(bytes: &[u8]) -> Option<SecretBytes> {
    let text = lpm_dotenv::decode(bytes, None).ok()?;
    let lines = text.expose().split(['\r', '\n']).map(str::trim).filter(|line| !line.is_empty());
    Some(lines.flat_map(|line| [line, "\n"]).collect::<Vec<_>>().concat().into_bytes().into())
}
