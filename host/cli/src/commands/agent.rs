//! `unlock` and `lock`.

use std::time::Duration;

use clap::Args;
use jiff::SignedDuration;
use serde_json::json;

use crate::app::App;
use crate::failure::{Failure, Result};

#[derive(Args, Debug)]
pub struct Unlock {
    /// Lock again when the key has not been used for this long [default: 30m]
    #[arg(long, value_name = "TIME")]
    idle: Option<SignedDuration>,
    /// Lock again after this long, whatever happens [default: 8h]
    #[arg(long, value_name = "TIME")]
    max: Option<SignedDuration>,
    /// Be the agent, with the key on standard input
    #[arg(long, hide = true)]
    serve: bool,
}

impl Unlock {
    pub fn run(self, app: &App) -> Result {
        let (idle, max) =
            (self.idle.unwrap_or(app.config.agent.idle), self.max.unwrap_or(app.config.agent.max));
        if !(idle.is_positive() && max.is_positive()) {
            return Err(Failure::usage("the agent's time limits must be above zero"));
        }
        if self.serve {
            return system::serve(app, idle.unsigned_abs(), max.unsigned_abs());
        }
        let id = system::start(
            app,
            &["unlock", "--serve", "--idle", &idle.to_string(), "--max", &max.to_string()],
        )?;
        let report = json!({ "pid": id, "idleSeconds": idle.as_secs(), "maxSeconds": max.as_secs() });
        app.ui.done(&report, format!("unlocked until `lpm lock`, {idle:#} without use, or {max:#} in all"))
    }
}

pub fn lock(app: &App) -> Result {
    let stopped = system::stop(app)?;
    app.ui.done(&json!({ "stopped": stopped }), if stopped { "locked" } else { "no agent was running" })
}

pub use system::{key, process_id};

#[cfg(unix)]
mod system {
    use std::path::Path;
    use std::process::Command;

    use lpm_agent::{Agent, Limits, Server};
    use lpm_crypto::DataKey;
    use lpm_vault::store::KEY_FILE;

    use super::*;
    use crate::{app, input};

    pub fn key(home: &Path) -> Option<DataKey> {
        Agent::of(home).key()
    }

    pub fn process_id(app: &App) -> Result<Option<u32>> {
        Agent::of(app.store.home()).process_id().map_err(Failure::new)
    }

    pub fn start(app: &App, arguments: &[&str]) -> Result<u32> {
        let slots = app.store.slots()?;
        if slots.is_empty() && app.store.vault_ids()?.is_empty() {
            return Err(
                Failure::new("there is no data key yet").hint("`lpm factor add passphrase` makes one")
            );
        }
        if slots.iter().any(|slot| slot.factor == KEY_FILE) {
            app.ui.note("a key file opens your vaults, locked or not, until `lpm factor remove key-file`");
        }
        let mut command = Command::new(app::program()?);
        command.args(arguments).env_clear().env("LPM_HOME", app.store.home());
        Agent::of(app.store.home()).start(command, app.store.key_for_agent()?).map_err(Failure::new)
    }

    pub fn serve(app: &App, idle: Duration, absolute: Duration) -> Result {
        let key = DataKey::from_bytes(input::stdin_bytes(32)?.expose());
        let key = key.ok_or_else(|| Failure::usage("--serve is for `lpm unlock` itself"))?;
        let server = Server::bind(&Agent::of(app.store.home()), key).map_err(Failure::new)?;
        app.ui.print(|out| writeln!(out))?;
        server.run(Limits { idle, absolute });
        Ok(())
    }

    pub fn stop(app: &App) -> Result<bool> {
        Agent::of(app.store.home()).stop().map_err(Failure::new)
    }
}

#[cfg(not(unix))]
mod system {
    use super::*;

    pub fn key(_: &std::path::Path) -> Option<lpm_crypto::DataKey> {
        None
    }

    pub fn process_id(_: &App) -> Result<Option<u32>> {
        Ok(None)
    }

    pub fn start(_: &App, _: &[&str]) -> Result<u32> {
        Err(unsupported())
    }

    pub fn serve(_: &App, _: Duration, _: Duration) -> Result {
        Err(unsupported())
    }

    pub fn stop(_: &App) -> Result<bool> {
        Ok(false)
    }

    fn unsupported() -> Failure {
        Failure::new("there is no agent on this system")
            .hint("`lpm factor add keyring` spares you the passphrase")
    }
}
