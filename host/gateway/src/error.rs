use std::net::IpAddr;
use std::path::PathBuf;

use lpm_fs::Problem;

use crate::KeyId;
use crate::keys::{MAX_LABEL_UNITS, MAX_VALUE_BYTES};
use crate::passphrase::MIN_PASSPHRASE_CHARS;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// No message repeats rejected input that could be a misplaced key.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    File(#[from] lpm_fs::Error),
    #[error(transparent)]
    Vault(#[from] lpm_vault::Error),
    #[error(transparent)]
    Listen(#[from] crate::listen::Error),

    #[error("a key id is 20 to 40 letters, digits, hyphens and underscores")]
    InvalidId,
    #[error(
        "a provider is 2 to 32 lower-case letters, digits, hyphens and underscores, starting with a letter"
    )]
    InvalidProvider,
    #[error("a label is 1 to {MAX_LABEL_UNITS} characters")]
    InvalidLabel,
    #[error("the key's value is empty")]
    EmptyValue,
    #[error("the key's value is larger than the limit of {} MiB", MAX_VALUE_BYTES >> 20)]
    ValueTooLarge,
    #[error("there is no key {0}")]
    KeyNotFound(KeyId),
    #[error("the envelope of key {id} is corrupt: {reason}")]
    CorruptEnvelope { id: KeyId, reason: &'static str },
    #[error("key {0} cannot be decrypted: the passphrase is wrong, or the envelope was altered")]
    DecryptionFailed(KeyId),
    #[error("the provider, label or date of key {0} was edited in its file")]
    MetadataAltered(KeyId),

    #[error("no master passphrase was found for the keys in {}", .0.display())]
    PassphraseMissing(PathBuf),
    #[error("the master passphrase is out of reach: {0}")]
    Keychain(#[from] lpm_keystore::Error),
    #[error("the master passphrase is both stored on this machine and set in {0}")]
    TwoPassphrases(&'static str),
    #[error("{0} demands the passphrase from the environment, but none is set there")]
    NothingToForce(&'static str),
    #[error("{0} is not valid UTF-8")]
    NotText(&'static str),
    #[error("the master passphrase does not open the keys that are already stored")]
    WrongPassphrase,
    #[error("a master passphrase needs at least {MIN_PASSPHRASE_CHARS} characters")]
    ShortPassphrase,
    #[error("the key store already has a master passphrase")]
    AlreadyInitialised,
    #[error("LenserFight holds this store's passphrase, and could not open its keys under a new one")]
    SharedStore,
    #[error("the passphrase was not changed, because a key would be lost: {0}")]
    WouldOrphan(Box<Error>),

    #[error("{} is damaged, and was left as it is", .0.display())]
    Damaged(PathBuf),
    #[error("there is no such pairing")]
    PairingNotFound,
    #[error("an origin is a scheme, a host and perhaps a port, such as https://app.example.com")]
    InvalidOrigin,
    #[error("the extra origin `{0}` is neither an origin nor a valid regular expression")]
    InvalidOriginPattern(String),
    #[error("`{0}` is not a host name")]
    InvalidHost(String),
    #[error("a lifetime is a positive duration, such as 15m, 8h or 30d")]
    InvalidLifetime,
    #[error("{0} is not a loopback address, so other machines could reach the gateway")]
    BeyondLoopback(IpAddr),
    #[error("the gateway is shutting down")]
    ShuttingDown,
}

impl Error {
    /// The name of this failure in HTTP replies and the audit log.
    pub fn code(&self) -> &'static str {
        match self {
            Self::InvalidId => "invalid_key_id",
            // LenserFight's client knows one code for all of these.
            Self::InvalidProvider | Self::InvalidLabel | Self::EmptyValue | Self::ValueTooLarge => {
                "invalid_provider"
            }
            Self::KeyNotFound(_) => "key_not_found",
            Self::CorruptEnvelope { .. } => "corrupt_envelope",
            Self::DecryptionFailed(_) | Self::MetadataAltered(_) | Self::WrongPassphrase => {
                "decryption_failed"
            }
            Self::PassphraseMissing(_)
            | Self::Keychain(_)
            | Self::Vault(_)
            | Self::TwoPassphrases(_)
            | Self::NothingToForce(_) => "passphrase_missing",
            Self::File(error) => match &error.problem {
                Problem::Link => "symlink_refused",
                Problem::Io(cause) if cause.kind() == std::io::ErrorKind::PermissionDenied => {
                    "permission_error"
                }
                _ => "io_error",
            },
            _ => "internal_error",
        }
    }
}
