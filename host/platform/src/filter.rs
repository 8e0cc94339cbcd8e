use globset::{Glob, GlobSet};

use crate::Result;

/// Which names a push or pull is about. The others are left alone on both sides.
#[derive(Clone, Debug, Default)]
pub struct Filter {
    only: GlobSet,
    except: GlobSet,
}

impl Filter {
    /// With no `only` pattern, every name is in. `except` wins over `only`.
    pub fn new(only: &[String], except: &[String]) -> Result<Self> {
        Ok(Self { only: compile(only)?, except: compile(except)? })
    }

    pub fn admits(&self, name: &str) -> bool {
        (self.only.is_empty() || self.only.is_match(name)) && !self.except.is_match(name)
    }
}

fn compile(patterns: &[String]) -> Result<GlobSet> {
    let globs = patterns.iter().map(|pattern| Glob::new(pattern)).collect::<Result<Vec<_>, _>>()?;
    Ok(GlobSet::new(globs)?)
}
