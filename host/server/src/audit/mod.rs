//! The audit log. It holds who did what and when, and never a variable's name or value.

pub mod read;

use std::net::IpAddr;

use lpm_protocol::{Owner, Place};
use serde_json::Value;
use sqlx::AssertSqlSafe;
use tokio::sync::{mpsc, oneshot};

use crate::db::{Db, Tx};
use crate::error::{ApiError, Result};
use crate::vaults;

const COLUMNS: usize = 8;
const BATCH: usize = 256;

#[derive(Clone, Debug)]
#[must_use]
pub struct Event {
    action: &'static str,
    user_id: Option<String>,
    actor: String,
    org_id: Option<String>,
    place: Option<String>,
    address: String,
    metadata: Value,
}

impl Event {
    pub fn new(action: &'static str, actor: &str, address: Option<IpAddr>) -> Self {
        let address = address.map(|address| address.to_string()).unwrap_or_default();
        Self {
            action,
            user_id: None,
            actor: actor.to_owned(),
            org_id: None,
            place: None,
            address,
            metadata: Value::Object(Default::default()),
        }
    }

    /// Puts it in an account's own log.
    pub fn about_user(self, id: &str) -> Self {
        Self { user_id: Some(id.to_owned()), ..self }
    }

    pub fn in_org(self, id: impl ToString) -> Self {
        Self { org_id: Some(id.to_string()), ..self }
    }

    pub fn at(self, place: &Place) -> Self {
        let event = Self { place: Some(vaults::key(place)), ..self };
        match place.owner {
            Owner::Org(id) => event.in_org(id),
            Owner::Account(_) => event,
        }
    }

    pub fn with(self, metadata: Value) -> Self {
        Self { metadata, ..self }
    }

    /// Records it together with the change that it describes.
    pub async fn record(self, tx: &mut Tx) -> Result<()> {
        insert(tx, &[self]).await
    }
}

/// Records events that have no transaction of their own, such as reads. Those that arrive while
/// one commit is under way share the next, so that a read does not cost a disk sync each.
#[derive(Debug)]
pub struct Writer(mpsc::Sender<(Event, oneshot::Sender<Result<()>>)>);

impl Writer {
    pub fn start(db: Db) -> Self {
        let (sender, mut receiver) = mpsc::channel::<(Event, oneshot::Sender<_>)>(4 * BATCH);
        tokio::spawn(async move {
            let mut batch = Vec::new();
            while receiver.recv_many(&mut batch, BATCH).await > 0 {
                let (events, waiting): (Vec<_>, Vec<_>) = batch.drain(..).unzip();
                let outcome = commit(&db, &events).await;
                waiting.into_iter().for_each(|caller| drop(caller.send(outcome.clone())));
            }
        });
        Self(sender)
    }

    /// Returns once the event is durable.
    pub async fn record(&self, event: Event) -> Result<()> {
        let (done, outcome) = oneshot::channel();
        self.0.send((event, done)).await.map_err(ApiError::internal)?;
        outcome.await.map_err(ApiError::internal)?
    }
}

async fn commit(db: &Db, mut events: &[Event]) -> Result<()> {
    let mut tx = db.begin().await?;
    while !events.is_empty() {
        // Only powers of two, so that there are few statements to prepare.
        let (some, rest) = events.split_at(1 << events.len().ilog2());
        insert(&mut tx, some).await?;
        events = rest;
    }
    Ok(tx.commit().await?)
}

async fn insert(tx: &mut Tx, events: &[Event]) -> Result<()> {
    let row = |row| {
        format!(
            "({})",
            (1..=COLUMNS).map(|column| format!("${}", row * COLUMNS + column)).collect::<Vec<_>>().join(",")
        )
    };
    let rows = (0..events.len()).map(row).collect::<Vec<_>>().join(",");
    let sql = format!(
        "INSERT INTO audit (id, action, user_id, actor, org_id, place, address, metadata) VALUES {rows}"
    );
    let query = events.iter().fold(sqlx::query(AssertSqlSafe(sql)), |query, event| {
        let id = id_prefix(jiff::Timestamp::now()) + &hex::encode(lpm_crypto::random::<6>());
        let query =
            query.bind(id).bind(event.action).bind(event.user_id.as_deref()).bind(event.actor.as_str());
        query
            .bind(event.org_id.as_deref())
            .bind(event.place.as_deref())
            .bind(event.address.as_str())
            .bind(event.metadata.to_string())
    });
    query.execute(&mut **tx).await?;
    Ok(())
}

/// Ids start with the time in microseconds, so one index orders the log, pages it and cuts out ranges.
fn id_prefix(time: jiff::Timestamp) -> String {
    format!("{:016x}", time.as_microsecond().max(0))
}

fn time_of(id: &str) -> jiff::Timestamp {
    let micros = id.get(..16).and_then(|hex| i64::from_str_radix(hex, 16).ok());
    micros.and_then(|micros| jiff::Timestamp::from_microsecond(micros).ok()).unwrap_or_default()
}
