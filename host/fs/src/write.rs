use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use crate::error::{about, optional};
use crate::{Problem, Result, os};

/// Creates an owner-only folder and any missing parents. An existing one must not be a link.
pub fn create_folder(path: &Path) -> Result<()> {
    about("use the folder", path, || match optional(fs::symlink_metadata(path))? {
        Some(metadata) if metadata.is_symlink() => Err(Problem::Link),
        Some(metadata) if !metadata.is_dir() => Err(Problem::NotAFolder),
        Some(_) => Ok(()),
        None => Ok(create_missing(path)?),
    })
}

/// Replaces `path` with an owner-only file, atomically and durably. The folder must exist.
pub fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    about("write", path, || {
        refuse_all_but_a_file(path)?;
        replace(tempfile::Builder::new().prefix(".lpm-").tempfile_in(folder_of(path))?, path, bytes)
    })
}

/// Like [`write`], for a caller whose lock keeps every other writer away from `path`.
///
/// The temporary file has a fixed name, so one that a crash leaves behind goes with the next write.
pub fn write_exclusive(path: &Path, bytes: &[u8]) -> Result<()> {
    about("write", path, || {
        refuse_all_but_a_file(path)?;
        let name = staged_name(path);
        optional(fs::remove_file(path.with_file_name(&name)))?;
        replace(
            tempfile::Builder::new().prefix(&name).rand_bytes(0).tempfile_in(folder_of(path))?,
            path,
            bytes,
        )
    })
}

/// Replaces a file that is the user's and holds no secret, keeping its permissions.
pub fn replace_user_file(path: &Path, bytes: &[u8]) -> Result<()> {
    about("write", path, || {
        refuse_all_but_a_file(path)?;
        // Opened the ordinary way, so that a new file gets the mode that the umask gives it.
        let staged = tempfile::Builder::new()
            .prefix(".lpm-")
            .make_in(folder_of(path), |path| File::create_new(path))?;
        if let Some(existing) = optional(fs::metadata(path))? {
            staged.as_file().set_permissions(existing.permissions())?;
        }
        replace(staged, path, bytes)
    })
}

/// Removes a file durably, with any copy that a crash left of it in [`write_exclusive`].
/// Removing what is not there succeeds.
pub fn remove(path: &Path) -> Result<()> {
    about("remove", path, || {
        let staged = optional(fs::remove_file(path.with_file_name(staged_name(path))))?;
        match optional(fs::remove_file(path))?.or(staged) {
            Some(()) => Ok(os::sync_folder(folder_of(path))?),
            None => Ok(()),
        }
    })
}

fn staged_name(path: &Path) -> OsString {
    OsString::from_iter([".".as_ref(), path.file_name().unwrap_or_default(), ".new".as_ref()])
}

fn replace(
    mut staged: tempfile::NamedTempFile,
    path: &Path,
    bytes: &[u8],
) -> std::result::Result<(), Problem> {
    staged.as_file_mut().write_all(bytes)?;
    staged.as_file().sync_all()?;
    staged.persist(path).map_err(|failure| failure.error)?;
    Ok(os::sync_folder(folder_of(path))?)
}

fn create_missing(path: &Path) -> io::Result<()> {
    let parent = folder_of(path);
    if !parent.exists() && parent != path {
        create_missing(parent)?;
    }
    match os::create_folder(path) {
        Err(error) if error.kind() != io::ErrorKind::AlreadyExists => Err(error),
        _ => os::sync_folder(parent),
    }
}

fn refuse_all_but_a_file(path: &Path) -> std::result::Result<(), Problem> {
    match optional(fs::symlink_metadata(path))? {
        Some(metadata) if metadata.is_symlink() => Err(Problem::Link),
        Some(metadata) if !metadata.is_file() => Err(Problem::NotAFile),
        _ => Ok(()),
    }
}

pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

#[cfg(test)]
#[cfg(unix)]
mod tests {
    use std::os::unix::fs::{PermissionsExt, symlink};

    use super::*;
    use crate::{list, read, read_owner_only};

    fn mode(path: &Path) -> u32 {
        fs::metadata(path).unwrap().permissions().mode() & 0o777
    }

    #[test]
    fn files_and_folders_are_owner_only() {
        let scratch = tempfile::tempdir().unwrap();
        let folder = scratch.path().join("a/b");
        create_folder(&folder).unwrap();
        write(&folder.join("f"), b"x").unwrap();
        assert_eq!(
            [mode(&scratch.path().join("a")), mode(&folder), mode(&folder.join("f"))],
            [0o700, 0o700, 0o600]
        );
    }

    #[test]
    fn links_are_refused_and_their_target_is_kept() {
        let scratch = tempfile::tempdir().unwrap();
        let (target, link) = (scratch.path().join("target"), scratch.path().join("link"));
        fs::write(&target, "kept").unwrap();
        symlink(&target, &link).unwrap();
        assert!(matches!(write(&link, b"x").unwrap_err().problem, Problem::Link));
        assert!(matches!(read(&link, 9).unwrap_err().problem, Problem::Link));
        assert!(matches!(create_folder(&link).unwrap_err().problem, Problem::Link));
        assert_eq!(fs::read(&target).unwrap(), b"kept");
    }

    #[test]
    fn an_exclusive_write_clears_what_a_crash_left() {
        let scratch = tempfile::tempdir().unwrap();
        fs::write(scratch.path().join(".f.new"), "half").unwrap();
        write_exclusive(&scratch.path().join("f"), b"whole").unwrap();
        assert_eq!(list(scratch.path()).unwrap(), ["f"]);

        fs::write(scratch.path().join(".f.new"), "half").unwrap();
        remove(&scratch.path().join("f")).unwrap();
        assert!(list(scratch.path()).unwrap().is_empty());
    }

    #[test]
    fn a_users_file_keeps_its_mode_and_an_exposed_key_is_refused() {
        let scratch = tempfile::tempdir().unwrap();
        let path = scratch.path().join("f");
        fs::write(&path, "old").unwrap();
        fs::set_permissions(&path, fs::Permissions::from_mode(0o664)).unwrap();
        replace_user_file(&path, b"new").unwrap();
        assert!(matches!(read_owner_only(&path, 9).unwrap_err().problem, Problem::Exposed(0o664)));
        assert!(matches!(read(&path, 2).unwrap_err().problem, Problem::TooLarge(2)));
        assert_eq!(read(&path, 3).unwrap().unwrap(), b"new");
    }
}
