//! A variable as Coolify lists it.

use lpm_plugin_api::Secret;
use lpm_plugin_api::platform::Content;
use serde::{Deserialize, Deserializer};
use serde_json::Value;

#[derive(Debug, Deserialize)]
pub struct Row {
    pub uuid: String,
    pub key: String,
    #[serde(default, deserialize_with = "flag")]
    pub is_preview: bool,
    #[serde(default, deserialize_with = "flag")]
    pub is_shown_once: bool,
    #[serde(default = "yes", deserialize_with = "flag")]
    pub is_runtime: bool,
    #[serde(default, alias = "is_build_time", deserialize_with = "flag")]
    pub is_buildtime: bool,
    /// Absent when it may not be read. `real_value` is no substitute: it is quoted and escaped.
    #[serde(default, deserialize_with = "null_as_empty")]
    value: Option<Secret>,
    updated_at: Option<String>,
}

impl Row {
    pub fn content(&self) -> Content {
        match self.value.clone() {
            Some(text) if has_shared_reference(text.expose()) => Content::Template(text),
            other => other.into(),
        }
    }

    pub fn version(&self) -> Option<String> {
        self.updated_at.as_ref().map(|time| format!("{}@{time}", self.uuid))
    }

    /// Whether it has that value, if it can be read.
    pub fn holds(&self, value: &Secret) -> Option<bool> {
        self.value.as_ref().map(|held| held.expose().trim() == value.expose().trim())
    }
}

/// Whether Coolify would expand part of the value, which it does even in a literal one.
pub fn has_shared_reference(value: &str) -> bool {
    let scopes = ["team.", "project.", "environment.", "server."];
    value.split("{{").skip(1).any(|rest| scopes.iter().any(|scope| rest.trim_start().starts_with(scope)))
}

fn null_as_empty<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Secret>, D::Error> {
    Ok(Some(Option::deserialize(deserializer)?.unwrap_or_default()))
}

/// PHP sends a column that it does not cast as a number or null.
fn flag<'de, D: Deserializer<'de>>(deserializer: D) -> Result<bool, D::Error> {
    Value::deserialize(deserializer).map(|value| value == true || value == 1)
}

fn yes() -> bool {
    true
}
