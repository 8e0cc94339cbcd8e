//! Security notices. They are queued in the transaction that causes them, so none is lost or
//! sent for a change that did not happen.

use std::time::Duration;

use lettre::message::Mailbox;
use lettre::message::header::ContentType;
use lettre::{AsyncSmtpTransport, AsyncTransport, Message, Tokio1Executor};
use lpm_protocol::Email;

use crate::app::App;
use crate::db::{self, MINUTE, Tx, execute, select};
use crate::error::Result;
use crate::{Fatal, token};

const POLL: Duration = Duration::from_secs(5);
/// The wait doubles each time, so these span about three days.
const ATTEMPTS: i64 = 12;

pub async fn queue(tx: &mut Tx, recipient: &Email, subject: &str, body: &str) -> Result<()> {
    execute!(
        &mut **tx,
        "INSERT INTO outbox (id, recipient, subject, body, attempts, due_at) VALUES ($1, $2, $3, $4, 0, $5)",
        token::id(),
        recipient.as_str(),
        subject,
        body,
        db::now(),
    )?;
    Ok(())
}

/// Empties the outbox: by SMTP, or into the log.
#[derive(Debug)]
pub struct Postman {
    smtp: Option<(AsyncSmtpTransport<Tokio1Executor>, Mailbox)>,
}

impl Postman {
    pub fn new(app: &App) -> Result<Self, Fatal> {
        let Some(url) = &app.options.smtp_url else { return Ok(Self { smtp: None }) };
        let transport = AsyncSmtpTransport::<Tokio1Executor>::from_url(url.expose())
            .map_err(|_| "--smtp-url is not valid")?;
        let host = app.options.public_url.as_ref().and_then(|url| url.domain()).unwrap_or("localhost");
        let from = app.options.mail_from.clone().map_or_else(|| format!("lpm@{host}").parse(), Ok)?;
        Ok(Self { smtp: Some((transport.timeout(Some(Duration::from_secs(20))).build(), from)) })
    }

    pub async fn run(&self, app: &App) {
        loop {
            // A failure is logged where it arises, and the next round tries again.
            while self.deliver_one(app).await.unwrap_or(false) {}
            let _ = tokio::time::timeout(POLL, app.mail_waiting.notified()).await;
        }
    }

    /// Whether there may be more.
    async fn deliver_one(&self, app: &App) -> Result<bool> {
        let now = db::now();
        let due = select!(
            "SELECT id, recipient, subject, body, attempts FROM outbox WHERE due_at <= $1 ORDER BY due_at LIMIT 1",
            now
        );
        let Some((id, recipient, subject, body, attempts)): Option<(String, String, String, String, i64)> =
            due.fetch_optional(&app.db.read).await?
        else {
            return Ok(false);
        };
        // Putting it off is both the retry and the claim that keeps other replicas from it.
        let claim = "UPDATE outbox SET attempts = attempts + 1, due_at = $3 WHERE id = $1 AND attempts = $2";
        if execute!(&app.db.write, claim, &id, attempts, now + (MINUTE << attempts.min(ATTEMPTS)))? == 0 {
            return Ok(true);
        }
        match self
            .send(
                &recipient,
                &subject,
                &format!("{body}\n\nThis notice is from the lpm server at {}.\n", app.public_url),
            )
            .await
        {
            Ok(()) => {}
            Err(error) if attempts + 1 < ATTEMPTS => {
                tracing::warn!(%error, recipient, subject, "a security notice was not sent, and will be tried again");
                return Ok(true);
            }
            Err(error) => {
                tracing::error!(%error, recipient, subject, body, "a security notice could not be sent")
            }
        }
        execute!(&app.db.write, "DELETE FROM outbox WHERE id = $1", &id)?;
        Ok(true)
    }

    async fn send(&self, recipient: &str, subject: &str, body: &str) -> Result<(), Fatal> {
        let Some((transport, from)) = &self.smtp else {
            tracing::warn!(recipient, subject, body, "security notice");
            return Ok(());
        };
        let message =
            Message::builder().from(from.clone()).to(recipient.parse()?).subject(format!("[lpm] {subject}"));
        transport.send(message.header(ContentType::TEXT_PLAIN).body(body.to_owned())?).await?;
        Ok(())
    }
}
