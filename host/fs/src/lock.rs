use std::fs::File;
use std::path::Path;

use crate::error::about;
use crate::{Result, os};

/// An exclusive advisory lock. It ends when dropped, or when the process dies.
#[derive(Debug)]
#[must_use = "the lock ends when this is dropped"]
pub struct Lock {
    _file: File,
}

impl Lock {
    /// Waits for the lock on `path`, creating that file if need be.
    pub fn acquire(path: &Path) -> Result<Self> {
        about("lock", path, || {
            let file = os::open(File::options().read(true).write(true).create(true), path)?;
            file.lock()?;
            Ok(Self { _file: file })
        })
    }
}
