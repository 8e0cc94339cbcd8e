use std::io;
use std::path::{Path, PathBuf};

pub type Result<T> = std::result::Result<T, Error>;

/// A failure, with the file it concerns.
#[derive(Debug, thiserror::Error)]
#[error("cannot {action} {}: {problem}", path.display())]
pub struct Error {
    pub action: &'static str,
    pub path: PathBuf,
    pub problem: Problem,
}

#[derive(Debug, thiserror::Error)]
pub enum Problem {
    #[error("it is a symbolic link, and links are refused here")]
    Link,
    #[error("it is not a regular file")]
    NotAFile,
    #[error("it is not a folder")]
    NotAFolder,
    #[error("other users have access to it (mode {0:04o}; `chmod 600` mends that)")]
    Exposed(u32),
    #[error("it is larger than the limit of {}", size(*.0))]
    TooLarge(usize),
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// Runs `work`, and names `path` in its failure.
pub(crate) fn about<T>(
    action: &'static str,
    path: &Path,
    work: impl FnOnce() -> std::result::Result<T, Problem>,
) -> Result<T> {
    work().map_err(|problem| Error { action, path: path.to_owned(), problem })
}

/// Turns "there is no such file" into `None`.
pub(crate) fn optional<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    }
}

fn size(bytes: usize) -> String {
    match bytes {
        ..0x400 => format!("{bytes} bytes"),
        0x400..0x10_0000 => format!("{} KiB", bytes >> 10),
        _ => format!("{} MiB", bytes >> 20),
    }
}
