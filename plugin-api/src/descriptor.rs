use serde::{Deserialize, Serialize};

use crate::{Error, Result, Secret, Variables};

/// How a plugin presents itself.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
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
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Setting {
    /// Lower-case letters, digits and hyphens; the flag is `--NAME`.
    pub name: String,
    /// One line for `--help`.
    pub help: String,
    /// What kind of value it takes.
    pub kind: SettingKind,
    /// Whether the host asks for it when it is neither given nor found.
    #[serde(default)]
    pub required: bool,
    /// The value when it is neither given nor found.
    pub default: Option<String>,
    /// Where the host looks, in order, when it is not given.
    #[serde(default)]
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

    /// Adds a [`Source::Variable`].
    #[must_use]
    pub fn variable(self, name: &str) -> Self {
        self.found_in(Source::Variable(name.into()))
    }

    /// Adds a [`Source::File`].
    #[must_use]
    pub fn file(self, path_and_field: &str) -> Self {
        self.found_in(Source::File(path_and_field.into()))
    }
}

/// The kinds of value that a setting takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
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
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Source {
    /// An environment variable.
    Variable(String),
    /// A field of a vendor's JSON, TOML or YAML file, written `PATH#FIELD`.
    ///
    /// `PATH` starts with `~/`, or with `$VARIABLE/`, or else is looked for in the project's folder
    /// and then in its parents within the repository. A repository's files cannot supply a
    /// [`SettingKind::Endpoint`] or a [`SettingKind::Secret`].
    ///
    /// `FIELD` is steps joined by `/`. A step is a key, or `KEY=VALUE` for the first such item of a
    /// list. `{dir}` as a key or value stands for the nearest folder that holds the project, and
    /// `{NAME}` as a value for an earlier setting. Of YAML, only top-level keys are read.
    File(String),
    /// The `OWNER/NAME` of the repository's `origin` remote, if that is on this host.
    GitRemote(String),
    /// The name of the environment being connected, if it is this one.
    Environment(String),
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
        self.get(name).ok_or_else(|| Error::missing(name))
    }

    /// The value of a [`SettingKind::Endpoint`], with no final slash.
    pub fn endpoint(&self, name: &str) -> Result<&str> {
        Ok(self.require(name)?.trim_end_matches('/'))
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
