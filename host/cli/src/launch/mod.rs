//! Starting the user's program.

mod guarded;
mod script;
#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(not(unix), path = "windows.rs")]
mod system;

use std::convert::Infallible;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, io};

pub use guarded::{Guards, scratch};
use lpm_plugin_api::Variables;
use lpm_vault::project::Package;

use crate::failure::{Failure, Result};

/// What opens every vault and key of the user's is not for one project's program.
const WITHHELD: &[&str] =
    &["LENSERFIGHT_KEYS_PASSPHRASE", "LPM_CI_KEY", "LPM_KEYS_PASSPHRASE", "LPM_PASSPHRASE"];

/// A program and its arguments, ready to be given an environment.
#[derive(Debug)]
pub struct Launch {
    command: Command,
    /// Folders that go in front of `PATH`.
    first_on_path: Vec<PathBuf>,
}

impl Launch {
    pub fn program(program: &OsStr, arguments: &[OsString]) -> Self {
        let mut command = Command::new(program);
        command.args(arguments);
        Self { command, first_on_path: Vec::new() }
    }

    /// Lets the program be one that npm installed for `directory`.
    pub fn with_package_binaries(self, directory: &Path) -> Self {
        Self { first_on_path: Package::binary_folders(directory).collect(), ..self }
    }

    /// Becomes the program, where the system allows, and otherwise ends as it ends.
    pub fn replace_this_process(self, variables: &Variables) -> Result<Infallible> {
        let mut command = self.prepare(variables)?;
        let error = system::replace_this_process(&mut command, variables);
        Err(not_started(command.get_program(), &error, variables))
    }

    /// The command, with what it needs besides `variables`.
    fn prepare(self, variables: &Variables) -> Result<Command> {
        if let Some((name, _)) = variables.iter().find(|(_, value)| value.expose().contains('\0')) {
            return Err(Failure::new(format!(
                "{name} holds a NUL character, which no environment can carry"
            )));
        }
        let Self { mut command, first_on_path } = self;
        for name in WITHHELD.iter().filter(|name| !variables.contains_key(**name)) {
            command.env_remove(name);
        }
        if !first_on_path.is_empty() {
            let usual =
                variables.get("PATH").map(|path| path.expose().into()).or_else(|| env::var_os("PATH"));
            let folders = first_on_path.into_iter().chain(usual.iter().flat_map(env::split_paths));
            command.env(
                "PATH",
                env::join_paths(folders)
                    .map_err(|error| Failure::new(format!("cannot extend PATH: {error}")))?,
            );
        }
        Ok(command)
    }
}

/// Those of `variables` that `command` neither sets nor removes itself.
fn unsettled<'a>(
    variables: &'a Variables,
    command: &Command,
) -> impl Iterator<Item = (&'a OsStr, &'a OsStr)> + Clone + use<'a> {
    let settled: Vec<_> = command.get_envs().map(|(name, _)| name.to_owned()).collect();
    let variables = variables.iter().map(|(name, value)| (OsStr::new(name), OsStr::new(value.expose())));
    variables.filter(move |(name, _)| settled.iter().all(|settled| settled != name))
}

/// The statuses are those that shells and `env` give.
fn not_started(program: &OsStr, error: &io::Error, variables: &Variables) -> Failure {
    let program = program.display();
    let largest = variables.iter().max_by_key(|(name, value)| name.len() + value.len());
    match (error.kind(), largest) {
        (io::ErrorKind::ArgumentListTooLong, Some((name, value))) => Failure::new(format!(
            "the environment is too large for this system to start {program}; its largest value is {name}, at {} bytes",
            value.len()
        ))
        .hint("Linux allows 128 KiB for one variable, and usually 2 MiB for all; --file NAME passes a path"),
        (io::ErrorKind::NotFound, _) => Failure::new(format!("cannot start {program}: it was not found")).status(127),
        _ => Failure::new(format!("cannot start {program}: {error}")).status(126),
    }
}
