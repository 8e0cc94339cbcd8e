//! Accounts: signing up and in, sessions, and the keys that an account keeps here, wrapped.

mod cloud_keys;
pub mod credentials;
pub mod device;
pub mod keys;
pub mod password;
pub mod sessions;
pub mod sign_up;
pub mod step_up;
pub mod totp;

use std::net::IpAddr;

use lpm_crypto::{Identity, SharingPublic};
use lpm_plugin_api::Secret;
use lpm_protocol::Email;
use sqlx::Row;
use sqlx::any::AnyRow;

use crate::app::App;
use crate::audit::Event;
use crate::db::{Tx, from_text, number};
use crate::error::{ApiError, Result};
use crate::http::Routes;
use crate::mail;
use crate::plan::Plan;

pub fn routes() -> Routes {
    let signing_in =
        sessions::routes().merge(credentials::routes()).merge(totp::routes()).merge(step_up::routes());
    signing_in.merge(keys::routes()).merge(cloud_keys::routes())
}

/// The routes that need no session.
pub fn open_routes() -> Routes {
    sign_up::routes().merge(credentials::open_routes()).merge(device::routes())
}

/// The columns that [`User::from_row`] reads, from `users u`.
macro_rules! user_columns {
    () => {
        "u.id, u.email, u.plan, u.password, u.totp_secret, u.identity, u.public_key, u.keys_number"
    };
}
pub(crate) use user_columns;

/// An account that is not disabled.
#[derive(Clone, Debug)]
pub struct User {
    pub id: String,
    pub email: Email,
    pub plan: Plan,
    pub password_hash: Option<Secret>,
    pub totp_secret: Option<Secret>,
    /// `None` until the account has published its keys.
    pub identity: Option<Identity>,
    pub public_key: Option<SharingPublic>,
    pub keys_number: u32,
}

impl User {
    pub async fn by_email(app: &App, email: &Email) -> Result<Option<Self>> {
        let query = sqlx::query(concat!(
            "SELECT ",
            user_columns!(),
            " FROM users u WHERE email = $1 AND disabled = 0"
        ));
        query
            .bind(email.as_str())
            .fetch_optional(&app.db.read)
            .await?
            .as_ref()
            .map(Self::from_row)
            .transpose()
    }

    pub async fn by_id(tx: &mut Tx, id: &str) -> Result<Option<Self>> {
        let query =
            sqlx::query(concat!("SELECT ", user_columns!(), " FROM users u WHERE id = $1 AND disabled = 0"));
        query.bind(id).fetch_optional(&mut **tx).await?.as_ref().map(Self::from_row).transpose()
    }

    pub fn from_row(row: &AnyRow) -> Result<Self> {
        let optional = |index: usize| row.try_get::<Option<String>, _>(index);
        Ok(Self {
            id: row.try_get(0)?,
            email: from_text(&row.try_get::<String, _>(1)?)?,
            plan: Plan::from_stored(&row.try_get::<String, _>(2)?),
            password_hash: optional(3)?.map(Secret::from),
            totp_secret: optional(4)?.map(Secret::from),
            identity: optional(5)?.as_deref().map(from_text).transpose()?,
            public_key: optional(6)?.as_deref().map(from_text).transpose()?,
            keys_number: number(row.try_get(7)?),
        })
    }

    pub fn require_identity(&self) -> Result<Identity> {
        self.identity.ok_or_else(|| {
            ApiError::forbidden("keys_required", "this account has no keys yet")
                .hint("`lpm login` sets them up")
        })
    }

    pub fn event(&self, action: &'static str, address: IpAddr) -> Event {
        Event::new(action, self.email.as_str(), Some(address)).about_user(&self.id)
    }

    /// Tells the account's holder of a change to it, in case it was not theirs.
    pub async fn warn(&self, app: &App, tx: &mut Tx, subject: &str, address: IpAddr) -> Result<()> {
        let body = format!(
            "{subject}, from the address {address}.\n\nIf that was not you, run `lpm sessions revoke --all`, change your \
             sign-in password with `lpm passwd`, and tell the server's operator."
        );
        mail::queue(tx, &self.email, subject, &body).await?;
        app.mail_waiting.notify_one();
        Ok(())
    }
}
