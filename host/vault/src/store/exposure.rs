//! Finding what other users have access to.

use std::path::{Path, PathBuf};

use super::{BACKUP_FOLDER, STATE_FOLDER, Store, VAULTS_FOLDER};
use crate::Result;

const PRIVATE: [&str; 4] = [VAULTS_FOLDER, STATE_FOLDER, BACKUP_FOLDER, ".vault-fallback-key"];
const ANY_ACCESS: u32 = 0o077;
const WRITE_ACCESS: u32 = 0o002;

impl Store {
    /// The keys, vaults and state that others have any access to, and whatever else at the top of
    /// the home everybody can change. Each comes with its mode.
    pub fn exposed_paths(&self) -> Result<Vec<(PathBuf, u32)>> {
        let mut exposed = Vec::from_iter(exposure(&self.home, WRITE_ACCESS));
        let mut private = Vec::new();
        for name in lpm_fs::list(&self.home)? {
            match PRIVATE.contains(&name.as_str()) {
                true => private.push(self.home.join(name)),
                false => exposed.extend(exposure(&self.home.join(name), WRITE_ACCESS)),
            }
        }
        while let Some(path) = private.pop() {
            exposed.extend(exposure(&path, ANY_ACCESS));
            if path.is_dir() && !path.is_symlink() {
                private.extend(lpm_fs::list(&path)?.iter().map(|name| path.join(name)));
            }
        }
        exposed.sort();
        Ok(exposed)
    }
}

#[cfg(unix)]
fn exposure(path: &Path, forbidden: u32) -> Option<(PathBuf, u32)> {
    let mode = std::os::unix::fs::MetadataExt::mode(&path.metadata().ok()?) & 0o777;
    (mode & forbidden != 0).then(|| (path.to_owned(), mode))
}

#[cfg(not(unix))]
fn exposure(_: &Path, _: u32) -> Option<(PathBuf, u32)> {
    None
}
