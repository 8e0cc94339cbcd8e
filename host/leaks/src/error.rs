use std::io;
use std::path::{Path, PathBuf};

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    File(#[from] lpm_fs::Error),
    #[error(transparent)]
    Walk(#[from] ignore::Error),
    #[error("cannot run git: {0}")]
    NoGit(io::Error),
    #[error("git says: {0}")]
    Git(String),
    #[error("git's hooks are in {}, which other repositories may share", .0.display())]
    SharedHooks(PathBuf),
}

/// Names `path` in a failure to `action` it.
pub(crate) fn about(action: &'static str, path: &Path) -> impl FnOnce(io::Error) -> Error {
    move |error| lpm_fs::Error { action, path: path.to_owned(), problem: error.into() }.into()
}
