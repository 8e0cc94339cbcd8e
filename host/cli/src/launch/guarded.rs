//! Starting a program as a child, where lpm has work to do while it runs or when it ends.

use std::convert::Infallible;
use std::env;
use std::path::PathBuf;
use std::process::ExitStatus;

use clap::Args;
use lpm_leaks::redact::Secrets;
use lpm_leaks::{Scratch, child};
use lpm_plugin_api::Variables;
use lpm_vault::check_variable_name;
use lpm_vault::schema::Schema;

use super::{Launch, not_started, unsettled};
use crate::app::variable;
use crate::commands::shell::complete;
use crate::failure::{Failure, Result};
use crate::ui::Ui;

#[derive(Args, Debug)]
pub struct Guards {
    /// Mask secret values in the program's output
    #[arg(long)]
    redact: bool,
    /// Give the program a file's path in place of this variable's value
    #[arg(long, value_name = "NAME", value_delimiter = ',', add = complete::names())]
    file: Vec<String>,
}

impl Guards {
    /// With no guard asked for, this process becomes the program.
    pub fn start(
        &self,
        ui: &Ui,
        launch: Launch,
        mut variables: Variables,
        schema: Option<&Schema>,
    ) -> Result<Infallible> {
        if !self.redact && self.file.is_empty() {
            return launch.replace_this_process(&variables);
        }
        let secret =
            variables.iter().filter(|(name, value)| !schema.is_some_and(|it| it.discloses(name, value)));
        let secrets = self.redact.then(|| Secrets::new(secret.map(|(_, value)| value)));
        let files = self.write_files(ui, &mut variables)?;
        let status = launch.supervise(&variables, secrets.as_ref())?;
        drop((files, secrets, variables));
        child::end_like(status)
    }

    fn write_files(&self, ui: &Ui, variables: &mut Variables) -> Result<Option<Scratch>> {
        if self.file.is_empty() {
            return Ok(None);
        }
        let (scratch, mut paths) = (scratch(ui)?, Variables::new());
        for name in &self.file {
            check_variable_name(name)?;
            let value = variables.get(name).ok_or_else(|| {
                Failure::new(format!("there is no variable {name} to put in a file"))
                    .hint(format!("`lpm env set --from-file {name}=PATH` stores one"))
            })?;
            let path = scratch.write(name, value.expose().as_bytes())?;
            paths.insert(name.clone(), path.to_string_lossy().into_owned().into());
        }
        variables.append(&mut paths);
        Ok(Some(scratch))
    }
}

impl Launch {
    /// Runs the program to its end, passing signals on, and masking `secrets` in its output.
    pub fn supervise(self, variables: &Variables, secrets: Option<&Secrets>) -> Result<ExitStatus> {
        let mut command = self.prepare(variables)?;
        command.envs(unsettled(variables, &command));
        let program = command.get_program().to_owned();
        child::run(command, secrets).map_err(|error| not_started(&program, &error, variables))
    }
}

/// A private folder, in memory where the system has such a place.
pub fn scratch(ui: &Ui) -> Result<Scratch> {
    let places =
        [variable("XDG_RUNTIME_DIR").map(PathBuf::from), Some(env::temp_dir()), Some("/dev/shm".into())];
    let places: Vec<_> = places.into_iter().flatten().filter(|place| place.is_absolute()).collect();
    let scratch = Scratch::new(&places, &env::temp_dir())?;
    if !scratch.is_in_memory() {
        ui.detail("there is no storage in memory here, so the values are in a temporary file for now");
    }
    Ok(scratch)
}
