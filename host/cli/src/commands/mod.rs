//! The command tree. Each command is a struct of arguments with a `run` method.

mod account;
pub mod agent;
mod ci;
mod doctor;
mod env;
mod factor;
mod gateway;
mod keys;
mod org;
mod platform;
mod plugin;
mod resolution;
mod run;
pub mod shell;
mod storage;
mod sync;

use clap::{Parser, Subcommand};

use crate::app::App;
use crate::failure::Result;
use crate::ui;

/// Keeps a project's secrets encrypted, and delivers them where they are needed
#[derive(Debug, Parser)]
#[command(name = "lpm", version, after_help = "To start: lpm env import .env && lpm run -- node app.js")]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub globals: ui::Options,
}

/// `lpm run`, without the rest of the tree.
#[derive(Debug, Parser)]
struct LoneRun {
    #[command(flatten)]
    run: run::Run,
    #[command(flatten)]
    globals: ui::Options,
}

impl Cli {
    /// `run` stands in front of every program, so it is spared the building of the other commands.
    /// Help and mistakes are left to the whole tree.
    pub fn from_arguments() -> Self {
        let mut words = std::env::args_os().skip(1).peekable();
        if words.peek().is_some_and(|first| first == "run")
            && let Ok(LoneRun { run, globals }) = LoneRun::try_parse_from(words)
        {
            return Self { command: Command::Run(run), globals };
        }
        Self::parse()
    }
}

// Deferred, so that a run builds the arguments of its own command alone.
#[derive(Debug, Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Store, read and check the project's variables
    Env(env::Env),
    /// Run a program or a package.json script with the project's variables
    Run(run::Run),
    /// Run a program, looking in node_modules/.bin first
    Exec(run::Exec),
    /// Run the package.json script "dev"
    Dev(run::Dev),
    /// Push variables to Vercel, Fly.io, Railway, Coolify, GitHub Actions, AWS and others
    #[command(subcommand)]
    Platform(platform::Command),
    /// Choose what guards the data key
    #[command(subcommand)]
    Factor(factor::Command),
    /// Hold the data key in memory for a while, so that nothing asks for it
    Unlock(agent::Unlock),
    /// Forget the data key that `lpm unlock` holds
    Lock,
    /// Choose where the project's vault is kept
    #[command(subcommand)]
    Storage(storage::Command),
    /// Install, inspect and write plugins
    #[command(subcommand)]
    Plugin(plugin::Command),
    /// Keep your own API keys on this machine
    #[command(subcommand)]
    Keys(keys::Command),
    /// Let paired web apps use those keys
    #[command(subcommand)]
    Gateway(gateway::Command),
    #[command(flatten)]
    Account(account::Command),
    /// Share vaults with a team
    #[command(subcommand)]
    Org(org::Command),
    /// Print configuration for other systems
    #[command(subcommand)]
    Setup(ci::Setup),
    /// Check this machine and project, and say how to mend what is wrong
    Doctor,
    /// Print the script that loads a project's values when a shell enters its folder
    ///
    /// Add `eval "$(lpm hook bash)"` to ~/.bashrc, the same with zsh to ~/.zshrc, or
    /// `lpm hook fish | source` to config.fish. Then run `lpm env allow` in each project.
    Hook(shell::hook::Hook),
    /// Print the script that completes commands, environments and names
    ///
    /// Add `eval "$(lpm completions bash)"` to ~/.bashrc, the same with zsh to ~/.zshrc after
    /// compinit, or `lpm completions fish | source` to config.fish.
    Completions(shell::complete::Completions),
    /// Print the man page, or write one for every command
    Man(shell::Man),
}

impl Command {
    pub fn run(self, app: &App) -> Result {
        match self {
            Self::Env(command) => command.run(app),
            Self::Run(command) => command.run(app),
            Self::Exec(command) => command.run(app),
            Self::Dev(command) => command.run(app),
            Self::Platform(command) => command.run(app),
            Self::Factor(command) => command.run(app),
            Self::Plugin(command) => command.run(app),
            Self::Storage(command) => command.run(app),
            Self::Keys(command) => command.run(app),
            Self::Gateway(command) => command.run(app),
            Self::Account(command) => command.run(app),
            Self::Org(command) => command.run(app),
            Self::Setup(command) => command.run(app),
            Self::Unlock(command) => command.run(app),
            Self::Lock => agent::lock(app),
            Self::Doctor => doctor::run(app),
            Self::Hook(command) => command.run(app),
            Self::Completions(command) => command.run(app),
            Self::Man(command) => command.run(app),
        }
    }
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn the_command_tree_is_consistent() {
        super::Cli::command().debug_assert();
    }
}
