//! The variables that a program is given.
//!
//! Later sources win: files that `lpm.json` names, files that the user names, the inherited
//! environment, the vault. The schema's defaults fill what is then absent or empty.

use std::path::PathBuf;

use lpm_dotenv::{ImportOptions, Warnings};
use lpm_plugin_api::Variables;

use crate::project::read_variable_file;
use crate::schema::Schema;
use crate::{Error, Project, Result};

/// Variables that make a program load other code, or change who and where it thinks it is.
const LOADER_VARIABLES: &[&str] = &[
    "BASH_ENV",
    "BASHOPTS",
    "CLASSPATH",
    "COMSPEC",
    "DOTNET_STARTUP_HOOKS",
    "ENV",
    "GCONV_PATH",
    "GIT_ASKPASS",
    "GIT_EXEC_PATH",
    "GIT_SSH",
    "GIT_SSH_COMMAND",
    "HOME",
    "IFS",
    "JAVA_TOOL_OPTIONS",
    "JDK_JAVA_OPTIONS",
    "LD_AUDIT",
    "LD_LIBRARY_PATH",
    "LD_PRELOAD",
    "NODE_OPTIONS",
    "NPM_CONFIG_NODE_OPTIONS",
    "PATH",
    "PERL5LIB",
    "PERL5OPT",
    "PERLLIB",
    "PROMPT_COMMAND",
    "PS4",
    "PYTHONHOME",
    "PYTHONPATH",
    "PYTHONSTARTUP",
    "RUBYLIB",
    "RUBYOPT",
    "SHELL",
    "SHELLOPTS",
    "TERM",
    "USER",
    "ZDOTDIR",
    "_JAVA_OPTIONS",
];
/// With `LPM_`, a repository could steer an `lpm` that the program starts.
const LOADER_PREFIXES: &[&str] = &["DYLD_", "GIT_CONFIG", "LENSERFIGHT_KEYS_", "LF_GATEWAY_", "LPM_"];
/// These say where requests go and whom to believe. The vault may hold them, and a repository may not.
const ROUTING_VARIABLES: &[&str] = &[
    "ALL_PROXY",
    "AWS_CA_BUNDLE",
    "AWS_CONFIG_FILE",
    "AWS_ENDPOINT_URL",
    "AWS_ENDPOINT_URL_SECRETS_MANAGER",
    "AWS_ENDPOINT_URL_SSM",
    "CURL_CA_BUNDLE",
    "FLY_FLAPS_BASE_URL",
    "GH_HOST",
    "GITHUB_API_URL",
    "HTTPS_PROXY",
    "HTTP_PROXY",
    "NODE_EXTRA_CA_CERTS",
    "NODE_TLS_REJECT_UNAUTHORIZED",
    "REQUESTS_CA_BUNDLE",
    "SSL_CERT_DIR",
    "SSL_CERT_FILE",
];

/// Everything besides the vault that an environment is resolved from.
pub struct Resolver<'a> {
    pub project: &'a Project,
    pub schema: Option<&'a Schema>,
    /// Files that the user named. Unlike the project's, they must exist.
    pub files: &'a [PathBuf],
    /// Reads the inherited environment.
    pub inherited: &'a dyn Fn(&str) -> Option<String>,
    /// Loader variables that the user admits.
    pub allowed: &'a [String],
}

#[derive(Debug, Default)]
pub struct Resolved {
    /// Of the inherited environment, this has only what a file or the schema names.
    pub variables: Variables,
    /// Loader variables that were left out.
    pub dropped: Vec<String>,
    pub file_warnings: Vec<(PathBuf, Warnings)>,
}

impl Resolver<'_> {
    pub fn resolve(&self, environment: &str, stored: Variables) -> Result<Resolved> {
        let mut resolved = Resolved { variables: stored, ..Resolved::default() };
        let mut from_files = Variables::new();
        for file in self.project.named_files(environment) {
            if let Some(imported) = self.project.read_variables(file, ImportOptions::default())? {
                from_files.extend(imported.variables);
                resolved.file_warnings.push((file.into(), imported.warnings));
            }
        }
        let mut defaults = self.defaults();
        for source in [&mut from_files, &mut defaults] {
            resolved.dropped.extend(self.drop_from(source, |name| is_among(ROUTING_VARIABLES, name)));
        }
        for path in self.files {
            let imported = read_variable_file(path, ImportOptions::default())?;
            from_files.extend(imported.variables);
            resolved.file_warnings.push((path.clone(), imported.warnings));
        }
        for source in [&mut resolved.variables, &mut from_files, &mut defaults] {
            resolved.dropped.extend(self.drop_from(source, is_loader_variable));
        }
        resolved.dropped.sort();
        resolved.dropped.dedup();

        let variables = &mut resolved.variables;
        for name in from_files.keys().chain(self.schema.iter().flat_map(|schema| schema.rules().keys())) {
            // Declaring LPM_PASSPHRASE must not be a way to have it printed or passed on.
            if !variables.contains_key(name)
                && !has_prefix(name)
                && let Some(value) =
                    (self.inherited)(name).map(Into::into).or_else(|| from_files.get(name).cloned())
            {
                variables.insert(name.clone(), value);
            }
        }
        for (name, default) in defaults {
            if variables.get(&name).is_none_or(|value| value.is_empty()) {
                variables.insert(name, default);
            }
        }
        Ok(resolved)
    }

    /// Fails unless `variables` meet the schema.
    pub fn check(&self, environment: &str, variables: &Variables) -> Result<()> {
        match self.schema.map(|schema| schema.check(variables)) {
            Some(violations) if !violations.is_empty() => {
                Err(Error::Violations { environment: environment.to_owned(), violations })
            }
            _ => Ok(()),
        }
    }

    fn defaults(&self) -> Variables {
        let rules = self.schema.iter().flat_map(|schema| schema.rules());
        rules.filter_map(|(name, rule)| Some((name.clone(), rule.default.clone()?.into()))).collect()
    }

    /// Takes out the unsafe variables that the user has not admitted, and gives their names.
    fn drop_from(&self, source: &mut Variables, is_unsafe: impl Fn(&str) -> bool) -> Vec<String> {
        source
            .extract_if(.., |name, _| is_unsafe(name) && !is_among(self.allowed, name))
            .map(|(name, _)| name)
            .collect()
    }
}

impl std::fmt::Debug for Resolver<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Resolver")
            .field("files", &self.files)
            .field("allowed", &self.allowed)
            .finish_non_exhaustive()
    }
}

/// Case is ignored, as it is on Windows and by npm.
pub fn is_loader_variable(name: &str) -> bool {
    is_among(LOADER_VARIABLES, name) || has_prefix(name)
}

fn is_among(names: &[impl AsRef<str>], name: &str) -> bool {
    names.iter().any(|listed| listed.as_ref().eq_ignore_ascii_case(name))
}

fn has_prefix(name: &str) -> bool {
    LOADER_PREFIXES
        .iter()
        .any(|prefix| name.get(..prefix.len()).is_some_and(|start| start.eq_ignore_ascii_case(prefix)))
}
