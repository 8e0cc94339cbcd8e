//! Step-up, and the changes to an account's keys that need it.

use lpm_protocol::wire::{Scope, StepUpMethod, code};
use lpm_sync::account::{KeyState, Proof};
use lpm_sync::{Error, Session};
use serde_json::json;

use super::passwords::{self, SignInFlags};
use super::sign_in::show_recovery_code;
use crate::app::App;
use crate::failure::{Failure, Result};

/// Asks for the account's credentials. No flag, file or pipe can stand in for the user here.
pub fn prove(app: &App, session: &Session<'_>, scope: Scope) -> Result<Proof> {
    require_terminal(app)?;
    if session.step_up_policy()?.method == StepUpMethod::Unavailable {
        return Err(Failure::new(
            "set_password_required: this account has no password or authenticator to confirm with",
        )
        .code("step_up_required")
        .hint(format!("set one with `lpm passwd`, or at {}/dashboard/security", session.url())));
    }
    app.ui.note("confirm who you are to authorise this");
    Ok(session.step_up(scope, SignInFlags::default().confirmation(app, session)?)?)
}

pub fn require_terminal(app: &App) -> Result {
    match app.ui.is_interactive() {
        true => Ok(()),
        false => {
            Err(Failure::new("this needs step-up, which is done only at a terminal; no flag replaces that")
                .code("step_up_required"))
        }
    }
}

/// Goes on only if the server's sharing key for the account is the one that its identity signed.
pub fn require_sharing_key(app: &App, session: &Session<'_>) -> Result {
    match session.check_keys()? {
        KeyState::Matches => Ok(()),
        KeyState::RotationRequired => Err(Error::RotationRequired.into()),
        KeyState::NeedsInitialSet => {
            app.ui.note("the server has no keys for this account yet");
            let proof = prove(app, session, Scope::SetKey)?;
            if session.has_keys() {
                return Ok(session.republish_keys(Some(&proof))?);
            }
            let password = passwords::new_encryption(app, None, "a terminal", |new| {
                Ok(session.is_sign_in_password(new)?)
            })?;
            show_recovery_code(app, &mut json!({}), &session.set_up_keys(&password, &proof, false)?)
        }
    }
}

/// Gives the server this machine's key record, if the server's is behind it.
pub fn restore_keys(app: &App, session: &Session<'_>) -> Result {
    match session.check_keys() {
        Err(Error::Rejected(rejected)) if rejected.may_be_a_restore() => {}
        Ok(KeyState::NeedsInitialSet) => return require_sharing_key(app, session),
        checked => return Ok(checked.map(drop)?),
    }
    match session.republish_keys(None) {
        Err(error) if error.is(code::STEP_UP_REQUIRED) => {
            session.republish_keys(Some(&prove(app, session, Scope::RotateKey)?))?
        }
        republished => republished?,
    }
    app.ui.note("gave the server this machine's newer record of the account's keys");
    Ok(())
}
