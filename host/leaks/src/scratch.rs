use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Child;

use tempfile::TempDir;

use crate::Result;
use crate::error::about;

/// An owner-only folder for secrets in clear. It goes when this is dropped, or the process dies.
#[derive(Debug)]
pub struct Scratch {
    folder: TempDir,
    in_memory: bool,
    janitor: Option<Child>,
}

impl Scratch {
    /// In the first of `places` that is backed by memory and can be written, or else in `fallback`.
    pub fn new(places: &[PathBuf], fallback: &Path) -> Result<Self> {
        let mut builder = tempfile::Builder::new();
        builder.prefix("lpm-");
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
        let mut in_memory = places.iter().filter(|place| is_in_memory(place));
        let folder = match in_memory.find_map(|place| builder.tempdir_in(place).ok()) {
            Some(folder) => folder,
            None => builder.tempdir_in(fallback).map_err(about("make a folder in", fallback))?,
        };
        Ok(Self { in_memory: is_in_memory(folder.path()), janitor: janitor(folder.path()), folder })
    }

    pub fn is_in_memory(&self) -> bool {
        self.in_memory
    }

    /// Writes an owner-only file, and gives its path. `name` must be one plain file name.
    pub fn write(&self, name: &str, bytes: &[u8]) -> Result<PathBuf> {
        let path = self.folder.path().join(name);
        let mut options = File::options();
        options.write(true).create(true).truncate(true);
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        options.open(&path).and_then(|mut file| file.write_all(bytes)).map_err(about("write", &path))?;
        Ok(path)
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        // Waiting closes its pipe. The folder's own drop follows, for where there is no janitor.
        let _ = self.janitor.as_mut().map(Child::wait);
    }
}

/// A process that removes the folder when our end of its pipe closes, as it does even on `SIGKILL`.
#[cfg(unix)]
fn janitor(folder: &Path) -> Option<Child> {
    use std::os::unix::process::CommandExt;
    use std::process::{Command, Stdio};

    let mut command = Command::new("/bin/sh");
    command.args(["-c", r#"trap "" HUP INT TERM; read -r _; command -p rm -rf -- "$0""#]).arg(folder);
    command.env_clear().current_dir("/").process_group(0);
    command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().ok()
}

#[cfg(not(unix))]
fn janitor(_: &Path) -> Option<Child> {
    None
}

#[cfg(target_os = "linux")]
fn is_in_memory(folder: &Path) -> bool {
    const TMPFS: u32 = 0x0102_1994;
    const RAMFS: u32 = 0x8584_58f6;
    rustix::fs::statfs(folder).is_ok_and(|system| [TMPFS, RAMFS].contains(&(system.f_type as u32)))
}

#[cfg(not(target_os = "linux"))]
fn is_in_memory(_: &Path) -> bool {
    false
}
