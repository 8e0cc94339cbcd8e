//! The `lpm` command. It parses, assembles the libraries and prints.

mod app;
mod commands;
mod config;
mod failure;
mod input;
mod launch;
mod plugin_flags;
mod ui;

use std::process::ExitCode;
use std::rc::Rc;

use crate::app::App;
use crate::commands::Cli;
use crate::failure::Result;
use crate::ui::Ui;

fn main() -> ExitCode {
    lpm_fs::forbid_core_dumps();
    commands::shell::complete::answer_if_asked();
    let ui = Rc::new(Ui::default());
    match run(&ui) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => failure.report(&ui),
    }
}

fn run(ui: &Rc<Ui>) -> Result {
    let machine = app::Machine::find(ui);
    if let Ok(machine) = &machine {
        plugin_flags::declare(&machine.registry, std::env::args_os().skip(1));
    }
    // Parsed before `machine` is looked at, so that `--help` works anywhere.
    let cli = Cli::from_arguments();
    ui.set_options(cli.globals);
    cli.command.run(&App::new(machine?, ui.clone())?)
}
