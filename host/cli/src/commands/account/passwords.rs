//! Passwords and codes: from a file for scripts, and otherwise from a hidden prompt.

use std::path::{Path, PathBuf};

use clap::Args;
use lpm_plugin_api::{Prompt, Secret};
use lpm_protocol::wire::{Confirmation, Credential, MIN_PASSWORD_CHARACTERS, StepUpMethod};
use lpm_sync::Session;
use lpm_vault::project::read_user_file;

use crate::app::App;
use crate::failure::{Failure, Result};

const MAX_BYTES: usize = 4096;

#[derive(Args, Debug, Default)]
pub struct SignInFlags {
    /// A file that holds the sign-in password
    #[arg(long, value_name = "FILE")]
    pub password_file: Option<PathBuf>,
    /// An authenticator's code, or a backup code
    #[arg(long, value_name = "CODE", alias = "totp-code")]
    pub totp: Option<Secret>,
}

impl SignInFlags {
    pub fn password(&self, app: &App) -> Result<Secret> {
        existing(app, self.password_file.as_deref(), "Sign-in password", "--password-file")
    }

    pub fn totp(&self, app: &App) -> Result<Secret> {
        self.totp.clone().map_or_else(
            || app.ui.ask(&Prompt { hidden: false, ..Prompt::hidden("Authenticator code") }, "--totp"),
            Ok,
        )
    }

    /// Every credential that the account has.
    pub fn confirmation(&self, app: &App, session: &Session<'_>) -> Result<Confirmation> {
        let policy = session.step_up_policy()?;
        Ok(Confirmation {
            password: policy.password.then(|| self.password(app)).transpose()?.map(Credential),
            totp_code: (policy.method == StepUpMethod::Totp)
                .then(|| self.totp(app))
                .transpose()?
                .map(Credential),
        })
    }
}

pub fn existing(app: &App, file: Option<&Path>, question: &str, flag: &str) -> Result<Secret> {
    file.map_or_else(|| app.ui.ask(&Prompt::hidden(question), flag), read)
}

pub fn new(app: &App, file: Option<&Path>, question: &str, flag: &str) -> Result<Secret> {
    let password = file.map_or_else(|| app.ui.ask(&Prompt::hidden(question).repeated(), flag), read)?;
    if password.expose().chars().count() < MIN_PASSWORD_CHARACTERS {
        return Err(Failure::new(format!("a password needs at least {MIN_PASSWORD_CHARACTERS} characters")));
    }
    Ok(password)
}

/// A new encryption password, which must not be the sign-in password.
pub fn new_encryption(
    app: &App,
    file: Option<&Path>,
    flag: &str,
    is_sign_in: impl FnOnce(&Secret) -> Result<bool>,
) -> Result<Secret> {
    if file.is_none() && app.ui.is_interactive() {
        app.ui.note("the encryption password guards your keys and never leaves this machine; nobody can reset it for you");
    }
    let password = new(app, file, "New encryption password", flag)?;
    if is_sign_in(&password)? { Err(must_differ()) } else { Ok(password) }
}

pub fn must_differ() -> Failure {
    Failure::new(
        "the two passwords must differ: the server sees the sign-in password, and could decrypt everything if they were the same",
    )
}

/// The file's text in any Unicode encoding, less a final line end.
pub fn read(file: &Path) -> Result<Secret> {
    let text = lpm_dotenv::decode(read_user_file(file, MAX_BYTES)?.expose(), None);
    let text = text.map_err(|refusal| Failure::new(format!("cannot read {}: {refusal}", file.display())))?;
    Ok(text.expose().trim_end_matches(['\r', '\n']).into())
}
