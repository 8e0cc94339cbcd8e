use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use crate::error::about;
use crate::write::folder_of;
use crate::{Problem, Result, os};

/// An owner-only file that grows at its end. A crash can leave the last addition cut short.
#[derive(Debug)]
pub struct Appender {
    file: File,
    path: PathBuf,
    initial_len: u64,
}

impl Appender {
    /// Opens the file, creating it durably if need be. The folder must exist.
    pub fn open(path: &Path) -> Result<Self> {
        about("write", path, || {
            let file = os::open(File::options().append(true).create(true), path)?;
            let metadata = file.metadata()?;
            if !metadata.is_file() {
                return Err(Problem::NotAFile);
            }
            if metadata.len() == 0 {
                os::sync_folder(folder_of(path))?;
            }
            Ok(Self { file, path: path.to_owned(), initial_len: metadata.len() })
        })
    }

    /// The file's length when it was opened.
    pub fn initial_len(&self) -> u64 {
        self.initial_len
    }

    pub fn append(&self, bytes: &[u8]) -> Result<()> {
        about("write", &self.path, || Ok((&self.file).write_all(bytes)?))
    }

    /// Makes what was appended durable.
    pub fn sync(&self) -> Result<()> {
        about("write", &self.path, || Ok(self.file.sync_data()?))
    }

    /// Gives the file another name in the same folder, durably.
    pub fn rename(self, name: &str) -> Result<()> {
        let Self { file, path, .. } = self;
        drop(file);
        about("rename", &path, || {
            std::fs::rename(&path, path.with_file_name(name))?;
            Ok(os::sync_folder(folder_of(&path))?)
        })
    }
}
