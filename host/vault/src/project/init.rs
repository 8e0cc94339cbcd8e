//! Filling a vault from the files that a project already has.

use lpm_dotenv::{ImportOptions, Imported};

use super::{Known, Project};
use crate::{DEFAULT_ENVIRONMENT, Draft, Environments, OnExisting, Result};

/// An environment, and the file that it would start from.
#[derive(Debug)]
pub struct Survey {
    pub environment: Known,
    pub file: String,
    /// `None` if there is no such file.
    pub found: Option<Imported>,
    /// How many values it had before; `None` if the vault did not have it.
    pub stored: Option<usize>,
}

/// What initialising did to an environment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    Imported(usize),
    CreatedEmpty,
    Kept,
}

impl Project {
    /// Reads the file of each known environment: the one named for it, else `.env` or `.env.NAME`.
    pub fn survey(&self, stored: &Environments, options: ImportOptions) -> Result<Vec<Survey>> {
        let survey = |environment: Known| {
            let file = match (self.own_file(&environment.name), environment.name.as_str()) {
                (Some(file), _) => file.to_owned(),
                (None, DEFAULT_ENVIRONMENT) => ".env".to_owned(),
                (None, name) => format!(".env.{name}"),
            };
            let stored = stored.get(&environment.name).map(|variables| variables.len());
            Ok(Survey { found: self.read_variables(&file, options)?, environment, file, stored })
        };
        self.environments(stored).into_iter().map(survey).collect()
    }
}

impl Survey {
    /// Imports the file if the environment has no values yet, or if they are to be overwritten.
    pub fn apply(&self, draft: &mut Draft, on_existing: OnExisting) -> Result<Step> {
        let name = &self.environment.name;
        Ok(match &self.found {
            Some(found) if on_existing == OnExisting::Overwrite || draft.variables(name).is_empty() => {
                Step::Imported(draft.merge(name, &found.variables, on_existing)?.written)
            }
            _ if draft.create_environment(name)? => Step::CreatedEmpty,
            _ => Step::Kept,
        })
    }
}
