//! Passwords, TOTP and sessions.

use lpm_crypto::PasswordCost;
use lpm_http::encode;
use lpm_plugin_api::Secret;
use lpm_protocol::wire::{
    BackupCodes, ChangePassword, Confirmation, Credential, DONE, Done, NewToken, SessionInfo, Sessions,
    TotpCode, TotpEnrolment, WhoAmI, code,
};

use super::{Keys, RecoveryCode, Session, Unlock};
use crate::Result;

const SIGN_IN_CHECK: &str = "sign-in-check";

impl Session<'_> {
    pub fn who_am_i(&self) -> Result<WhoAmI> {
        self.api.get("/api/registry/-/whoami")
    }

    /// Whether this is the encryption password. It is tried here, and sent nowhere.
    pub fn is_encryption_password(&self, password: &Secret) -> Result<bool> {
        Ok(Keys::unlock(
            self.current_keys()?.record.clone(),
            self.email(),
            &Unlock::Password(password.clone()),
        )
        .is_ok())
    }

    /// Remembers enough of the sign-in password to know it again. Asking the server instead would
    /// send it what may be about to become the encryption password.
    pub fn note_sign_in_password(&self, password: &Secret) -> Result<()> {
        let salt = lpm_crypto::random();
        Ok(self
            .store()
            .state()
            .write(&self.server.state_name(SIGN_IN_CHECK), &(salt, check_value(password, salt)))?)
    }

    /// Whether this is the sign-in password that was last used on this machine.
    pub fn is_sign_in_password(&self, password: &Secret) -> Result<bool> {
        let noted: Option<([u8; 16], [u8; 16])> =
            self.store().state().read(&self.server.state_name(SIGN_IN_CHECK))?;
        Ok(noted.is_some_and(|(salt, check)| check == check_value(password, salt)))
    }

    pub fn change_encryption_password(&self, new: &Secret) -> Result<()> {
        self.publish(self.current_keys()?.with_password(new), None).map(drop)
    }

    /// A new recovery code, in place of the old, with a new encryption password if one is given.
    pub fn replace_recovery_code(&self, encryption_password: Option<&Secret>) -> Result<RecoveryCode> {
        let current = self.current_keys()?;
        let (keys, code) = encryption_password
            .map_or_else(|| Keys::clone(&current), |new| current.with_password(new))
            .with_new_recovery_code();
        self.publish(keys, None).map(|_| code)
    }

    /// Replaces the wrapping key. Each personal vault moves to the new one when it is next written.
    pub fn rotate_wrapping_key(&self) -> Result<()> {
        self.publish(self.current_keys()?.with_new_wrapping_key()?, None).map(drop)
    }

    /// This also ends the account's other sessions.
    pub fn change_password(&self, current: Confirmation, new: &Secret) -> Result<()> {
        self.api
            .post::<Done>(
                "/api/auth/password",
                &ChangePassword { new_password: Credential(new.clone()), current },
            )
            .map(drop)
    }

    pub fn begin_totp(&self, credentials: &Confirmation) -> Result<TotpEnrolment> {
        self.api.post("/api/auth/mfa/enroll", credentials)
    }

    /// Gives the backup codes.
    pub fn confirm_totp(&self, code: &Secret) -> Result<Vec<Credential>> {
        Ok(self
            .api
            .post::<BackupCodes>("/api/auth/mfa/confirm", &TotpCode { totp_code: Credential(code.clone()) })?
            .backup_codes)
    }

    pub fn disable_totp(&self, credentials: &Confirmation) -> Result<()> {
        self.api.post::<Done>("/api/auth/mfa/disable", credentials).map(drop)
    }

    pub fn sessions(&self) -> Result<Vec<SessionInfo>> {
        Ok(self.api.get::<Sessions>("/api/auth/sessions")?.sessions)
    }

    /// Ends one session, or with `None` all but this one.
    pub fn revoke_session(&self, id: Option<&str>) -> Result<()> {
        self.api
            .delete::<Done>(&format!(
                "/api/auth/sessions{}",
                id.map(|id| format!("/{}", encode(id))).unwrap_or_default()
            ))
            .map(drop)
    }

    pub fn rotate_token(&mut self) -> Result<()> {
        let NewToken { token } = self.api.post("/api/auth/token-rotate", &DONE)?;
        (self.api, self.token) = (self.api.with_token(token.0.clone()), token);
        self.write()
    }

    /// Forgets the token and the keys here. The inner result says whether the server ended the
    /// session too.
    pub fn sign_out(self) -> Result<Result<()>> {
        self.forget()?;
        self.store().state().remove(&self.server.state_name(SIGN_IN_CHECK))?;
        Ok(self.abandon())
    }

    /// Ends the session on the server alone, as after a sign-in that could not be finished.
    pub fn abandon(self) -> Result<()> {
        match self.api.post::<Done>("/api/auth/logout", &DONE) {
            Err(error) if !error.is(code::SIGNED_OUT) => Err(error),
            _ => Ok(()),
        }
    }
}

fn check_value(password: &Secret, salt: [u8; 16]) -> [u8; 16] {
    PasswordCost::USUAL.stretch(password, &salt).check_value()
}
