use std::fmt;
use std::str::FromStr;

use lpm_crypto::{Binding, Digest, Identity, Malformed, as_text};
use serde::{Deserialize, Serialize};

/// Whose a synced vault is. Either form certifies itself, so no server can pass one owner off as another.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Owner {
    Account(Identity),
    /// The digest of the first entry of the org's chain.
    Org(Digest),
}

/// One synced vault. The same id under another owner is another vault.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Place {
    pub owner: Owner,
    pub vault: String,
}

impl Place {
    /// A binding to one epoch of this vault.
    pub fn binding(&self, label: &'static str, epoch: u32) -> Binding {
        Binding::new(label).field(self.owner.to_string()).field(&self.vault).number(epoch.into())
    }

    /// Binds the wrap of the project key, or of one environment's key.
    pub fn wrap_binding(&self, epoch: u32, environment: Option<&str>) -> Binding {
        match environment {
            Some(environment) => self.binding("lpm/environment-wrap/v1", epoch).field(environment),
            None => self.binding("lpm/project-wrap/v1", epoch),
        }
    }
}

impl fmt::Display for Owner {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Account(identity) => write!(f, "account:{identity}"),
            Self::Org(id) => write!(f, "org:{id}"),
        }
    }
}

impl FromStr for Owner {
    type Err = Malformed;

    fn from_str(text: &str) -> Result<Self, Malformed> {
        match text.split_once(':') {
            Some(("account", identity)) => identity.parse().map(Self::Account),
            Some(("org", id)) => id.parse().map(Self::Org),
            _ => Err(Malformed("owner")),
        }
    }
}

as_text!(Owner);
