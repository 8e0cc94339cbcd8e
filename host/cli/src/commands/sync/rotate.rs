//! `rotate-key` and `rotate-sharing-key`.

use clap::Args;
use lpm_plugin_api::Prompt;
use lpm_protocol::wire::Scope;
use lpm_sync::account::KeyState;
use lpm_sync::org::Rotated;
use serde_json::{Value, json};

use super::target::{Intent, Whose, describe, record_floor};
use crate::app::App;
use crate::commands::account::{session, step_up};
use crate::failure::{Failure, Result};

#[derive(Args, Debug)]
pub struct RotateKey {
    #[command(flatten)]
    whose: Whose,
}

impl RotateKey {
    pub fn run(self, app: &App) -> Result {
        self.whose.with_remote(app, Intent::Usual, |remote, project| {
            let progress = app.ui.progress("rotating");
            let pushed = remote.rotate_with_wrapping_key()?;
            drop(progress);
            record_floor(app, remote, project, true);
            let report = json!({ "status": "rotated", "version": pushed.version, "org": remote.slug() });
            app.ui.done(&report, format!("the vault of {} has new keys, as version {}", describe(remote), pushed.version))?;
            if remote.org().is_none() && !app.ui.is_json() {
                app.ui.note("your wrapping key is new too; other personal vaults move to it at their next push, and browsers must be paired again");
            }
            Ok(())
        })
    }
}

pub fn sharing_key(app: &App) -> Result {
    if app.ui.options().yes {
        return Err(Failure::usage("rotate-sharing-key takes no --yes: it is confirmed at a terminal"));
    }
    step_up::require_terminal(app)?;
    let session = session(app)?;
    let mut report = if session.sharing_key_rotation_is_unfinished()? {
        app.ui.note("finishing a rotation that was interrupted");
        json!({ "status": "resumed" })
    } else if session.check_keys()? == KeyState::NeedsInitialSet {
        return step_up::require_sharing_key(app, &session);
    } else {
        app.ui.warn(
            "this replaces the key that org vaults are wrapped for. Where you are not an owner or admin, you cannot pull, \
             and nobody can write, until one of them runs `lpm env share` for each vault",
        );
        if app
            .ui
            .ask(&Prompt { hidden: false, ..Prompt::hidden("Type ROTATE to go on") }, "a terminal")?
            .expose()
            != "ROTATE"
        {
            return Err(Failure::new("cancelled; nothing was changed").code("cancelled"));
        }
        json!(session.upload_new_sharing_key(&step_up::prove(app, &session, Scope::RotateKey)?)?)
    };
    let rotated = session
        .finish_sharing_key_rotation()
        .map_err(|error| Failure::from(error).hint("run this command again to finish"))?;
    app.ui.success(format!("your sharing key's fingerprint is now {}", session.sharing_key()?.fingerprint()));
    let is_settled = rotated.iter().all(Rotated::is_settled);
    report["vaults"] = report_rotations(app, rotated)?.1;
    app.ui.verdict(is_settled, &report, |_| Ok(()))
}

/// Says what became of each vault, and gives whether all went well and the same as JSON.
pub fn report_rotations(app: &App, rotated: Vec<Rotated>) -> Result<(bool, Value)> {
    let (mut all_rotated, mut rows) = (true, Vec::new());
    for Rotated { vault, outcome } in rotated {
        let name = vault.name.as_deref().unwrap_or(&vault.vault_id);
        let error = outcome
            .err()
            .map(|error| Failure::new(format!("{name} was not rotated: {error}")).tell(&app.ui))
            .transpose()?;
        if error.is_none() {
            app.ui.success(format!("rotated the keys of {name}"));
        }
        all_rotated &= error.is_none();
        rows.push(json!({ "vaultId": vault.vault_id, "name": vault.name, "rotated": error.is_none(), "error": error }));
    }
    Ok((all_rotated, rows.into()))
}
