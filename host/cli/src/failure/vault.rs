use lpm_dotenv::{Unprintable, WayOut};
use lpm_plugin_api::Error as PluginError;
use lpm_vault::store::{KEY_FILE, KEYRING};
use lpm_vault::{Error, FactorFailure};

use super::Failure;

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let failure = Self::new(&error);
        match error {
            Error::BadVaultId { .. } => {
                failure.hint("without its `vault` field, lpm.json gets a new id at the next write")
            }
            Error::UnknownEnvironment { nearest: Some(nearest), .. } => {
                failure.hint(format!("did you mean \"{nearest}\"?"))
            }
            Error::UnknownEnvironment { known, .. } => {
                failure.hint(format!("there are: {}", known.join(", ")))
            }
            Error::BadVariableFile { refusal, .. } => failure.maybe_hint(refusal.advice()).maybe_hint(
                refusal.way_out().map(|way_out| match way_out {
                    WayOut::Encoding => {
                        "`lpm env import --encoding NAME` reads another encoding, such as windows-1252"
                    }
                    WayOut::SkipInvalid => {
                        "`lpm env import --skip-invalid` leaves such lines out and stores the rest"
                    }
                }),
            ),
            Error::Violations { .. } => failure
                .code("env_validation")
                .hint("`lpm env set NAME` stores a value; --no-env-check skips this check"),
            Error::DamagedVault { .. } => {
                failure.hint("restore the file, or the data key that it was sealed under, from a backup")
            }
            Error::NoVault(_) => failure.hint("`lpm env import FILE` fills it from a file"),
            Error::NotInHistory { .. } => failure.hint("`lpm env history` shows the numbers"),
            Error::DestinationOccupied(_) => failure.hint("--overwrite replaces that copy"),
            Error::Locked(failures) => failure.maybe_hint(way_to_the_key(&failures)),
            Error::TwoKeys => failure.hint(
                "move .vault-fallback-key out of lpm's home to use the keyring's key; neither was changed",
            ),
            Error::NotEnrolled(_) => failure.hint("`lpm factor list` shows those that are"),
            Error::LastFactor(_) => failure.hint("add another first, as with `lpm factor add passphrase`"),
            Error::NoOtherFactorOpens(_) => failure.hint("--yes removes it without that proof"),
            _ => failure,
        }
    }
}

impl From<Unprintable> for Failure {
    fn from(error: Unprintable) -> Self {
        Self::new(error)
            .hint("`--format json` carries any value, and `lpm run` hands it straight to a program")
    }
}

fn way_to_the_key(failures: &[FactorFailure]) -> Option<&'static str> {
    failures.iter().rev().find_map(|FactorFailure { factor, error }| match (factor.as_str(), error) {
        (KEYRING, PluginError::Unavailable(_)) => Some(
            "if the key is in the keyring, unlock it or use a session that has it; there, `lpm factor add passphrase` \
             or `lpm factor add key-file` gives sessions without it a way in. If it was in .vault-fallback-key, restore that",
        ),
        (KEYRING | KEY_FILE, PluginError::NotFound(_)) => {
            Some("restore the key from a backup; no new one is made while anything is sealed under the old")
        }
        _ => None,
    })
}
