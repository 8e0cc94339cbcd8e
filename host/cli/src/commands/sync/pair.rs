//! `pair` and `unpair`.

use clap::Args;
use lpm_protocol::wire::{PairingCode, Scope};
use lpm_sync::Session;
use lpm_sync::account::Pairing;
use lpm_sync::org::Rotated;
use serde_json::{Value, json};

use super::report_rotations;
use crate::app::App;
use crate::commands::account::{session, step_up};
use crate::failure::{Failure, Result};
use crate::ui::count;

#[derive(Args, Debug)]
pub struct Pair {
    /// The six characters that the dashboard shows
    code: PairingCode,
}

#[derive(Args, Debug)]
pub struct Unpair {
    /// Also replace every key that a browser could have learnt; it needs a terminal
    #[arg(long)]
    rotate: bool,
}

impl Pair {
    pub fn run(self, app: &App) -> Result {
        let is_unchecked = app.ui.options().yes;
        if !is_unchecked && !app.ui.is_interactive() {
            return Err(Failure::usage("pairing lets a browser read all your vaults, so it is confirmed at a terminal")
                .hint("--yes pairs without comparing the match number; never pass it for a code that somebody gave you"));
        }
        let session = session(app)?;
        let progress = app.ui.progress("waiting for the browser");
        let pairing = Pairing::begin(&session, &self.code)?;
        drop(progress);

        let number = pairing.match_number();
        app.ui.note(format!("device:       {} at {}", pairing.device_label, pairing.address));
        app.ui.note(format!("fingerprint:  {}", pairing.fingerprint));
        app.ui.note(format!("match number: {number}"));
        if is_unchecked {
            app.ui.warn("--yes forgoes comparing the match number, which alone shows that the key goes to your browser and to nobody in between");
        }
        if let Err(declined) =
            app.ui.confirm(format!("Does your browser show {number}, and may it read all your vaults?"))
        {
            // If this does not arrive, the code runs out by itself.
            let _ = pairing.decline();
            return Err(declined);
        }
        let report = json!({
            "status": "paired", "deviceLabel": pairing.device_label, "fingerprint": pairing.fingerprint, "matchNumber": number,
        });
        pairing.approve()?;
        app.ui.done(&report, "the browser is paired; `lpm env unpair` undoes that")
    }
}

impl Unpair {
    pub fn run(self, app: &App) -> Result {
        let session = session(app)?;
        let revoked = session.revoke_pairings()?;
        let mut report = json!({ "status": "unpaired", "revoked": revoked });
        let message = format!("revoked {}", count(revoked as usize, "pairing"));
        if !self.rotate {
            app.ui.done(&report, message)?;
            if revoked > 0 && !app.ui.is_json() {
                app.ui.note("if a browser may have kept a key, `lpm env unpair --rotate` replaces them all");
            }
            return Ok(());
        }
        app.ui.success(message);
        let is_settled;
        (is_settled, report["vaults"]) = replace_keys(app, &session)?;
        app.ui.verdict(is_settled, &report, |_| Ok(()))
    }
}

/// Gives whether nothing is left for another run, and what became of each vault.
fn replace_keys(app: &App, session: &Session<'_>) -> Result<(bool, Value)> {
    const AGAIN: &str = "run this command again to finish";
    let unfinished = |error| Failure::from(error).hint(AGAIN);
    if session.key_replacement_is_unfinished()? {
        app.ui.note("finishing a rotation that was interrupted");
    } else {
        session.replace_account_keys(&step_up::prove(app, session, Scope::RotateKey)?).map_err(unfinished)?;
        app.ui.success("replaced your wrapping key and your sharing key");
    }
    let rotated = session.finish_key_replacement().map_err(unfinished)?;
    let is_settled = rotated.iter().all(Rotated::is_settled);
    let (_, vaults) = report_rotations(app, rotated)?;
    for org in session.who_am_i()?.organizations.iter().filter(|org| !org.role.administers()) {
        app.ui.warn(format!(
            "the vaults of {0} keep their old keys until an owner or admin runs `lpm env share --org {0}` for each",
            org.slug
        ));
    }
    app.ui.note(if is_settled {
        "values that a browser has read stay known to it; change them at their source"
    } else {
        AGAIN
    });
    Ok((is_settled, vaults))
}
