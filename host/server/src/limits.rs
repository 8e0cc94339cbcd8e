//! Limits on guessing, and on storage. They are counted in the database, so that all replicas share them.

use std::net::IpAddr;

use axum::http::StatusCode;

use crate::app::App;
use crate::db::{self, DAY, Db, MINUTE, SECOND, Tx, execute, select};
use crate::error::{ApiError, Result, ensure};
use crate::token;

/// So many attempts in a window that starts with the first.
#[derive(Clone, Copy, Debug)]
pub struct Limit {
    pub name: &'static str,
    pub attempts: i64,
    pub window: i64,
}

pub const PASSWORD: Limit = Limit { name: "password", attempts: 10, window: 15 * MINUTE };
pub const PASSWORD_BY_ADDRESS: Limit = Limit { name: "password-address", attempts: 100, window: 15 * MINUTE };
pub const TOTP: Limit = Limit { name: "totp", attempts: 5, window: 15 * MINUTE };
pub const TOTP_DAILY: Limit = Limit { name: "totp-daily", attempts: 50, window: DAY };
pub const SIGN_UP_BY_ADDRESS: Limit = Limit { name: "sign-up", attempts: 100, window: 15 * MINUTE };
pub const DEVICE_CODES_BY_ADDRESS: Limit = Limit { name: "device-code", attempts: 100, window: 15 * MINUTE };

/// Each one freezes the vaults of all the account's orgs.
pub const SHARING_KEYS: Limit = Limit { name: "sharing-key", attempts: 20, window: DAY };

/// Room for several matrices of a hundred jobs behind one address.
pub const EXCHANGES_BY_ADDRESS: Limit = Limit { name: "oidc", attempts: 1000, window: MINUTE };

impl Limit {
    /// Counts an attempt. It is counted before it is tried, so that attempts side by side cannot
    /// pass the limit together.
    pub async fn spend(self, db: &Db, subject: &str) -> Result<()> {
        let now = db::now();
        let (used, expires_at): (i64, i64) = select!(
            "INSERT INTO limits (name, used, expires_at) VALUES ($1, 1, $3) ON CONFLICT (name) DO UPDATE SET
                used = CASE WHEN limits.expires_at <= $2 THEN 1 ELSE limits.used + 1 END,
                expires_at = CASE WHEN limits.expires_at <= $2 THEN $3 ELSE limits.expires_at END
             RETURNING used, expires_at",
            self.key(subject),
            now,
            now + self.window,
        )
        .fetch_all(&db.write)
        .await?
        .pop()
        .ok_or(sqlx::Error::RowNotFound)?;
        ensure(used <= self.attempts, || {
            ApiError::rate_limited(((expires_at - now) / SECOND + 1).unsigned_abs())
        })
    }

    /// Takes back an attempt that was no guess.
    pub async fn refund(self, db: &Db, subject: &str) -> Result<()> {
        execute!(
            &db.write,
            "UPDATE limits SET used = used - 1 WHERE name = $1 AND used > 0",
            self.key(subject)
        )?;
        Ok(())
    }

    /// Hashed, as people type passwords where an email address belongs.
    fn key(self, subject: &str) -> String {
        format!("{}:{}", self.name, token::hash(subject))
    }
}

/// What counts as one caller: an IPv4 address, or the /64 that one IPv6 host is usually given.
pub fn origin(address: IpAddr) -> IpAddr {
    match address {
        IpAddr::V6(address) => IpAddr::V6((address.to_bits() >> 64 << 64).into()),
        address => address,
    }
}

/// Fails if the account is past its allowance, counting what `tx` has written.
pub async fn check_storage(app: &App, tx: &mut Tx, payer: &str) -> Result<()> {
    check_storage_within(app, tx, payer, Allowance::Usual).await
}

#[derive(Clone, Copy, Debug)]
pub enum Allowance {
    Usual,
    /// Twice as much, so that a full account can still shrink a vault, rotate keys and remove people.
    Grace,
}

pub async fn check_storage_within(app: &App, tx: &mut Tx, payer: &str, allowance: Allowance) -> Result<()> {
    let (used,): (i64,) = select!(
        "SELECT CAST(
            (SELECT COALESCE(SUM(blob_bytes + header_bytes), 0) FROM vaults WHERE payer = $1)
          + (SELECT COALESCE(SUM(bytes), 0) FROM orgs WHERE payer = $1)
          + (SELECT COALESCE(SUM(LENGTH(record)), 0) FROM connections WHERE user_id = $1)
          + (SELECT COALESCE(SUM(COALESCE(LENGTH(record), 0) + 100), 0) FROM cloud_keys WHERE user_id = $1) AS BIGINT)",
        payer,
    )
    .fetch_one(&mut **tx)
    .await?;
    let allowed = app.options.storage_mib;
    let times = match allowance {
        Allowance::Usual => 1,
        Allowance::Grace => 2,
    };
    ensure(used <= times * (i64::from(allowed) << 20), || {
        ApiError::new(
            StatusCode::PAYLOAD_TOO_LARGE,
            "storage_full",
            format!("this would pass the account's {allowed} MiB of storage"),
        )
        .hint("remove what is no longer needed, or ask the operator to raise --storage-mib")
    })
}
