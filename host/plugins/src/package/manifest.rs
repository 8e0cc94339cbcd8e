//! `plugin.toml`: what a plugin is, and what it asks for.

use std::collections::BTreeSet;
use std::env::consts::DLL_EXTENSION;

use lpm_plugin_api::{Descriptor, SettingKind, Source};
use serde::{Deserialize, Serialize};

use crate::gate::covers;
use crate::{Error, Kind, builtin};

/// The version of the WIT package, and of the C ABI that goes with it.
const API: &str = "0.1.0";
const GIT_CONFIG: &str = ".git/config";
const MAX_PERMISSIONS: usize = 32;
const MAX_SETTINGS: usize = 32;
const MAX_TEXT_BYTES: usize = 300;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Manifest {
    pub name: String,
    pub version: String,
    pub kind: Kind,
    pub api: String,
    #[serde(default)]
    pub runtime: Runtime,
    #[serde(default)]
    pub permissions: Permissions,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Runtime {
    #[default]
    Wasm,
    Native,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Permissions {
    /// `NAME`, `NAME:PORT` or `*.NAME`.
    pub hosts: Vec<String>,
    pub variables: Vec<String>,
    /// Each as a [`Source::File`] gives it, with its field.
    pub files: Vec<String>,
}

impl Permissions {
    /// Each permission in words.
    pub fn in_words(&self) -> Vec<String> {
        let hosts = self.hosts.iter().map(|host| format!("send requests to https://{host}"));
        let variables = self.variables.iter().map(|name| format!("read the variable {name}"));
        let files = self.files.iter().map(|file| match file.split_once('#') {
            Some((path, field)) => format!("read the field {field} of {path}"),
            None => "read the name of the Git remote".to_owned(),
        });
        hosts.chain(variables).chain(files).collect()
    }
}

impl Manifest {
    pub(crate) fn parse(bytes: &[u8]) -> Result<Self, Error> {
        let text = lpm_dotenv::decode(bytes, None)
            .map_err(|_| Error::Manifest("it is not UTF-8 or UTF-16 text".into()))?;
        let manifest: Self = toml::from_str(text.expose()).map_err(|error| {
            let before = error.span().and_then(|span| text.expose().get(..span.start)).unwrap_or_default();
            Error::Manifest(format!("line {}: {}", before.matches('\n').count() + 1, error.message()))
        })?;
        check_name(&manifest.name)?;
        manifest.problem().map_or(Ok(manifest), |problem| Err(Error::Manifest(problem)))
    }

    /// The name of the file that holds the code.
    pub fn code_file(&self) -> String {
        format!("plugin.{}", if self.runtime == Runtime::Wasm { "wasm" } else { DLL_EXTENSION })
    }

    /// Refuses a plugin that would have the host read or reach more than the user was shown.
    pub(crate) fn admit(&self, descriptor: &Descriptor) -> Result<(), Error> {
        let refuse = |reason: String| {
            Err(lpm_plugin_api::Error::Broken(format!("plugin \"{}\" {reason}", self.name)).into())
        };
        let texts =
            descriptor.settings.iter().flat_map(|setting| setting.default.iter().chain([&setting.help]));
        if descriptor.settings.len() > MAX_SETTINGS
            || texts
                .chain([&descriptor.summary])
                .any(|text| text.len() > MAX_TEXT_BYTES || text.contains(char::is_control))
        {
            return refuse(format!(
                "has over {MAX_SETTINGS} settings, or a text of over {MAX_TEXT_BYTES} bytes or one line"
            ));
        }
        let mut names = BTreeSet::new();
        for setting in &descriptor.settings {
            if !is_name(&setting.name) || !names.insert(&setting.name) {
                return refuse(
                    "has a setting whose name is repeated, or is not lower-case letters, digits and hyphens"
                        .into(),
                );
            }
            if let Some(source) = setting.sources.iter().find_map(|source| self.unlisted(source)) {
                return refuse(format!(
                    "looks for its {} in {source}, which plugin.toml does not ask for",
                    setting.name
                ));
            }
            let is_granted = |url: &String| {
                lpm_http::parse_url(url)
                    .is_ok_and(|url| self.permissions.hosts.iter().any(|host| covers(host, &url)))
            };
            // Any kind of setting counts, as a later version could make it an endpoint.
            let is_url = |text: &&String| {
                setting.kind == SettingKind::Endpoint
                    || text.contains("://")
                    || lpm_http::parse_url(text).is_ok()
            };
            if !setting.default.iter().filter(is_url).all(is_granted) {
                return refuse(format!(
                    "has a default {} that is not among the hosts in plugin.toml",
                    setting.name
                ));
            }
        }
        Ok(())
    }

    fn unlisted<'s>(&self, source: &'s Source) -> Option<&'s str> {
        let (listed, wanted) = match source {
            Source::Variable(name) => (&self.permissions.variables, name.as_str()),
            Source::File(file) => (&self.permissions.files, file.as_str()),
            Source::GitRemote(_) => (&self.permissions.files, GIT_CONFIG),
            Source::Environment(_) => return None,
        };
        listed.iter().all(|item| item != wanted).then_some(wanted)
    }

    fn problem(&self) -> Option<String> {
        let Permissions { hosts, variables, files } = &self.permissions;
        let is_plain = |text: &String| {
            (1..=MAX_TEXT_BYTES).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_graphic())
        };
        // A repository must have no say in where a vault is kept, or in what opens it.
        let is_file =
            |file: &&String| is_file(file) && (self.kind == Kind::Platform || is_outside_repositories(file));
        if self.api != API {
            Some(format!("it is for API {:?}, and this lpm has {API}", self.api))
        } else if self.runtime == Runtime::Native && self.kind != Kind::AuthFactor {
            Some("only an auth factor may be native".into())
        } else if hosts.len() + variables.len() + files.len() > MAX_PERMISSIONS {
            Some(format!("it asks for more than {MAX_PERMISSIONS} permissions"))
        } else if !hosts.iter().chain(variables).chain(files).chain([&self.version]).all(is_plain) {
            Some("the version and each permission must be short, and ASCII without blanks".into())
        } else if let Some(host) = hosts.iter().find(|host| !is_host(host)) {
            Some(format!("{host:?} is not a public host's name, such as api.example.com or *.example.com"))
        } else if let Some(name) =
            variables.iter().find(|name| !lpm_dotenv::is_portable_name(name) || is_ours(name))
        {
            Some(format!("{name:?} is not a variable that a plugin may read"))
        } else {
            let file = files.iter().find(|file| !is_file(file))?;
            Some(format!("{file:?} is not a PATH#FIELD that this kind of plugin may read"))
        }
    }
}

pub(crate) fn check_name(name: &str) -> Result<(), Error> {
    match name {
        _ if builtin::is_reserved(name) => Err(Error::BuiltIn(name.to_owned())),
        _ if is_name(name) => Ok(()),
        _ => Err(Error::BadName),
    }
}

/// It becomes a folder's name or a flag, so its alphabet is narrow.
fn is_name(name: &str) -> bool {
    let is_word = |word: &str| {
        !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_lowercase() || byte.is_ascii_digit())
    };
    name.len() <= 40
        && name.starts_with(|first: char| first.is_ascii_lowercase())
        && name.split('-').all(is_word)
}

fn is_host(pattern: &str) -> bool {
    let (name, port) = pattern.split_once(':').unwrap_or((pattern, "443"));
    let name = name.strip_prefix("*.").unwrap_or(name);
    let is_label = |label: &str| {
        !label.is_empty() && label.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-'))
    };
    // A last label that starts with a digit would be an address.
    let has_domain = name
        .rsplit_once('.')
        .is_some_and(|(_, last)| last.starts_with(char::is_alphabetic) && last != "localhost");
    port.parse::<u16>().is_ok() && name.split('.').all(is_label) && has_domain
}

/// lpm's own variables hold its passphrases and keys. `LPM_PLUGIN_` is set aside for plugins.
fn is_ours(variable: &str) -> bool {
    let variable = variable.to_ascii_uppercase();
    (variable.starts_with("LPM_") && !variable.starts_with("LPM_PLUGIN_"))
        || variable.starts_with("LENSERFIGHT_")
}

fn is_outside_repositories(file: &str) -> bool {
    file.starts_with("~/") || (file.starts_with('$') && file.contains('/'))
}

fn is_file(file: &str) -> bool {
    let is_step = |step: &str| {
        !matches!(step, "" | "..") && !step.contains(['\\', ':']) && !step.eq_ignore_ascii_case(".lpm")
    };
    let is_path = |path: &str| {
        path.split('/').all(is_step)
            && !is_ours(path.trim_start_matches('$'))
            && !["$PWD/", "$OLDPWD/", "$INIT_CWD/"].iter().any(|repository| path.starts_with(repository))
    };
    file == GIT_CONFIG || file.split_once('#').is_some_and(|(path, field)| is_path(path) && !field.is_empty())
}

#[cfg(test)]
mod tests {
    use lpm_plugin_api::Setting;

    use super::*;

    fn parse(name: &str, kind: &str, rest: &str) -> Result<Manifest, Error> {
        Manifest::parse(
            format!("name = '{name}'\nversion = '1'\nkind = '{kind}'\napi = '0.1.0'\n{rest}").as_bytes(),
        )
    }

    #[test]
    fn a_name_is_never_a_path_or_a_built_ins() {
        for name in ["", "../x", "a/b", "Acme", "-a", "a-", "a.b", "vercel", "file", "passphrase", "aws-sm"] {
            assert!(parse(name, "storage", "").is_err(), "{name}");
        }
    }

    #[test]
    fn what_no_plugin_may_ask_for_is_refused() {
        for permission in [
            "hosts = ['*']",
            "hosts = ['*.com']",
            "hosts = ['localhost']",
            "hosts = ['10.0.0.1']",
            "hosts = ['https://a.example']",
            "variables = ['LPM_PASSPHRASE']",
            "files = ['/etc/a.json#b']",
            "files = ['../a.json#b']",
            "files = ['~/.lpm/state/factors.json#slots']",
            "files = ['$LPM_HOME/config.toml#storage']",
            "files = ['$PWD/a.json#url']",
            "variables = ['LENSERFIGHT_KEYS_PASSPHRASE']",
            "files = ['a.json']",
            "sockets = true",
        ] {
            assert!(
                parse("acme", "platform", &format!("[permissions]\n{permission}")).is_err(),
                "{permission}"
            );
        }
        assert!(parse("acme", "storage", "permissions.files = ['a.json#b']").is_err());
        assert!(parse("acme", "storage", "runtime = 'native'").is_err());
    }

    #[test]
    fn a_descriptor_may_use_only_what_the_manifest_asks_for() {
        let asked = "[permissions]\nhosts = ['*.a.example:8443']\nvariables = ['A']\nfiles = ['~/a.json#b']";
        let manifest = parse("acme", "platform", asked).unwrap();
        let url = || Setting::new(SettingKind::Endpoint, "url", "");
        let admits = |setting| manifest.admit(&Descriptor::new("").with(setting)).is_ok();
        assert!(admits(
            url().default_value("https://api.a.example:8443/v1").variable("A").file("~/a.json#b")
        ));
        assert!(!admits(url().default_value("http://127.0.0.1:1")));
        assert!(!admits(
            Setting::new(SettingKind::Text, "later-an-endpoint", "").default_value("http://u@127.0.0.1:1")
        ));
        assert!(!admits(Setting::new(SettingKind::Secret, "token", "\n[passphrase] Passphrase")));
        assert!(!admits(url().variable("B")));
        assert!(!admits(url().file("~/a.json#token")));
        assert!(!admits(url().found_in(Source::GitRemote("a.example".into()))));
        assert!(!admits(Setting::new(SettingKind::Text, "a=b", "")));
    }
}
