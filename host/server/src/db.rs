//! SQLite or PostgreSQL, behind one set of queries.

use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Serialize;
use serde::de::DeserializeOwned;
use sqlx::any::{AnyArguments, AnyConnectOptions, AnyPoolOptions, AnyRow};
use sqlx::query::Query;
use sqlx::{Any, AnyConnection, AnyPool, ConnectOptions, Connection, Transaction};
use tokio::sync::Mutex;

use crate::Fatal;
use crate::error::{ApiError, Result};
use crate::options::Database;

pub const SECOND: i64 = 1000;
pub const MINUTE: i64 = 60 * SECOND;
pub const DAY: i64 = 24 * 60 * MINUTE;

const SQLITE_FILE: &str = "lpm.sqlite";
const SQLITE_SETUP: &str = "PRAGMA busy_timeout = 30000; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; \
                            PRAGMA foreign_keys = ON; PRAGMA secure_delete = FAST; PRAGMA wal_autocheckpoint = 8000";
const SQLITE_READERS: usize = 2;

/// A query that yields rows, with its arguments bound.
macro_rules! select {
    ($sql:expr $(, $argument:expr)* $(,)?) => { sqlx::query_as::<sqlx::Any, _>($sql)$(.bind($argument))* };
}

/// Runs a statement, and gives the number of rows that it changed.
macro_rules! execute {
    ($executor:expr, $sql:expr $(, $argument:expr)* $(,)?) => {
        sqlx::query::<sqlx::Any>($sql)$(.bind($argument))*.execute($executor).await.map(|done| done.rows_affected())
    };
}
pub(crate) use {execute, select};

pub type Tx = Transaction<'static, Any>;

#[derive(Clone, Debug)]
pub struct Db {
    pub read: AnyPool,
    /// SQLite has one writer at a time, so there this has one connection, and writers queue for it
    /// instead of polling. Whoever holds a [`Tx`] must therefore not use this too.
    pub write: AnyPool,
    /// `None` for PostgreSQL.
    pub sqlite_file: Option<PathBuf>,
    /// Empty for PostgreSQL, whose connections can break and so need their pool.
    held: Arc<[Mutex<Option<AnyConnection>>]>,
}

impl Db {
    /// Opens the database and brings its schema up to date, making it if need be.
    pub async fn create(options: &Database) -> Result<Self, Fatal> {
        if options.database_url.is_none() {
            lpm_fs::create_folder(&options.data)?;
            // SQLite gives its other files the mode of this one.
            let file = options.data.join(SQLITE_FILE);
            if !file.exists() {
                lpm_fs::write(&file, b"")?;
            }
        }
        Self::open(options).await
    }

    /// Like [`create`](Self::create), but a mistyped folder is an error.
    pub async fn open(options: &Database) -> Result<Self, Fatal> {
        sqlx::any::install_default_drivers();
        let db = match &options.database_url {
            Some(url) => Self::postgres(url.expose()).await?,
            None => Self::sqlite(&options.data.join(SQLITE_FILE)).await?,
        };
        sqlx::migrate!().run(&db.write).await?;
        Ok(db)
    }

    pub async fn begin(&self) -> Result<Tx> {
        // A transaction that starts as a reader cannot wait for another process's write.
        Ok(self
            .write
            .begin_with(if self.sqlite_file.is_some() { "BEGIN IMMEDIATE" } else { "BEGIN" })
            .await?)
    }

    /// For the reads that nearly every request makes. A pool checks each connection that comes
    /// back, which with SQLite is one more trip to its thread and back than the read itself.
    pub async fn read_often(&self, query: Query<'_, Any, AnyArguments>) -> Result<Option<AnyRow>> {
        static TURN: AtomicUsize = AtomicUsize::new(0);
        if let Some(turn) = TURN.fetch_add(1, Ordering::Relaxed).checked_rem(self.held.len())
            && let Some(connection) = &mut *self.held[turn].lock().await
        {
            return Ok(query.fetch_optional(connection).await?);
        }
        Ok(query.fetch_optional(&self.read).await?)
    }

    /// A value that all replicas share, which the first to ask provides.
    pub async fn setting(&self, name: &str, first: &str) -> Result<String> {
        execute!(
            &self.write,
            "INSERT INTO settings (name, value) VALUES ($1, $2) ON CONFLICT DO NOTHING",
            name,
            first
        )?;
        let (value,) =
            select!("SELECT value FROM settings WHERE name = $1", name).fetch_one(&self.write).await?;
        Ok(value)
    }

    pub async fn close(&self) {
        for held in &*self.held {
            if let Some(connection) = held.lock().await.take() {
                let _ = connection.close().await;
            }
        }
        self.read.close().await;
        self.write.close().await;
    }

    async fn postgres(url: &str) -> Result<Self, Fatal> {
        if !["postgres://", "postgresql://"].iter().any(|scheme| url.starts_with(scheme)) {
            return Err(
                "--database-url takes a postgres:// address; for SQLite, name a folder with --data".into()
            );
        }
        let options = connect_options(url)?;
        // One connection first, as a pool would retry in silence and then only say that it timed out.
        options.connect().await.map_err(|error| format!("cannot reach PostgreSQL: {error}"))?;
        let pool = pool(16).connect_lazy_with(options);
        Ok(Self { read: pool.clone(), write: pool, sqlite_file: None, held: Arc::new([]) })
    }

    async fn sqlite(file: &Path) -> Result<Self, Fatal> {
        let file = file
            .canonicalize()
            .map_err(|_| format!("there is no database at {}; --data names its folder", file.display()))?;
        let path = file.to_str().ok_or("the data folder's name is not UTF-8")?;
        let options = connect_options(&format!("sqlite:{}", utf8_percent_encode(path, NON_ALPHANUMERIC)))?;
        let pool = |size| {
            pool(size).after_connect(|connection, _| {
                Box::pin(async move { sqlx::raw_sql(SQLITE_SETUP).execute(connection).await.map(drop) })
            })
        };
        let write = pool(1).connect_with(options.clone()).await?;
        let mut held = Vec::new();
        let read = pool(2).connect_lazy_with(options);
        for _ in 0..SQLITE_READERS {
            held.push(Mutex::new(Some(read.acquire().await?.detach())));
        }
        Ok(Self { read, write, sqlite_file: Some(file), held: held.into() })
    }
}

fn pool(size: u32) -> AnyPoolOptions {
    AnyPoolOptions::new()
        .max_connections(size)
        .acquire_timeout(Duration::from_secs(30))
        .test_before_acquire(false)
}

fn connect_options(url: &str) -> Result<AnyConnectOptions, Fatal> {
    Ok(AnyConnectOptions::from_str(url)
        .map_err(|_| "the database's address is not valid")?
        .disable_statement_logging())
}

/// Milliseconds since the Unix epoch.
pub fn now() -> i64 {
    jiff::Timestamp::now().as_millisecond()
}

pub fn to_json(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("stored documents have only text as map keys")
}

/// A document that this server stored.
pub fn from_json<T: DeserializeOwned>(json: &str) -> Result<T> {
    serde_json::from_str(json).map_err(ApiError::internal)
}

/// A value that this server stored as text.
pub fn from_text<T: FromStr<Err: std::fmt::Display>>(text: &str) -> Result<T> {
    text.parse().map_err(ApiError::internal)
}

/// A version or count that this server stored.
pub fn number(stored: i64) -> u32 {
    stored.try_into().unwrap_or(u32::MAX)
}

/// A size, for storing.
pub fn size(bytes: usize) -> i64 {
    bytes.try_into().unwrap_or(i64::MAX)
}

/// A user's text, made fit to store and to show: PostgreSQL takes no NUL, and a log no escapes.
pub fn label(text: &str) -> String {
    text.chars().filter(|character| !character.is_control()).take(200).collect()
}
