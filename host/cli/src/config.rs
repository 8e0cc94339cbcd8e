//! Settings: defaults, then `config.toml` in lpm's home, then `LPM_*`, then flags.

use std::path::{Path, PathBuf};

use figment::Figment;
use figment::providers::{Env, Format, Serialized, Toml};
use jiff::SignedDuration;
use lpm_vault::project::read_user_file;
use lpm_vault::store::{FILE, KEYCHAIN};
use serde::{Deserialize, Deserializer};

use crate::failure::{Failure, Result};
use crate::ui::Color;

const FILE_NAME: &str = "config.toml";
const MAX_BYTES: usize = 1 << 20;
/// The settings that an `LPM_` variable of the same name sets.
const FROM_ENVIRONMENT: &[&str] = &["allow", "ca_file", "color", "factor", "server", "storage"];

/// `config/config.toml` explains each setting.
#[derive(Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    pub agent: Agent,
    #[serde(deserialize_with = "list")]
    pub allow: Vec<String>,
    pub ca_file: Option<PathBuf>,
    pub color: Color,
    pub factor: Option<String>,
    pub gateway: Gateway,
    pub server: Option<String>,
    pub storage: String,
}

#[derive(Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Agent {
    pub idle: SignedDuration,
    pub max: SignedDuration,
}

impl Default for Agent {
    fn default() -> Self {
        Self { idle: SignedDuration::from_mins(30), max: SignedDuration::from_hours(8) }
    }
}

/// The gateway's variables add to these lists, so they do not come through figment.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Gateway {
    pub extra_origins: Vec<String>,
    pub extra_hosts: Vec<String>,
}

impl Default for Config {
    fn default() -> Self {
        let storage = if cfg!(target_os = "macos") { KEYCHAIN } else { FILE };
        Self {
            agent: Agent::default(),
            allow: Vec::new(),
            ca_file: None,
            color: Color::Auto,
            factor: None,
            gateway: Gateway::default(),
            server: None,
            storage: storage.into(),
        }
    }
}

impl Config {
    pub fn load(home: &Path, color: Option<Color>) -> Result<Self> {
        let path = home.join(FILE_NAME);
        let invalid = |reason: String| {
            Failure::new(format!("a setting is not valid: {reason}"))
                .hint(format!("settings come from {} and from LPM_ variables", path.display()))
        };
        let mut figment = Figment::new();
        if path.exists() {
            let text = lpm_dotenv::decode(read_user_file(&path, MAX_BYTES)?.expose(), None);
            figment =
                figment.merge(Toml::string(text.map_err(|refusal| invalid(refusal.to_string()))?.expose()));
        }
        let is_set = |name: &str| crate::app::variable(&format!("LPM_{}", name.to_uppercase())).is_some();
        figment = figment
            .merge(Env::prefixed("LPM_").only(FROM_ENVIRONMENT).filter(move |name| is_set(name.as_str())));
        if let Some(color) = color {
            figment = figment.merge(Serialized::default("color", color));
        }
        figment.extract().map_err(|error| invalid(error.to_string()))
    }
}

/// A TOML array, or the comma-separated text of a variable.
fn list<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<String>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected a list of strings")]
    enum List {
        Items(Vec<String>),
        Joined(String),
    }
    Ok(match List::deserialize(deserializer)? {
        List::Items(items) => items,
        List::Joined(text) => {
            text.split(',').map(str::trim).filter(|item| !item.is_empty()).map(Into::into).collect()
        }
    })
}
