//! The operator's commands. They work on the database, beside a running server or without one.

use std::io::{self, Write};
use std::path::Path;
use std::process::Command;

use lpm_protocol::Email;
use lpm_protocol::wire::Time;
use percent_encoding::percent_decode_str;
use serde_json::json;
use url::Url;

use crate::accounts::{password, sign_up};
use crate::audit::Event;
use crate::db::{Db, execute, select};
use crate::options::{Database, User};
use crate::{Fatal, mail, token};

pub async fn backup(database: &Database, file: &Path) -> Result<(), Fatal> {
    if file.symlink_metadata().is_ok() {
        return Err(format!("{} exists, and a backup overwrites nothing", file.display()).into());
    }
    let db = Db::open(database).await?;
    // Both tools keep the mode of an empty file that is there already.
    lpm_fs::write(file, b"")?;
    let copied = match &database.database_url {
        Some(url) => dump_postgres(url.expose(), file),
        None => execute!(&db.read, "VACUUM INTO $1", file.to_string_lossy().as_ref())
            .map(drop)
            .map_err(Fatal::from),
    };
    if copied.is_err() {
        lpm_fs::remove(file)?;
    }
    copied?;
    std::fs::File::options().write(true).open(file)?.sync_all()?;
    Ok(writeln!(io::stderr(), "wrote {}", file.display())?)
}

pub async fn user(database: &Database, command: User) -> Result<(), Fatal> {
    let db = Db::open(database).await?;
    let output = match command {
        User::List { json } => list(&db, json).await?,
        User::Invite { email } => format!("{}\n", sign_up::new_invite(&db, email.as_ref()).await?.expose()),
        User::Disable { email } => change(&db, &email, Change::Disabled(true)).await?,
        User::Enable { email } => change(&db, &email, Change::Disabled(false)).await?,
        User::SetPlan { email, plan } => change(&db, &email, Change::Plan(plan.as_str())).await?,
        User::Reset { email } => change(&db, &email, Change::Password).await?,
    };
    db.close().await;
    Ok(io::stdout().write_all(output.as_bytes())?)
}

enum Change {
    Disabled(bool),
    Plan(&'static str),
    Password,
}

async fn change(db: &Db, email: &Email, change: Change) -> Result<String, Fatal> {
    let mut tx = db.begin().await?;
    let found =
        select!("SELECT id FROM users WHERE email = $1", email.as_str()).fetch_optional(&mut *tx).await?;
    let (id,): (String,) = found.ok_or_else(|| format!("there is no account {email}"))?;
    let mut output = String::new();
    let action = match change {
        Change::Plan(plan) => {
            execute!(&mut *tx, "UPDATE users SET plan = $2 WHERE id = $1", &id, plan)?;
            "plan_changed"
        }
        Change::Disabled(disabled) => {
            execute!(&mut *tx, "UPDATE users SET disabled = $2 WHERE id = $1", &id, i64::from(disabled))?;
            if disabled { "account_disabled" } else { "account_enabled" }
        }
        Change::Password => {
            let new = token::code(20);
            execute!(
                &mut *tx,
                "UPDATE users SET password = $2, totp_secret = NULL WHERE id = $1",
                &id,
                password::hash_now(&new.0)
            )?;
            mail::queue(
                &mut tx,
                email,
                "Your sign-in password was reset",
                "The server's operator reset your sign-in password and turned TOTP off.",
            )
            .await?;
            output = format!("{}\n", new.expose());
            "password_reset"
        }
    };
    if matches!(change, Change::Disabled(true) | Change::Password) {
        execute!(&mut *tx, "DELETE FROM sessions WHERE user_id = $1", &id)?;
        execute!(&mut *tx, "DELETE FROM device_codes WHERE user_id = $1", &id)?;
    }
    Event::new(action, "operator", None).about_user(&id).record(&mut tx).await?;
    tx.commit().await?;
    writeln!(io::stderr(), "{email}: {}", action.replace('_', " "))?;
    Ok(output)
}

async fn list(db: &Db, as_json: bool) -> Result<String, Fatal> {
    let rows: Vec<(String, String, i64, i64)> =
        select!("SELECT email, plan, disabled, created_at FROM users ORDER BY email")
            .fetch_all(&db.read)
            .await?;
    if as_json {
        let user = |(email, plan, disabled, created): &(String, String, i64, i64)| json!({ "email": email, "plan": plan, "disabled": *disabled != 0, "createdAt": Time::from_millis(*created) });
        return Ok(format!("{:#}\n", json!({ "users": rows.iter().map(user).collect::<Vec<_>>() })));
    }
    let width = rows.iter().map(|(email, ..)| email.len()).max().unwrap_or(0);
    let line = |(email, plan, disabled, created): &(String, String, i64, i64)| {
        format!(
            "{email:width$}  {plan:4}  {:8}  {}\n",
            if *disabled == 0 { "active" } else { "disabled" },
            Time::from_millis(*created)
        )
    };
    Ok(rows.iter().map(line).collect())
}

fn dump_postgres(url: &str, file: &Path) -> Result<(), Fatal> {
    let mut url = Url::parse(url).map_err(|_| "the database's address is not valid")?;
    let mut command = Command::new("pg_dump");
    // Arguments are for all to see.
    if let Some(password) = url.password() {
        command.env("PGPASSWORD", percent_decode_str(password).decode_utf8_lossy().as_ref());
        let _ = url.set_password(None);
    }
    let status = command.args(["--format=custom", "--dbname", url.as_str(), "--file"]).arg(file).status();
    match status
        .map_err(|error| format!("a backup of PostgreSQL needs pg_dump, which did not start: {error}"))?
    {
        status if status.success() => Ok(()),
        status => Err(format!("pg_dump failed ({status})").into()),
    }
}
