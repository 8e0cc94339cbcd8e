//! Signing up and signing in.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use lpm_plugin_api::Secret;
use lpm_protocol::Email;
use lpm_protocol::wire::{
    Credential, DEVICE_GRANT, DeviceAuthorization, DeviceToken, NewSession, SignIn, SignUp,
};
use lpm_vault::Store;

use super::{Keys, Proof, RecoveryCode, Session};
use crate::api::Api;
use crate::org::InviteCode;
use crate::{Error, Result};

/// The server that was last signed in to.
pub(super) const REMEMBERED: &str = "sync/server";

/// A server, as this machine sees it, whether or not anybody is signed in.
#[derive(Clone, Debug)]
pub struct Server<'a> {
    pub(crate) store: &'a Store,
    pub(crate) api: Api,
}

/// What opens a server that takes accounts by invitation.
#[derive(Debug)]
pub enum Invitation {
    Operator(Secret),
    Org(InviteCode),
}

/// A session that has just begun, and holds no keys yet.
#[derive(Debug)]
pub struct SignedIn<'a> {
    pub session: Session<'a>,
    /// Present if the account has no keys.
    pub key_setup_proof: Option<Proof>,
}

/// A code that waits to be approved in a browser.
#[derive(Debug)]
pub struct DeviceCode(pub DeviceAuthorization);

impl<'a> Server<'a> {
    /// The server at `url`, or else the one that this machine remembers.
    pub fn find(store: &'a Store, url: Option<&str>, extra_ca: Option<PathBuf>) -> Result<Self> {
        let url = match url {
            Some(url) => url.to_owned(),
            None => store.state().read(REMEMBERED)?.ok_or(Error::NoServer)?,
        };
        Ok(Self { store, api: Api::new(&url, extra_ca)? })
    }

    pub fn url(&self) -> &str {
        self.api.url()
    }

    /// Makes an account with new keys. The encryption password does not leave this call.
    pub fn sign_up(
        self,
        email: Email,
        [password, encryption_password]: [&Secret; 2],
        invitation: Option<&Invitation>,
        device: &str,
    ) -> Result<(Session<'a>, RecoveryCode)> {
        // The account must not come to exist on a machine that then cannot keep its keys.
        drop(self.store.lock()?);
        let (keys, recovery) = Keys::create(&email, encryption_password);
        let (invite, org_invite) = match invitation {
            Some(Invitation::Operator(code)) => (Some(Credential(code.clone())), None),
            Some(Invitation::Org(code)) => (None, Some(code.claim(&email))),
            None => (None, None),
        };
        let (password, record, device) =
            (Credential(password.clone()), Some(keys.record.clone()), Some(device.to_owned()));
        let request = SignUp { email: email.clone(), password, invite, org_invite, keys: record, device };
        let NewSession { token, .. } = self.api.post("/api/auth/signup", &request)?;
        let session = Session::begin(self, email, token)?;
        session.adopt(keys)?;
        Ok((session, recovery))
    }

    pub fn sign_in(
        &self,
        email: &Email,
        password: &Secret,
        totp_code: Option<&Secret>,
        device: &str,
    ) -> Result<SignedIn<'a>> {
        let (password, totp_code) = (Credential(password.clone()), totp_code.cloned().map(Credential));
        let request = SignIn { email: email.clone(), password, totp_code, device: Some(device.to_owned()) };
        let NewSession { token, key_setup_proof, .. } = self.api.post("/api/auth/login", &request)?;
        Ok(SignedIn {
            session: Session::begin(self.clone(), email.clone(), token)?,
            key_setup_proof: key_setup_proof.map(Proof),
        })
    }

    pub fn request_device_code(&self, device: &str) -> Result<DeviceCode> {
        self.api
            .post_form("/api/auth/device/code", &[("client_id", "lpm"), ("device", device)])
            .map(DeviceCode)
    }

    /// Polls as RFC 8628 says, until the code is approved, denied or too old.
    pub fn wait_for_approval(&self, DeviceCode(code): &DeviceCode) -> Result<SignedIn<'a>> {
        let deadline = Instant::now() + Duration::from_secs(code.expires_in.min(3600).into());
        let mut interval = Duration::from_secs(code.interval.clamp(1, 60).into());
        let form =
            [("grant_type", DEVICE_GRANT), ("client_id", "lpm"), ("device_code", code.device_code.expose())];
        while Instant::now() < deadline {
            std::thread::sleep(interval);
            match self.api.post_form("/api/auth/device/token", &form) {
                Ok(DeviceToken { access_token, email, key_setup_proof, .. }) => {
                    let session = Session::begin(self.clone(), email, access_token)?;
                    return Ok(SignedIn { session, key_setup_proof: key_setup_proof.map(Proof) });
                }
                Err(error) if error.is("authorization_pending") => {}
                Err(error) if error.is("slow_down") => interval += Duration::from_secs(5),
                Err(error) if error.is("access_denied") => return Err(Error::NotApproved("it was denied")),
                Err(error) if error.is("expired_token") => break,
                Err(error) => return Err(error),
            }
        }
        Err(Error::NotApproved("it expired"))
    }

    /// The name of a state document that belongs to this server.
    pub(crate) fn state_name(&self, topic: &str) -> String {
        format!("sync/servers/{}/{topic}", crate::name_from(&[self.url()]))
    }
}
