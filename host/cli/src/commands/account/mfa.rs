use std::io::{self, Write};

use clap::Subcommand;
use lpm_protocol::wire::TotpEnrolment;
use qrcode::QrCode;
use qrcode::render::unicode::Dense1x2;
use serde_json::json;

use super::passwords::SignInFlags;
use super::session;
use crate::app::App;
use crate::failure::Result;
use crate::ui::printable;

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Add an authenticator. Without a terminal, run it once to get the secret and again with --totp
    Enroll(SignInFlags),
    /// Remove the authenticator
    Disable(SignInFlags),
}

impl Command {
    pub fn run(self, app: &App) -> Result {
        let session = session(app)?;
        let flags = match self {
            Self::Enroll(flags) => flags,
            Self::Disable(flags) => {
                session.disable_totp(&flags.confirmation(app, &session)?)?;
                return app
                    .ui
                    .done(&json!({ "enabled": false }), "signing in no longer needs an authenticator");
            }
        };
        if flags.totp.is_none() {
            let enrolment = session.begin_totp(&flags.confirmation(app, &session)?)?;
            if !app.ui.is_interactive() {
                app.ui.note("add this to an authenticator, and finish with `lpm mfa enroll --totp CODE`");
                let report = json!({ "enabled": false, "secret": enrolment.secret, "url": enrolment.url });
                return app.ui.report(&report, |out| writeln!(out, "{}", printable(enrolment.url.expose())));
            }
            show(&enrolment)?;
        }
        let codes = session.confirm_totp(&flags.totp(app)?)?;
        app.ui.success("signing in now needs an authenticator");
        app.ui.note("these backup codes are shown once, and each stands in for it once");
        app.ui.report(&json!({ "enabled": true, "backupCodes": codes }), |out| {
            codes.iter().try_for_each(|code| writeln!(out, "{}", printable(code.expose())))
        })
    }
}

/// It is part of the question, so it goes to the terminal and not to stdout.
fn show(enrolment: &TotpEnrolment) -> io::Result<()> {
    let mut terminal = io::stderr().lock();
    if let Ok(code) = QrCode::new(enrolment.url.expose()) {
        // The colours are set, since a scanner needs dark on light whatever the terminal's theme.
        let picture = code.render::<Dense1x2>().build();
        picture.lines().try_for_each(|line| {
            writeln!(terminal, "{}", console::style(line).black().on_white().on_bright().for_stderr())
        })?;
    }
    writeln!(
        terminal,
        "Scan this with an authenticator, or type in the secret {}",
        printable(enrolment.secret.expose())
    )
}
