use std::io::ErrorKind;

use lpm_gateway::{Error, listen};

use crate::failure::Failure;

const DOCTOR: &str = "`lpm keys doctor` checks every key";

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let failure = Self::new(&error).code(error.code());
        match error {
            Error::Vault(error) => error.into(),
            Error::InvalidId | Error::KeyNotFound(_) => failure.hint("`lpm keys list` shows the ids"),
            Error::EmptyValue => failure.hint("pipe the key in, or type it at the prompt"),
            Error::CorruptEnvelope { id, .. } => {
                failure.hint(format!("restore its file from a backup, or `lpm keys remove {id}`"))
            }
            Error::DecryptionFailed(_) | Error::WrongPassphrase => {
                failure.hint("check LPM_KEYS_PASSPHRASE, if it is set").hint(DOCTOR)
            }
            Error::MetadataAltered(id) => failure.hint(format!(
                "if `lpm keys list` shows what you want: `lpm keys rotate {id} --accept-metadata`"
            )),
            Error::PassphraseMissing(_) => failure
                .hint("set LPM_KEYS_PASSPHRASE if you know it; `lpm keys init --force` then stores a new one")
                .hint("if it is lost, so are the keys: remove them and add them again"),
            Error::Keychain(_) => failure.hint("run this in your desktop session, with the keyring unlocked"),
            Error::TwoPassphrases(variable) => {
                failure.hint(format!("unset {variable}, or set {variable}_FORCE_ENV=1 to use it"))
            }
            Error::NothingToForce(variable) => {
                failure.hint(format!("set LPM_KEYS_PASSPHRASE, or unset {variable}"))
            }
            Error::AlreadyInitialised => failure
                .hint("`lpm keys init --force` re-encrypts every key under a new one")
                .code("already_initialised")
                .status(2),
            Error::SharedStore => {
                failure.hint("`lpm keys export` and `lpm keys add` move a key to another store")
            }
            Error::WouldOrphan(cause) => failure.hint(DOCTOR).code(cause.code()),
            Error::Damaged(path) if path.ends_with("pairings.json") => {
                failure.hint("`lpm gateway revoke --all` starts it afresh")
            }
            Error::PairingNotFound => {
                failure.hint("`lpm gateway pairings` shows the ids").code("pairing_not_found")
            }
            Error::InvalidOriginPattern(_) | Error::InvalidHost(_) => failure
                .hint("it comes from [gateway] in config.toml, or from a _GATEWAY_EXTRA_ variable")
                .code("usage"),
            Error::BeyondLoopback(_) => {
                failure.hint("add --keys-only if that is what you want").code("usage").status(2)
            }
            Error::Listen(listen::Error::Bind { cause, .. }) if cause.kind() == ErrorKind::AddrInUse => {
                failure.hint(
                    "`lpm gateway status` shows whether a gateway is running; --port picks another port",
                )
            }
            _ => failure,
        }
    }
}
