//! What git has, or is about to be given.

mod hook;

use std::ffi::OsStr;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

pub use hook::Installed;

use crate::scan::{Report, Scanner};
use crate::{Error, Result};

/// The endings of variable files that are meant to be committed.
pub const TEMPLATE_ENDINGS: [&str; 4] = ["example", "sample", "template", "dist"];
const SUBMODULE_MODE: &str = "160000";

/// git, as run in one folder.
#[derive(Clone, Copy, Debug)]
pub struct Git<'a>(pub &'a Path);

impl Git<'_> {
    /// Looks in the staged content of each file that the next commit would add or change.
    pub fn scan_staged<'s>(
        self,
        scanner: &Scanner<'s>,
        only: &[PathBuf],
        report: &mut Report<'s>,
    ) -> Result<()> {
        // Outside a repository `diff` would answer with its whole usage.
        self.output(["rev-parse", "--git-dir"])?;
        let options = "diff --cached --raw -z --no-abbrev --no-renames --no-relative --diff-filter=AMT --";
        let listing =
            self.output(options.split(' ').map(OsStr::new).chain(only.iter().map(AsRef::as_ref)))?;

        let mut command = self.command(["cat-file", "--batch"]);
        let mut reader =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().map_err(Error::NoGit)?;
        let mut scan_all = || {
            let pipes = reader.stdin.take().zip(reader.stdout.take().map(BufReader::new));
            let (mut requests, mut answers) = pipes.ok_or(io::ErrorKind::BrokenPipe)?;
            let mut fields = listing.split_terminator('\0');
            while let (Some(change), Some(path)) = (fields.next(), fields.next()) {
                if let [_, mode, _, object, _] = change.split(' ').collect::<Vec<_>>()[..]
                    && mode != SUBMODULE_MODE
                {
                    writeln!(requests, "{object}")?;
                    let size = object_size(&mut answers)?;
                    scanner.scan(Path::new(path), answers.by_ref().take(size), report)?;
                    answers.read_exact(&mut [0])?;
                }
            }
            io::Result::Ok(())
        };
        let scanned = scan_all();
        reader.wait().and(scanned).map_err(Error::NoGit)
    }

    /// The tracked files under the folder that are named like `.env`, and are not templates.
    pub fn tracked_variable_files(self) -> Result<Vec<PathBuf>> {
        let is_variable_file = |path: &&Path| {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            (name.starts_with(".env.") || name.ends_with(".env"))
                && !name.split('.').any(|part| TEMPLATE_ENDINGS.contains(&part))
        };
        let listing = self.output(["ls-files", "-z"])?;
        Ok(listing.split_terminator('\0').map(Path::new).filter(is_variable_file).map(Into::into).collect())
    }

    fn output(self, arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Result<String> {
        let output = self.command(arguments).output().map_err(Error::NoGit)?;
        match output.status.success() {
            true => Ok(String::from_utf8_lossy(&output.stdout).into_owned()),
            false => Err(Error::Git(String::from_utf8_lossy(&output.stderr).trim().to_owned())),
        }
    }

    fn command(self, arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Command {
        let mut command = Command::new("git");
        command.current_dir(self.0).args(["-c", "core.fsmonitor=false"]).args(arguments);
        command
    }
}

/// Reads the line `ID blob SIZE`.
fn object_size(answers: &mut impl BufRead) -> io::Result<u64> {
    let mut header = String::new();
    answers.read_line(&mut header)?;
    let size = header.split_whitespace().nth(2).and_then(|size| size.parse().ok());
    size.ok_or_else(|| io::Error::other("a staged file is missing from the repository"))
}
