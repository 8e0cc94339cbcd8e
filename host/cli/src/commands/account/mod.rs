//! An account on a sync server.

mod failure;
mod manage;
mod mfa;
mod passwords;
mod sign_in;
pub mod step_up;

use std::path::PathBuf;

use clap::Subcommand;
use lpm_sync::{Error, Server, Session};

use crate::app::App;
use crate::failure::Result;

#[derive(Debug, Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Make an account on a sync server
    Signup(sign_in::SignUp),
    /// Sign in to a sync server, and unlock the account's keys on this machine
    Login(sign_in::Login),
    /// End this machine's session, and forget the account's keys
    Logout,
    /// Show the account that is signed in
    Whoami,
    /// Change the sign-in password or the encryption password
    Passwd(manage::Passwd),
    /// Make a new recovery code, in place of the old one
    Recovery(manage::Recovery),
    /// Turn authenticator codes on or off
    #[command(subcommand)]
    Mfa(mfa::Command),
    /// Show or end the account's sessions
    #[command(subcommand)]
    Sessions(manage::Sessions),
    /// Replace this session's token
    TokenRotate,
}

impl Command {
    pub fn run(self, app: &App) -> Result {
        match self {
            Self::Signup(command) => command.run(app),
            Self::Login(command) => command.run(app),
            Self::Logout => manage::sign_out(app),
            Self::Whoami => manage::who_am_i(app),
            Self::Passwd(command) => command.run(app),
            Self::Recovery(command) => command.run(app),
            Self::Mfa(command) => command.run(app),
            Self::Sessions(command) => command.run(app),
            Self::TokenRotate => manage::rotate_token(app),
        }
    }
}

/// The session with the server that the settings name, or else the one last signed in to.
pub fn session(app: &App) -> Result<Session<'_>> {
    Ok(session_at(app, None)?.in_project(app.project().ok()))
}

/// Like [`session`], with `usual` in place of the server last signed in to.
pub fn session_at<'a>(app: &'a App, usual: Option<&str>) -> lpm_sync::Result<Session<'a>> {
    Session::resume(Server::find(&app.store, app.config.server.as_deref().or(usual), extra_ca(app))?)
}

/// It is looked for in the home, so that a repository cannot supply it.
pub fn extra_ca(app: &App) -> Option<PathBuf> {
    app.config.ca_file.as_ref().map(|file| app.store.home().join(file))
}

/// One line on the state of the session, or `None` if no server is set up.
pub fn check_server(app: &App) -> Result<Option<String>> {
    let session = match session_at(app, None) {
        Err(Error::NoServer) => return Ok(None),
        session => session?,
    };
    match session.check_keys()? {
        lpm_sync::account::KeyState::Matches => {
            Ok(Some(format!("signed in to {} as {}", session.url(), session.email())))
        }
        lpm_sync::account::KeyState::NeedsInitialSet => Err(Error::NoKeys.into()),
        lpm_sync::account::KeyState::RotationRequired => Err(Error::RotationRequired.into()),
    }
}
