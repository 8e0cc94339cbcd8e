use std::fmt;
use std::path::PathBuf;

use crate::{FactorFailure, VaultId};

/// Something that the store did by itself, which the user should hear of once.
#[derive(Debug)]
pub enum Notice {
    KeyFileMade {
        home: PathBuf,
        because: lpm_plugin_api::Error,
    },
    Promoted,
    KeyringHoldsAnotherKey,
    /// A factor failed, and a later one opened the key.
    FactorPassedOver(FactorFailure),
    Migrated {
        id: VaultId,
        backup: PathBuf,
    },
    Adopted(VaultId),
}

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::KeyFileMade { home, because } => write!(
                f,
                "{because}, so the data key is in a key file in {}. It moves to a keyring when one appears; \
                 `lpm factor list` shows other ways to guard it",
                home.display()
            ),
            Self::Promoted => f.write_str("moved the data key from its key file into the OS keyring"),
            Self::KeyringHoldsAnotherKey => f.write_str(
                "the OS keyring holds the key of another lpm home, so this one keeps its key file",
            ),
            Self::FactorPassedOver(failure) => write!(f, "passed over the factor {failure}"),
            Self::Migrated { id, backup } => {
                write!(
                    f,
                    "converted the vault {id} from the 0.6x format; the old file is {}",
                    backup.display()
                )
            }
            Self::Adopted(id) => {
                write!(f, "copied the vault {id} from upstream lpm's keychain item, which is unchanged")
            }
        }
    }
}
