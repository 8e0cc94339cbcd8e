//! Adding the scan to the pre-commit hook.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use super::Git;
use crate::error::about;
use crate::{Error, Result};

/// Where a hook goes that cannot take a line of shell. Ours then runs it.
const SET_ASIDE: &str = "pre-commit.before-lpm";

#[derive(Debug)]
pub struct Installed {
    pub hook: PathBuf,
    /// `false` if the scan was there already.
    pub added: bool,
    pub set_aside: Option<PathBuf>,
}

impl Git<'_> {
    /// Has each commit scanned for the values of the project in this folder. `program` is the `lpm`
    /// to run where `PATH` has none, as in some editors.
    pub fn install_hook(self, program: &Path) -> Result<Installed> {
        let ask = |question: &str| {
            let answer =
                self.output(["rev-parse", "--path-format=absolute"].into_iter().chain(question.split(' ')));
            answer.map(|answer| answer.trim_end_matches('\n').to_owned())
        };
        let folder = PathBuf::from(ask("--git-path hooks")?);
        if !folder.starts_with(ask("--show-toplevel")?) && !folder.starts_with(ask("--git-common-dir")?) {
            return Err(Error::SharedHooks(folder));
        }
        // Other branches may not have the project.
        let project = quoted(&format!("./{}", ask("--show-prefix")?));
        let opening = format!("[ ! -f {project}lpm.json ] || (cd {project} && ");
        let lpm = format!(r#""$(command -v lpm || echo {})""#, quoted(&program.to_string_lossy()));
        let line = format!("{opening}{lpm} env scan --staged) || exit 1\n");

        let hook = folder.join("pre-commit");
        let existing = match fs::read(&hook) {
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            read => Some(read.map_err(about("read", &hook))?),
        };
        let text = existing.as_deref().and_then(|bytes| str::from_utf8(bytes).ok()).unwrap_or_default();
        if text.contains(&opening) {
            return Ok(Installed { hook, added: false, set_aside: None });
        }

        let mut set_aside = None;
        let script = match text.split_once('\n') {
            // First, since the script may end with `exit` or `exec`.
            Some((first, rest)) if is_shell(first) && is_executable(&hook) && !hook.is_symlink() => {
                format!("{first}\n{line}{rest}")
            }
            _ if existing.is_none() => format!("#!/bin/sh\n{line}"),
            _ => {
                let aside = set_aside.insert(folder.join(SET_ASIDE));
                if aside.symlink_metadata().is_ok() {
                    return Err(about("write", aside)(ErrorKind::AlreadyExists.into()));
                }
                fs::rename(&hook, aside).map_err(about("rename", &hook))?;
                let earlier = format!(r#""$(dirname "$0")/{SET_ASIDE}""#);
                format!("#!/bin/sh\n{line}[ ! -x {earlier} ] || exec {earlier} \"$@\"\n")
            }
        };
        fs::create_dir_all(&folder).map_err(about("create", &folder))?;
        lpm_fs::replace_user_file(&hook, script.as_bytes())?;
        #[cfg(unix)]
        if !is_executable(&hook) {
            let mode = std::os::unix::fs::PermissionsExt::from_mode(0o755);
            fs::set_permissions(&hook, mode).map_err(about("write", &hook))?;
        }
        Ok(Installed { hook, added: true, set_aside })
    }
}

fn is_shell(first_line: &str) -> bool {
    first_line.starts_with("#!")
        && first_line.split(['/', ' ']).any(|word| ["sh", "bash", "dash", "zsh"].contains(&word))
}

#[cfg(unix)]
fn is_executable(path: &Path) -> bool {
    path.metadata().is_ok_and(|metadata| std::os::unix::fs::MetadataExt::mode(&metadata) & 0o100 != 0)
}

#[cfg(not(unix))]
fn is_executable(_: &Path) -> bool {
    true
}

fn quoted(text: &str) -> String {
    format!("'{}'", text.replace('\'', r"'\''"))
}
