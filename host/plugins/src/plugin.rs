use std::fmt;
use std::rc::Rc;
use std::str::FromStr;

use lpm_plugin_api::factor::{AuthFactor, KeyHolder};
use lpm_plugin_api::platform::Platform;
use lpm_plugin_api::storage::Storage;
use lpm_plugin_api::{Descriptor, Error};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    Storage,
    AuthFactor,
    Platform,
}

impl Kind {
    pub const ALL: [Self; 3] = [Self::Platform, Self::Storage, Self::AuthFactor];

    /// As in a manifest, and as the WIT names the interface.
    pub fn name(self) -> &'static str {
        match self {
            Self::Storage => "storage",
            Self::AuthFactor => "auth-factor",
            Self::Platform => "platform",
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for Kind {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let found = Self::ALL.into_iter().find(|kind| kind.name() == name);
        found.ok_or_else(|| Error::InvalidSetting(format!("there is no kind of plugin called {name:?}")))
    }
}

/// A plugin of any kind, ready to be called.
#[derive(Clone)]
pub(crate) enum Plugin {
    Storage(Rc<dyn Storage>),
    AuthFactor(Rc<dyn AuthFactor>),
    KeyHolder(Rc<dyn KeyHolder>),
    Platform(Rc<dyn Platform>),
}

impl Plugin {
    pub fn describe(&self) -> Descriptor {
        match self {
            Self::Storage(plugin) => plugin.describe(),
            Self::AuthFactor(plugin) => plugin.describe(),
            Self::KeyHolder(plugin) => plugin.describe(),
            Self::Platform(plugin) => plugin.describe(),
        }
    }
}

impl fmt::Debug for Plugin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Plugin").finish_non_exhaustive()
    }
}
