//! A variable as Vercel stores it: one record, which may serve several environments.

use lpm_plugin_api::Secret;
use serde::Deserialize;
use serde_json::{Value, json};

pub const STANDARD_TARGETS: [&str; 3] = ["production", "preview", "development"];
/// What Vercel's tools show in place of a sensitive value.
pub const PLACEHOLDER: &str = "[SENSITIVE]";

/// The environment that a connection writes to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target<'a> {
    Standard(&'a str),
    /// By id.
    Custom(&'a str),
}

#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Record {
    pub id: String,
    pub key: String,
    pub git_branch: Option<String>,
    pub comment: Option<String>,
    #[serde(rename = "type")]
    kind: String,
    value: Option<Secret>,
    target: Option<OneOrMany<String>>,
    custom_environment_ids: Option<Vec<String>>,
    decrypted: Option<bool>,
    visibility: Option<String>,
    configuration_id: Option<String>,
    system: Option<bool>,
    updated_at: Option<f64>,
}

impl Record {
    pub fn serves(&self, target: Target<'_>) -> bool {
        self.targets().any(|served| served == target)
    }

    /// Whether changing it would change another environment too.
    pub fn is_shared(&self) -> bool {
        self.targets().count() > 1
    }

    /// The fields that say where it applies, leaving out `except`.
    pub fn placement(&self, except: Option<Target<'_>>) -> Value {
        let (mut standard, mut custom) = (Vec::new(), Vec::new());
        for target in self.targets().filter(|target| Some(*target) != except) {
            match target {
                Target::Standard(name) => standard.push(name),
                Target::Custom(id) => custom.push(id),
            }
        }
        json!({ "target": standard, "customEnvironmentIds": custom })
    }

    /// The type to write it again with.
    pub fn kind(&self) -> &str {
        match self.kind.as_str() {
            _ if self.is_sensitive() => "sensitive",
            "plain" => "plain",
            _ => "encrypted",
        }
    }

    pub fn is_sensitive(&self) -> bool {
        self.visibility.as_ref().map_or(self.kind == "sensitive", |visibility| visibility == "secret")
    }

    /// Whether its value can be had, but only by asking for this one record.
    pub fn is_ciphertext(&self) -> bool {
        self.kind() == "encrypted" && self.decrypted != Some(true) && self.owner().is_none()
    }

    /// Takes the value from the same record as it was read by id.
    pub fn adopt_value(&mut self, read: Self) {
        self.decrypted = Some(read.decrypted != Some(false));
        self.value = read.value;
    }

    pub fn plaintext(&self) -> Option<&Secret> {
        let readable = !self.is_sensitive() && !self.is_ciphertext();
        self.value.as_ref().filter(|value| readable && value.expose() != PLACEHOLDER)
    }

    /// Who manages it, if not the user.
    pub fn owner(&self) -> Option<&'static str> {
        if self.kind == "system" || self.system == Some(true) {
            Some("Vercel")
        } else {
            self.configuration_id.as_ref().map(|_| "an integration")
        }
    }

    pub fn version(&self) -> Option<String> {
        self.updated_at.map(|millis| format!("{}@{millis}", self.id))
    }

    fn targets(&self) -> impl Iterator<Item = Target<'_>> {
        let standard = self.target.iter().flat_map(OneOrMany::as_slice).map(|name| Target::Standard(name));
        standard.chain(self.custom_environment_ids.iter().flatten().map(|id| Target::Custom(id)))
    }
}

/// Vercel sends several of its lists of one as the bare item.
#[derive(Debug, Deserialize)]
#[serde(untagged)]
pub enum OneOrMany<T> {
    Many(Vec<T>),
    One(T),
}

impl<T> OneOrMany<T> {
    pub fn as_slice(&self) -> &[T] {
        match self {
            Self::Many(items) => items,
            Self::One(item) => std::slice::from_ref(item),
        }
    }
}
