//! `signup` and `login`.

use std::path::PathBuf;

use clap::Args;
use lpm_crypto::is_same_password;
use lpm_plugin_api::{Prompt, Secret};
use lpm_protocol::Email;
use lpm_protocol::wire::code;
use lpm_sync::account::{Invitation, RecoveryCode, SignedIn, Unlock};
use lpm_sync::org::InviteCode;
use lpm_sync::{Error, Org, Server, Session};
use serde_json::json;

use super::passwords::{self, SignInFlags};
use super::{extra_ca, step_up};
use crate::app::{App, variable};
use crate::failure::{Failure, Result};
use crate::ui::printable;

const ENCRYPTION_FLAG: &str = "--encryption-password-file";
const TRIES_AT_A_TERMINAL: usize = 3;

#[derive(Args, Debug)]
struct Account {
    /// The server's address, which is remembered [default: LPM_SERVER, or the last one]
    #[arg(long, value_name = "URL")]
    server: Option<String>,
    /// The account's email address
    #[arg(long)]
    email: Option<Email>,
    /// A file that holds the encryption password
    #[arg(long, value_name = "FILE")]
    encryption_password_file: Option<PathBuf>,
}

#[derive(Args, Debug)]
pub struct SignUp {
    #[command(flatten)]
    account: Account,
    /// A file that holds the sign-in password
    #[arg(long, value_name = "FILE")]
    password_file: Option<PathBuf>,
    /// A code from the server's operator, or an org's, which also joins the org; without CODE it is asked for
    #[arg(long, value_name = "CODE")]
    invite: Option<Option<Secret>>,
}

#[derive(Args, Debug)]
pub struct Login {
    #[command(flatten)]
    account: Account,
    #[command(flatten)]
    sign_in: SignInFlags,
    /// Unlock with the recovery code, and choose a new encryption password
    #[arg(long)]
    recover: bool,
    /// A file that holds the recovery code
    #[arg(long, value_name = "FILE", requires = "recover")]
    recovery_code_file: Option<PathBuf>,
    /// After the server was restored from a backup, give it the newer keys that this machine has seen; or accept an account that was made anew
    #[arg(long)]
    force: bool,
}

impl Account {
    fn server<'a>(&self, app: &'a App) -> Result<Server<'a>> {
        let find = |url: Option<&str>| Server::find(&app.store, url, extra_ca(app));
        match find(self.server.as_deref().or(app.config.server.as_deref())) {
            Err(Error::NoServer) => Ok(find(Some(ask(app, "Server's address", "--server")?.expose()))?),
            found => Ok(found?),
        }
    }
}

impl SignUp {
    pub fn run(self, app: &App) -> Result {
        let server = self.account.server(app)?;
        let invite = self
            .invite
            .map(|code| code.map_or_else(|| app.ui.ask(&Prompt::hidden("Invite code"), "--invite CODE"), Ok))
            .transpose()?;
        let invitation = match invite {
            Some(code) if InviteCode::is_meant(&code) => Some(Invitation::Org(InviteCode::parse(&code)?)),
            code => code.map(Invitation::Operator),
        };
        let email = match self.account.email {
            Some(email) => email,
            None => ask(app, "Email address", "--email")?.expose().parse().map_err(Failure::new)?,
        };
        let password =
            passwords::new(app, self.password_file.as_deref(), "New sign-in password", "--password-file")?;
        let file = self.account.encryption_password_file.as_deref();
        let encryption = passwords::new_encryption(app, file, ENCRYPTION_FLAG, |new| {
            Ok(is_same_password(new, &password))
        })?;

        let progress = app.ui.progress("making the account");
        let (session, recovery) =
            server.sign_up(email, [&password, &encryption], invitation.as_ref(), &device_name())?;
        drop(progress);
        // The recovery code is shown whatever becomes of the rest.
        let rest = session.note_sign_in_password(&password).and_then(|()| match &invitation {
            Some(Invitation::Org(code)) => Org::join(&session, code).map(Some),
            _ => Ok(None),
        });
        app.ui.success(format!("made the account {} on {}", session.email(), session.url()));
        report(app, &session, Some(&recovery))?;
        rest?.iter().try_for_each(|org| crate::commands::org::announce_joining(app, org))
    }
}

impl Login {
    pub fn run(self, app: &App) -> Result {
        let server = self.account.server(app)?;
        let encryption = self.account.encryption_password_file.as_deref().map(passwords::read).transpose()?;
        let (SignedIn { session, key_setup_proof }, password) = match &self.account.email {
            Some(email) => self
                .with_password(app, &server, email, encryption.as_ref())
                .map(|(signed_in, password)| (signed_in, Some(password)))?,
            None if self.sign_in.password_file.is_some() => {
                return Err(Failure::usage("--password-file goes with --email"));
            }
            None => (in_a_browser(app, &server)?, None),
        };
        let new_password = || {
            let file = self.account.encryption_password_file.as_deref();
            passwords::new_encryption(app, file, ENCRYPTION_FLAG, |new| {
                Ok(password.as_ref().is_some_and(|it| is_same_password(new, it)))
            })
        };
        let unlocked = match key_setup_proof {
            Some(_) if encryption.is_none() && !app.ui.is_interactive() => {
                app.ui.warn(format!("the account has no keys yet; sign in at a terminal, or with {ENCRYPTION_FLAG}, to set them up"));
                session.save().map(|()| None).map_err(Failure::from)
            }
            Some(proof) => {
                new_password().and_then(|new| Ok(Some(session.set_up_keys(&new, &proof, self.force)?)))
            }
            None if self.recover => self.recover(app, &session, new_password).map(Some),
            None => self.unlock(app, &session, encryption).map(|()| None),
        };
        let recovery = match unlocked {
            Ok(recovery) => recovery,
            Err(failure) => {
                // A token that was never stored would stay live for nobody.
                if !session.has_keys() {
                    let _ = session.abandon();
                }
                return Err(failure);
            }
        };
        app.ui.success(format!("signed in to {} as {}", session.url(), session.email()));
        report(app, &session, recovery.as_ref())?;
        if self.force {
            step_up::restore_keys(app, &session)?;
        }
        Ok(password.iter().try_for_each(|password| session.note_sign_in_password(password))?)
    }

    fn with_password<'a>(
        &self,
        app: &App,
        server: &Server<'a>,
        email: &Email,
        encryption: Option<&Secret>,
    ) -> Result<(SignedIn<'a>, Secret)> {
        let password = self.sign_in.password(app)?;
        if encryption.is_some_and(|it| is_same_password(it, &password)) {
            return Err(passwords::must_differ());
        }
        let sign_in = |totp: Option<&Secret>| server.sign_in(email, &password, totp, &device_name());
        let signed_in = match sign_in(self.sign_in.totp.as_ref()) {
            Err(error) if error.is(code::TOTP_REQUIRED) && app.ui.is_interactive() => {
                sign_in(Some(&self.sign_in.totp(app)?))
            }
            signed_in => signed_in,
        };
        Ok((signed_in?, password))
    }

    fn unlock(&self, app: &App, session: &Session<'_>, given: Option<Secret>) -> Result {
        let mut tries_left = if given.is_some() { 1 } else { TRIES_AT_A_TERMINAL };
        loop {
            tries_left -= 1;
            let password = given
                .clone()
                .map_or_else(|| passwords::existing(app, None, "Encryption password", ENCRYPTION_FLAG), Ok)?;
            match session.unlock(&Unlock::Password(password), self.force) {
                Err(error @ Error::WrongSecret(_)) if tries_left > 0 => app.ui.warn(error),
                Err(error @ Error::Rejected(_)) => return Err(refused_keys(error)),
                unlocked => return Ok(unlocked?),
            }
        }
    }

    /// The code that was used is replaced, as it has now been typed somewhere.
    fn recover(
        &self,
        app: &App,
        session: &Session<'_>,
        new_password: impl FnOnce() -> Result<Secret>,
    ) -> Result<RecoveryCode> {
        let typed = passwords::existing(
            app,
            self.recovery_code_file.as_deref(),
            "Recovery code",
            "--recovery-code-file",
        )?;
        let code = RecoveryCode::parse(&typed)
            .ok_or_else(|| Failure::new("a recovery code has eight groups of four letters and digits"))?;
        let password = new_password()?;
        session.unlock(&Unlock::Recovery(code), self.force).map_err(refused_keys)?;
        Ok(session.replace_recovery_code(Some(&password))?)
    }
}

fn refused_keys(error: Error) -> Failure {
    match &error {
        Error::Rejected(rejected) if rejected.may_be_a_restore() => {
            Failure::new(error).code("rollback").hint("if the server was restored from a backup, `lpm login --force` gives it this machine's newer record")
        }
        _ => error.into(),
    }
}

fn in_a_browser<'a>(app: &App, server: &Server<'a>) -> Result<SignedIn<'a>> {
    let code = server.request_device_code(&device_name())?;
    app.ui
        .note(format!("open {} and approve the code {}", code.0.verification_uri_complete, code.0.user_code));
    let _progress = app.ui.progress("waiting for the approval");
    Ok(server.wait_for_approval(&code)?)
}

fn report(app: &App, session: &Session<'_>, recovery: Option<&RecoveryCode>) -> Result {
    let fingerprint = session.identity().ok().map(|identity| identity.fingerprint());
    let mut report = json!({ "email": session.email(), "server": session.url(), "fingerprint": fingerprint });
    match recovery {
        Some(code) => show_recovery_code(app, &mut report, code),
        None => app.ui.report(&report, |_| Ok(())),
    }
}

pub fn show_recovery_code(app: &App, report: &mut serde_json::Value, code: &RecoveryCode) -> Result {
    let code = code.spelt();
    report["recoveryCode"] = code.expose().into();
    app.ui.note("this recovery code is shown once. Keep it safe: without it, a forgotten encryption password loses everything that is synced");
    app.ui.report(report, |out| writeln!(out, "{}", code.expose()))
}

fn ask(app: &App, question: &str, flag: &str) -> Result<Secret> {
    app.ui.ask(&Prompt { hidden: false, ..Prompt::hidden(question) }, flag)
}

/// What lists of sessions call this machine.
fn device_name() -> String {
    let from_variable =
        ["HOSTNAME", "COMPUTERNAME"].into_iter().find_map(|name| variable(name)?.into_string().ok());
    let host = from_variable.or_else(|| std::fs::read_to_string("/etc/hostname").ok()).unwrap_or_default();
    printable(format!("{} ({})", host.trim(), std::env::consts::OS)).trim().to_owned()
}
