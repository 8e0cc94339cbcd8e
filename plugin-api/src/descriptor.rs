use serde::{Deserialize, Serialize};

use crate::{Error, Result, Secret, Variables};

/// How a plugin presents itself.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Descriptor {
    /// One line for `list` commands.
    pub summary: String,
    /// What the user can set. Each setting becomes a flag.
    pub settings: Vec<Setting>,
}

impl Descriptor {
    /// A plugin with no settings yet.
    pub fn new(summary: impl Into<String>) -> Self {
        Self { summary: summary.into(), settings: Vec::new() }
    }

    /// Adds a setting.
    #[must_use]
    pub fn with(mut self, setting: Setting) -> Self {
        self.settings.push(setting);
        self
    }
}

/// One thing that the user can set.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Setting {
    /// Lower-case letters, digits and hyphens; the flag is `--NAME`.
    pub name: String,
    /// One line for `--help`.
    pub help: String,
    /// What kind of value it takes.
    pub kind: SettingKind,
    /// Whether the host asks for it when it is neither given nor found.
    pub required: bool,
    /// The value when it is neither given nor found.
    pub default: Option<String>,
    /// Where the host looks, in order, when it is not given.
    pub sources: Vec<Source>,
}

impl Setting {
    /// An optional setting with no default and no sources.
    pub fn new(kind: SettingKind, name: impl Into<String>, help: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            help: help.into(),
            kind,
            required: false,
            default: None,
            sources: Vec::new(),
        }
    }

    /// Makes the setting required.
    #[must_use]
    pub fn required(self) -> Self {
        Self { required: true, ..self }
    }

    /// Gives the setting a default.
    #[must_use]
    pub fn default_value(self, value: impl Into<String>) -> Self {
        Self { default: Some(value.into()), ..self }
    }

    /// Adds a place where the host can find the value.
    #[must_use]
    pub fn found_in(mut self, source: Source) -> Self {
        self.sources.push(source);
        self
    }
}

/// The kinds of value that a setting takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SettingKind {
    /// Any text.
    Text,
    /// A flag with no value; when given, the setting reads `true`.
    Switch,
    /// A credential. It is never an argument, never shown, and never stored unsealed.
    Secret,
    /// A base URL. The plugin may reach the origin that the user gives here.
    Endpoint,
}

/// A place where the host can find a setting's value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Source {
    /// An environment variable.
    Variable(String),
}

/// The values of a plugin's settings, by name.
///
/// Serializing writes them in clear, so it is only for documents that are sealed afterwards or
/// that were cleared of every [`SettingKind::Secret`].
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Settings(#[serde(serialize_with = "crate::secret::expose_variables")] Variables);

impl Settings {
    /// The value of a setting, if it has one.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(Secret::expose)
    }

    /// The value of a setting that the plugin cannot do without.
    pub fn require(&self, name: &str) -> Result<&str> {
        self.get(name).ok_or_else(|| Error::InvalidSetting(format!("the setting \"{name}\" is missing")))
    }

    /// Whether a [`SettingKind::Switch`] was given.
    pub fn is_on(&self, name: &str) -> bool {
        self.get(name) == Some("true")
    }

    /// Sets or replaces a value.
    pub fn set(&mut self, name: impl Into<String>, value: impl Into<Secret>) {
        self.0.insert(name.into(), value.into());
    }

    /// Takes a value out.
    pub fn remove(&mut self, name: &str) -> Option<Secret> {
        self.0.remove(name)
    }

    /// Every name and value, sorted by name.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.expose()))
    }
}

impl<N: Into<String>, V: Into<Secret>> FromIterator<(N, V)> for Settings {
    fn from_iter<I: IntoIterator<Item = (N, V)>>(pairs: I) -> Self {
        Self(pairs.into_iter().map(|(name, value)| (name.into(), value.into())).collect())
    }
}
