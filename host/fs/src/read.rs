use std::fs::{self, File, Metadata};
use std::io::{self, Read};
use std::path::Path;

use crate::error::{about, optional};
use crate::{Problem, Result, os};

/// Reads one of our files, or gives `None` if there is none.
pub fn read(path: &Path, limit: usize) -> Result<Option<Vec<u8>>> {
    read_checked(path, limit, |_| Ok(()))
}

/// Like [`read`], for a file that holds a key in clear: it must be closed to other users.
pub fn read_owner_only(path: &Path, limit: usize) -> Result<Option<Vec<u8>>> {
    read_checked(path, limit, |metadata| {
        os::exposed_mode(metadata).map_or(Ok(()), |mode| Err(Problem::Exposed(mode)))
    })
}

/// Reads a stream to its end, and stops as soon as it passes `limit`.
///
/// With the right `size_hint` the buffer never moves, so it leaves no copy behind.
pub fn read_at_most(
    source: impl Read,
    size_hint: u64,
    limit: usize,
) -> std::result::Result<Vec<u8>, Problem> {
    let expected =
        usize::try_from(size_hint).ok().filter(|size| *size <= limit).ok_or(Problem::TooLarge(limit))?;
    let mut bytes = Vec::with_capacity(expected + 1);
    source.take(limit as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > limit { Err(Problem::TooLarge(limit)) } else { Ok(bytes) }
}

/// Fails if `path` is a symbolic link.
pub fn refuse_link(path: &Path) -> Result<()> {
    about("use", path, || if path.is_symlink() { Err(Problem::Link) } else { Ok(()) })
}

/// The names in a folder, sorted. A missing folder holds none.
pub fn list(folder: &Path) -> Result<Vec<String>> {
    about("list", folder, || {
        let mut names = Vec::new();
        for entry in optional(fs::read_dir(folder))?.into_iter().flatten() {
            names.push(entry?.file_name().to_string_lossy().into_owned());
        }
        names.sort();
        Ok(names)
    })
}

fn read_checked(
    path: &Path,
    limit: usize,
    check: impl FnOnce(&Metadata) -> std::result::Result<(), Problem>,
) -> Result<Option<Vec<u8>>> {
    about("read", path, || {
        let file = match os::open(File::options().read(true), path) {
            Err(Problem::Io(error)) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            other => other?,
        };
        let metadata = file.metadata()?;
        if !metadata.is_file() {
            return Err(Problem::NotAFile);
        }
        check(&metadata)?;
        read_at_most(file, metadata.len(), limit).map(Some)
    })
}
