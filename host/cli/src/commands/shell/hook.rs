//! `hook`, and the `env allow` and `env deny` that govern it.

use std::env;

use clap::{Args, ValueEnum};
use lpm_plugin_api::{Secret, Variables};
use lpm_vault::shell::{self, Dialect, STATE_VARIABLE, State};
use lpm_vault::store::Allowance;
use lpm_vault::{Project, project};
use serde_json::json;

use crate::app::{self, App};
use crate::commands::env::EnvFlag;
use crate::commands::resolution::Resolution;
use crate::failure::{Failure, Result};
use crate::ui::{count, some_of};

#[derive(Args, Debug)]
pub struct Hook {
    /// The shell that will read the script
    shell: Shell,
    /// Print the commands that bring the shell up to date
    #[arg(long, hide = true)]
    step: bool,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Shell {
    Bash,
    Zsh,
    Fish,
}

#[derive(Args, Debug)]
pub struct Allow {
    #[command(flatten)]
    env: EnvFlag,
}

impl Hook {
    pub fn run(self, app: &App) -> Result {
        let (dialect, script) = match self.shell {
            Shell::Bash => (Dialect::Posix, include_str!("hook.bash")),
            Shell::Zsh => (Dialect::Posix, include_str!("hook.zsh")),
            Shell::Fish => (Dialect::Fish, include_str!("hook.fish")),
        };
        let commands = match self.step {
            true => step(app, dialect)?,
            false => script.replace("@LPM@", &shell_words::quote(&app::program()?.to_string_lossy())).into(),
        };
        app.ui.print(|out| out.write_all(commands.expose().as_bytes()))
    }
}

impl Allow {
    pub fn run(self, app: &App) -> Result {
        let project = app.project()?;
        let (vault, folder) = (app.vault(&project)?, project.root());
        let (environment, _) = self.env.read(app, &project)?;
        vault.allowance(folder).give(&environment)?;
        let report =
            json!({ "folder": folder.to_string_lossy(), "vault": vault.id().as_str(), "env": environment });
        app.ui.done(&report, format!("the shell hook may load {environment} in {}", folder.display()))?;
        if app::variable(STATE_VARIABLE).is_none() {
            app.ui.note("this shell has no hook yet; `lpm hook --help` says how to add it");
        }
        Ok(())
    }
}

pub fn deny(app: &App) -> Result {
    let project = app.project()?;
    let folder = project.root();
    app.vault(&project)?.allowance(folder).withdraw()?;
    app.ui.done(
        &json!({ "folder": folder.to_string_lossy() }),
        format!("the shell hook loads nothing in {}", folder.display()),
    )
}

/// Runs at every prompt. While nothing changes, it opens no vault and says nothing.
fn step(app: &App, dialect: Dialect) -> Result<Secret> {
    let last = env::var(STATE_VARIABLE).ok().and_then(|text| State::parse(&text)).unwrap_or_default();
    let found = app
        .project()
        .and_then(|project| Ok(app.vault_id(&project)?.map(|id| (app.store.vault(id), project))));
    let here = found.as_ref().ok().and_then(Option::as_ref);
    let here = here.map(|(vault, project)| (vault.id().as_str(), vault.allowance(project.root()), project));
    let stamp = match &here {
        Some((id, allowance, project)) => {
            let files =
                allowance.watched_files().into_iter().chain([project.root().join(project::FILE_NAME)]);
            shell::stamp((id, project.root()), files)
        }
        None => u64::from(found.is_err()),
    };

    if stamp == last.stamp && !(last.locked && app.store.unlock_silently()) {
        return Ok(Secret::default());
    }
    if last.count() > 0 {
        // The shell calls again, so that what comes next is resolved without these values around.
        app.ui.note(format!("lpm: unloaded {}", count(last.count(), "variable")));
        return Ok([last.unload(dialect).map_err(Failure::new)?.expose(), "_lpm_hook\n"].concat().into());
    }

    let commands = |locked, variables| {
        State::idle(stamp, locked).load(dialect, variables, |name| env::var(name)).map_err(Failure::new)
    };
    let failure = match here {
        Some((_, allowance, _)) if !allowance.seems_given() => {
            app.ui.note("lpm: `lpm env allow` loads this project's values into the shell");
            None
        }
        Some(_) if !app.store.unlock_silently() => {
            app.ui.note("lpm: `lpm unlock` loads this project's values");
            return commands(true, Variables::new());
        }
        Some((_, allowance, project)) => {
            let loaded = variables(app, project, &allowance).and_then(|(environment, variables)| {
                let message = format!("lpm: loaded {} ({environment})", count(variables.len(), "variable"));
                commands(false, variables).inspect(|_| app.ui.note(message))
            });
            match loaded {
                Ok(commands) => return Ok(commands),
                Err(failure) => Some(failure),
            }
        }
        None => found.err(),
    };
    failure.map(|failure| failure.hint("lpm's shell hook loaded nothing").tell(&app.ui)).transpose()?;
    commands(false, Variables::new())
}

fn variables(app: &App, project: &Project, allowance: &Allowance<'_>) -> Result<(String, Variables)> {
    let environment =
        allowance.environment()?.ok_or_else(|| Failure::new("this folder is no longer allowed"))?;
    let mut variables = Resolution::default().resolve(app, project, Some(&environment))?.variables;
    let withheld = shell::withhold(&mut variables, &app.config.allow);
    if !withheld.is_empty() {
        app.ui.warn(format!(
            "left out {}, which a shell cannot safely hold; `lpm run` passes them",
            some_of(&withheld)
        ));
    }
    Ok((environment, variables))
}
