use std::ffi::OsString;

use clap::Args;
use lpm_vault::nearest;
use lpm_vault::project::Package;

use super::resolution::Resolution;
use crate::app::App;
use crate::failure::{Failure, Result};
use crate::launch::{Guards, Launch};
use crate::ui::some_of;

#[derive(Args, Debug)]
#[command(
    override_usage = "lpm run [OPTIONS] -- <PROGRAM> [ARGUMENT]...\n       lpm run [OPTIONS] <SCRIPT> [-- <ARGUMENT>...]"
)]
pub struct Run {
    /// A script of package.json, and arguments for it
    script: Vec<OsString>,
    /// The program and its arguments; after a script, more arguments for it
    #[arg(last = true, value_name = "PROGRAM")]
    rest: Vec<OsString>,
    #[command(flatten)]
    delivery: Delivery,
}

#[derive(Args, Debug)]
pub struct Exec {
    /// The program and its arguments
    #[arg(required = true, trailing_var_arg = true, value_name = "PROGRAM")]
    command: Vec<OsString>,
    #[command(flatten)]
    delivery: Delivery,
}

#[derive(Args, Debug)]
pub struct Dev {
    /// Arguments for the script
    #[arg(last = true, value_name = "ARGUMENT")]
    arguments: Vec<OsString>,
    #[command(flatten)]
    delivery: Delivery,
}

#[derive(Args, Debug)]
struct Delivery {
    #[command(flatten)]
    resolution: Resolution,
    #[command(flatten)]
    guards: Guards,
}

impl Run {
    pub fn run(self, app: &App) -> Result {
        match (self.script.split_first(), self.rest.split_first()) {
            (Some((script, arguments)), _) => {
                self.delivery.script(app, &script.to_string_lossy(), &[arguments, &self.rest].concat())
            }
            (None, Some((program, arguments))) => {
                self.delivery.start(app, Launch::program(program, arguments), None)
            }
            (None, None) => Err(Failure::usage("there is nothing to run")
                .hint("`lpm run -- PROGRAM` runs a program")
                .maybe_hint(Package::find(&app.directory)?.as_ref().and_then(list_scripts))),
        }
    }
}

impl Exec {
    pub fn run(self, app: &App) -> Result {
        let (program, arguments) =
            self.command.split_first().ok_or_else(|| Failure::usage("there is nothing to run"))?;
        self.delivery.start(
            app,
            Launch::program(program, arguments).with_package_binaries(&app.directory),
            None,
        )
    }
}

impl Dev {
    pub fn run(self, app: &App) -> Result {
        self.delivery.script(app, "dev", &self.arguments)
    }
}

impl Delivery {
    fn script(&self, app: &App, name: &str, arguments: &[OsString]) -> Result {
        let as_program = format!("`lpm run -- {name} …` runs a program of that name");
        let Some(package) = Package::find(&app.directory)? else {
            return Err(Failure::new(format!("there is no package.json to take the script \"{name}\" from"))
                .hint(as_program));
        };
        let launch = Launch::script(&package, name, arguments).ok_or_else(|| {
            let suggestion =
                nearest(name, package.script_names()).map(|nearest| format!("did you mean \"{nearest}\"?"));
            Failure::new(format!("package.json has no script \"{name}\""))
                .maybe_hint(suggestion.or_else(|| list_scripts(&package)))
                .hint(as_program)
        })?;
        self.start(app, launch, Some(name))
    }

    fn start(&self, app: &App, launch: Launch, script: Option<&str>) -> Result {
        let project = app.project()?;
        let fallback = script.and_then(|script| project.environment_of_script(script));
        let ready = self.resolution.resolve(app, &project, fallback)?;
        match self.guards.start(&app.ui, launch, ready.variables, ready.schema.as_ref())? {}
    }
}

fn list_scripts(package: &Package) -> Option<String> {
    let names: Vec<_> = package.script_names().collect();
    (!names.is_empty()).then(|| format!("the scripts are: {}", some_of(&names)))
}
