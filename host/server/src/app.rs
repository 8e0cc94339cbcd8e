use std::sync::Arc;

use tokio::sync::{Notify, Semaphore};

use crate::accounts::step_up::ProofKey;
use crate::ci::Ci;
use crate::dashboard::sso;
use crate::db::Db;
use crate::options::{Database, Serve};
use crate::{Fatal, audit, http};

/// Each password hash takes 64 MiB.
const HASHES_AT_ONCE: usize = 4;

/// What every handler is given. Whatever outlasts a request is in the database.
pub type App = Arc<Shared>;

#[derive(Debug)]
pub struct Shared {
    pub options: Serve,
    /// With no final slash.
    pub public_url: String,
    pub db: Db,
    pub ci: Ci,
    pub sso: Option<sso::Provider>,
    pub audit: audit::Writer,
    pub proof_key: ProofKey,
    pub hashing: Arc<Semaphore>,
    /// Rung when mail has been queued.
    pub mail_waiting: Notify,
    pub flood: http::Flood,
    pub metrics: http::Metrics,
}

impl Shared {
    pub async fn new(database: &Database, options: Serve, db: Db, listening_at: &str) -> Result<App, Fatal> {
        Ok(Arc::new(Self {
            public_url: options
                .public_url
                .as_ref()
                .map_or(listening_at, |url| url.as_str())
                .trim_end_matches('/')
                .to_owned(),
            ci: Ci::new(database, &options)?,
            sso: sso::Provider::new(&options)?,
            audit: audit::Writer::start(db.clone()),
            proof_key: ProofKey::load(&db).await?,
            hashing: Arc::new(Semaphore::new(HASHES_AT_ONCE)),
            mail_waiting: Notify::new(),
            flood: http::Flood::new(options.requests_per_minute),
            metrics: http::Metrics::new(),
            options,
            db,
        }))
    }
}
