//! Finding the settings that the user left out, where the plugin says they may be.

mod field;
mod git;

use std::path::{Path, PathBuf};

use lpm_plugin_api::{Descriptor, Secret, SettingKind, Settings, Source};
use lpm_vault::project::read_user_file;

use crate::Surroundings;

const MAX_FILE_BYTES: usize = 4 << 20;
const HOME_VARIABLE: &str = if cfg!(windows) { "USERPROFILE" } else { "HOME" };

/// Settings, and how those that the user did not give were come by.
#[derive(Debug, Default)]
pub struct Discovery {
    pub settings: Settings,
    /// Each setting that was found, and where.
    pub origins: Vec<(String, String)>,
    /// Files that are there, but could not be used.
    pub warnings: Vec<String>,
}

pub(crate) fn discover(
    surroundings: &Surroundings,
    descriptor: &Descriptor,
    given: &Settings,
    environment: Option<&str>,
) -> Discovery {
    let mut search = Search {
        surroundings,
        environment,
        found: Discovery { settings: given.clone(), ..Discovery::default() },
    };
    for setting in descriptor.settings.iter().filter(|setting| given.get(&setting.name).is_none()) {
        if let Some((value, origin)) =
            setting.sources.iter().find_map(|source| search.read(source, setting.kind))
        {
            search.found.settings.set(&setting.name, value);
            search.found.origins.push((setting.name.clone(), origin));
        } else if let Some(default) = &setting.default {
            search.found.settings.set(&setting.name, default.as_str());
        }
    }
    search.found
}

struct Search<'a> {
    surroundings: &'a Surroundings,
    environment: Option<&'a str>,
    found: Discovery,
}

impl Search<'_> {
    fn read(&mut self, source: &Source, kind: SettingKind) -> Option<(Secret, String)> {
        // Whoever wrote the repository must not choose where a token goes, or whose it is.
        let trusts_repository = kind == SettingKind::Text;
        let (value, origin) = match source {
            Source::Variable(name) => (self.variable(name)?.into(), name.clone()),
            Source::Environment(name) => {
                (self.environment.filter(|chosen| chosen == name)?.into(), "--env".into())
            }
            Source::GitRemote(host) if trusts_repository => {
                (git::origin(self.folders().last()?, host)?.into(), "the Git remote".into())
            }
            Source::GitRemote(_) => return None,
            Source::File(text) => {
                let (path, field) = text.split_once('#')?;
                let (base, file) = self.locate(path, trusts_repository)?;
                (self.read_field(&base, &file, field)?, path.to_owned())
            }
        };
        Some((value, origin)).filter(|(value, _)| !value.is_empty())
    }

    /// The folder that `path` starts from, and the file.
    fn locate(&self, path: &str, trusts_repository: bool) -> Option<(PathBuf, PathBuf)> {
        let (variable, rest) = match path.split_once('/') {
            Some(("~", rest)) => (HOME_VARIABLE, rest),
            Some((first, rest)) if first.starts_with('$') => (&first[1..], rest),
            _ => return self.locate_in_repository(path).filter(|_| trusts_repository),
        };
        let base = PathBuf::from(self.variable(variable)?);
        Some((base.clone(), base.join(rest))).filter(|(_, file)| file.is_file())
    }

    fn locate_in_repository(&self, path: &str) -> Option<(PathBuf, PathBuf)> {
        let folders = self.folders();
        let base = folders.iter().find(|base| base.join(path).is_file())?;
        // A link in a repository could point at any file of the user's.
        let is_inside =
            base.join(path).canonicalize().ok()?.starts_with(folders.last()?.canonicalize().ok()?);
        is_inside.then(|| (base.to_path_buf(), base.join(path)))
    }

    fn read_field(&mut self, base: &Path, file: &Path, field: &str) -> Option<Secret> {
        let bytes = read_user_file(file, MAX_FILE_BYTES).map_err(|error| error.to_string());
        let document = bytes.and_then(|bytes| {
            field::parse(file, bytes.expose())
                .map_err(|reason| format!("cannot use {}: {reason}", file.display()))
        });
        match document {
            Ok(document) => {
                let place = field::Place {
                    base,
                    directory: &self.surroundings.directory,
                    settings: &self.found.settings,
                };
                field::select(&document, field, &place)
            }
            Err(warning) => {
                if !self.found.warnings.contains(&warning) {
                    self.found.warnings.push(warning);
                }
                None
            }
        }
    }

    /// From the working directory up to the repository's root, or else to the project's.
    fn folders(&self) -> Vec<&Path> {
        let mut folders: Vec<_> = self.surroundings.directory.ancestors().collect();
        let holding = |name| folders.iter().position(|folder| folder.join(name).exists());
        folders.truncate(holding(".git").or_else(|| holding(lpm_vault::project::FILE_NAME)).unwrap_or(0) + 1);
        folders
    }

    fn variable(&self, name: &str) -> Option<String> {
        (self.surroundings.variable)(name)?.into_string().ok()
    }
}
