//! Reading and writing the user's own files.

use std::fs::{self, File};
use std::io;
use std::path::{Component, Path, PathBuf};

use lpm_dotenv::{ImportOptions, Imported, MAX_FILE_BYTES};
use lpm_fs::Problem;
use lpm_plugin_api::SecretBytes;

use super::Project;
use crate::{Error, Result};

/// Reads a file that the user named, which may be a link or a pipe.
pub fn read_user_file(path: &Path, limit: usize) -> Result<SecretBytes> {
    let read = || {
        let file = File::open(path)?;
        let size = file.metadata()?.len();
        lpm_fs::read_at_most(file, size, limit)
    };
    read().map(SecretBytes::from).map_err(|problem| unreadable(path, problem))
}

pub fn read_variable_file(path: &Path, options: ImportOptions) -> Result<Imported> {
    parse(path, &read_user_file(path, MAX_FILE_BYTES)?, options)
}

impl Project {
    /// Where a path that the project names really is. It need not exist, but must not lead
    /// outside the project, by its own parts or through a link.
    pub fn path_inside(&self, named: impl AsRef<Path>) -> Result<PathBuf> {
        let named = named.as_ref();
        let outside = || Error::OutsideProject(named.to_owned());
        let root = self.root.canonicalize().map_err(|error| unreadable(&self.root, error.into()))?;
        let mut path = root.clone();
        for part in named.components() {
            match part {
                Component::CurDir => {}
                Component::ParentDir => drop(path.pop()),
                Component::Normal(part) => path.push(part),
                Component::RootDir | Component::Prefix(_) => return Err(outside()),
            }
            if path.is_symlink() {
                path = path.canonicalize().map_err(|_| outside())?;
            }
        }
        // Git runs what its own files tell it to, so those are no part of the project.
        let is_ours = |inside: &Path| !inside.iter().any(|part| part.eq_ignore_ascii_case(".git"));
        if path.strip_prefix(&root).is_ok_and(is_ours) { Ok(path) } else { Err(outside()) }
    }

    /// The variables of a file that the project names, or `None` if there is no such file.
    pub fn read_variables(&self, named: &str, options: ImportOptions) -> Result<Option<Imported>> {
        let bytes = read_regular_file(&self.path_inside(named)?, MAX_FILE_BYTES)?;
        bytes.map(|bytes| parse(Path::new(named), &bytes, options)).transpose()
    }

    /// Writes a file in the project's root that holds no secret. A link is refused, as a repository
    /// could point it at a file of the user's.
    pub fn write_file(&self, named: &str, text: &str) -> Result<()> {
        Ok(lpm_fs::replace_user_file(&self.root.join(named), text.as_bytes())?)
    }

    /// Adds `file` to the project's `.gitignore`, and says whether that was needed.
    /// A file outside the project is none of its business.
    pub fn ignore_in_git(&self, file: &Path) -> Result<bool> {
        let Some(relative) = self.relative(file) else { return Ok(false) };
        let path = self.root.join(".gitignore");
        let existing =
            read_regular_file(&self.path_inside(".gitignore")?, MAX_FILE_BYTES)?.unwrap_or_default();
        let Some(addition) = gitignore_addition(existing.expose(), &relative) else { return Ok(false) };
        lpm_fs::replace_user_file(&path, &[existing.expose(), addition.as_bytes()].concat())?;
        Ok(true)
    }

    fn relative(&self, file: &Path) -> Option<String> {
        let file = std::path::absolute(file).ok()?;
        let real = file.parent()?.canonicalize().ok()?.join(file.file_name()?);
        let parts = real.strip_prefix(self.root.canonicalize().ok()?).ok()?.iter().map(|part| part.to_str());
        Some(parts.collect::<Option<Vec<_>>>()?.join("/")).filter(|path| !path.contains(['\n', '\r']))
    }
}

/// Refuses a device or a pipe, which a repository's link could lead to.
pub(super) fn read_regular_file(path: &Path, limit: usize) -> Result<Option<SecretBytes>> {
    match fs::metadata(path) {
        Ok(metadata) if metadata.is_file() => read_user_file(path, limit).map(Some),
        Ok(_) => Err(unreadable(path, Problem::NotAFile)),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        Err(error) => Err(unreadable(path, error.into())),
    }
}

/// Whether a file is in a folder such as `/tmp`, where any user could have put it.
#[cfg(unix)]
pub(super) fn is_planted(file: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    const STICKY_AND_OPEN: u32 = 0o1002;
    let folder = file.parent().and_then(|folder| folder.metadata().ok());
    folder.is_some_and(|folder| folder.mode() & STICKY_AND_OPEN == STICKY_AND_OPEN)
}

#[cfg(not(unix))]
pub(super) fn is_planted(_: &Path) -> bool {
    false
}

fn parse(path: &Path, bytes: &SecretBytes, options: ImportOptions) -> Result<Imported> {
    lpm_dotenv::import(bytes.expose(), options)
        .map_err(|refusal| Error::BadVariableFile { path: path.to_owned(), refusal })
}

fn unreadable(path: &Path, problem: Problem) -> Error {
    lpm_fs::Error { action: "read", path: path.to_owned(), problem }.into()
}

/// What to append so that git ignores `relative`, unless a line says so already.
fn gitignore_addition(existing: &[u8], relative: &str) -> Option<String> {
    let mut pattern = String::new();
    for (index, character) in relative.char_indices() {
        let at_edge =
            (index == 0 && "#!".contains(character)) || (index + 1 == relative.len() && character == ' ');
        if at_edge || "\\*?[".contains(character) {
            pattern.push('\\');
        }
        pattern.push(character);
    }
    let existing = String::from_utf8_lossy(existing);
    let mut lines = existing.trim_start_matches('\u{feff}').lines();
    if lines.any(|line| line.strip_prefix('/').unwrap_or(line) == pattern) {
        return None;
    }
    let line_end = if existing.contains("\r\n") { "\r\n" } else { "\n" };
    let lead = if existing.is_empty() || existing.ends_with('\n') { "" } else { line_end };
    Some(format!("{lead}{pattern}{line_end}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gitignore_line_is_added_once_in_the_files_own_style() {
        assert_eq!(gitignore_addition(b"", ".env").unwrap(), ".env\n");
        assert_eq!(gitignore_addition(b"a\r\nb", ".env").unwrap(), "\r\n.env\r\n");
        assert_eq!(gitignore_addition(b"", "!a[1]*").unwrap(), "\\!a\\[1]\\*\n");
        assert_eq!(gitignore_addition(b"a\r\n/.env\r\n", ".env"), None);
    }

    #[cfg(unix)]
    #[test]
    fn no_path_leads_outside() {
        let scratch = tempfile::tempdir().unwrap();
        let root = scratch.path().join("project");
        fs::create_dir_all(root.join("config")).unwrap();
        std::os::unix::fs::symlink(scratch.path(), root.join("up")).unwrap();
        std::os::unix::fs::symlink(scratch.path().join("absent"), root.join("dangling")).unwrap();
        let project = Project::at(&root).unwrap();

        for named in
            ["../x", "/etc/hosts", "up/x", "dangling", "config/../../x", "up/project/../x", ".GIT/config"]
        {
            assert!(matches!(project.path_inside(named), Err(Error::OutsideProject(_))), "{named}");
        }
        assert!(project.path_inside("./config/../.env").unwrap().ends_with("project/.env"));
    }
}
