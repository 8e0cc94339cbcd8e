//! Completion. The shell's script calls back into lpm, so it is never out of date.

use std::collections::BTreeSet;
use std::rc::Rc;

use clap::builder::PossibleValuesParser;
use clap::{Args, CommandFactory};
use clap_complete::env::Shells;
use clap_complete::{ArgValueCandidates, CompleteEnv, CompletionCandidate};
use lpm_vault::{Environments, Project};

use crate::app::{self, App, Machine};
use crate::commands::Cli;
use crate::failure::{Failure, Result};

/// Set by the shell's script when it calls.
const VARIABLE: &str = "LPM_COMPLETE";

#[derive(Args, Debug)]
pub struct Completions {
    /// The shell that will read the script
    #[arg(value_parser = PossibleValuesParser::new(Shells::builtins().names()))]
    shell: String,
}

impl Completions {
    pub fn run(self, app: &App) -> Result {
        let (shells, program) = (Shells::builtins(), app::program()?);
        let shell = shells.completer(&self.shell).ok_or_else(|| Failure::usage("there is no such shell"))?;
        app.ui.print(|out| shell.write_registration(VARIABLE, "lpm", "lpm", &program.to_string_lossy(), out))
    }
}

/// If a shell is asking for completions, answers and ends the process.
pub fn answer_if_asked() {
    CompleteEnv::with_factory(Cli::command).var(VARIABLE).complete();
}

/// The project's environments and their aliases.
pub fn environments() -> ArgValueCandidates {
    ArgValueCandidates::new(|| {
        candidates(|project, stored, _| {
            let known = project.environments(&stored).into_iter();
            known.flat_map(|known| known.alias.into_iter().chain([known.name])).collect()
        })
    })
}

/// The variables of the environment that the line names, and those of the schema.
pub fn names() -> ArgValueCandidates {
    ArgValueCandidates::new(|| {
        candidates(|project, mut stored, mut overrides| {
            let environment = project.environment_name(typed_environment().as_deref()).unwrap_or_default();
            let schema = project.schema().ok().flatten();
            let declared = schema.iter().flat_map(|schema| schema.rules().keys().cloned());
            let held = stored.take(&environment).into_keys().chain(overrides.take(&environment).into_keys());
            held.chain(declared).collect()
        })
    })
}

/// `pick` is given the vault and the overrides. Pressing Tab never brings up a question or an
/// error: a vault that is locked counts as empty.
fn candidates(
    pick: impl Fn(&Project, Environments, Environments) -> BTreeSet<String>,
) -> Vec<CompletionCandidate> {
    let words = || -> Result<_> {
        let ui = Rc::default();
        let app = App::new(Machine::find(&ui)?, ui)?;
        let project = app.project()?;
        Ok(match app.store.unlock_silently() {
            true => pick(&project, app.stored(&project)?, app.overrides(&project)?),
            false => pick(&project, Environments::default(), Environments::default()),
        })
    };
    // A repository chooses some of these, and bash inserts a word as it is.
    let words = words().unwrap_or_default().into_iter().filter(|word| lpm_dotenv::is_valid_name(word));
    words.map(CompletionCandidate::new).collect()
}

fn typed_environment() -> Option<String> {
    // bash makes `=` a word of its own.
    let mut words = std::env::args_os().filter_map(|word| word.into_string().ok()).filter(|word| word != "=");
    let flag = words.find(|word| word == "--env" || word == "-e" || word.starts_with("--env="))?;
    flag.strip_prefix("--env=").map(Into::into).or_else(|| words.next())
}
