//! The `coolify` platform: the production or preview variables of one application.

mod api;
mod row;

use lpm_plugin_api::platform::{Changes, Entry, Limits, Listing, Outcome, Platform, Query, Remark, Write};
use lpm_plugin_api::{Context, Descriptor, Error, Level, Result, Setting, SettingKind, Settings};
use serde_json::{Value, json};

use crate::api::Api;
use crate::row::{Row, has_shared_reference};

#[derive(Debug)]
pub struct Coolify;

impl Platform for Coolify {
    fn describe(&self) -> Descriptor {
        use SettingKind::{Endpoint, Secret, Switch, Text};
        // COOLIFY_URL is no source: inside a deployed container it is the application's own address.
        Descriptor::new("Coolify application variables")
            .with(
                Setting::new(Endpoint, "url", "The instance's URL, such as https://app.coolify.io")
                    .required()
                    .file("~/.config/coolify/config.json#instances/default=true/fqdn"),
            )
            .with(Setting::new(Text, "application", "The application's UUID").required())
            .with(Setting::new(Switch, "preview", "Use the variables of preview deployments"))
            .with(Setting::new(
                Switch,
                "build-time",
                "Give new variables to builds too, as Docker build arguments",
            ))
            .with(
                Setting::new(Secret, "token", "An API token that may read, read:sensitive and write")
                    .required()
                    .variable("COOLIFY_TOKEN")
                    .file("~/.config/coolify/config.json#instances/fqdn={url}/token"),
            )
    }

    fn limits(&self, _: &Settings) -> Limits {
        Limits {
            max_name_bytes: Some(255),
            name_punctuation: ".".into(),
            trims_values: true,
            ..Limits::default()
        }
    }

    fn list(&self, context: Context<'_>, _: &Query) -> Result<Listing> {
        let api = Api::new(context)?;
        let mut entries = Vec::<Entry>::new();
        for row in api.rows()?.into_iter().filter(|row| row.is_preview == api.preview) {
            if entries.iter().any(|entry| entry.name == row.key) {
                let message =
                    format!("{} is there more than once, and only the first can be updated", row.key);
                context.host.log(Level::Warning, &message);
            } else {
                entries.push(Entry { content: row.content(), version: row.version(), name: row.key });
            }
        }
        Ok(entries.into_iter().collect())
    }

    fn review(&self, _: &Settings, changes: &Changes) -> Vec<Remark> {
        let mut remarks = Vec::new();
        for Write { name, value, .. } in &changes.writes {
            let value = value.expose().trim();
            let is_json = value.starts_with(['{', '[']) && serde_json::from_str::<Value>(value).is_ok();
            let concerns = [
                (
                    !is_json && value.contains('\''),
                    "Coolify does not escape the ' in it, which can break a deployment",
                ),
                (
                    is_json && value.contains('$'),
                    "Coolify leaves JSON unquoted, so the $ in it may be expanded",
                ),
                (has_shared_reference(value), "Coolify reads the {{…}} in it as a shared variable"),
                (
                    name.starts_with("SERVICE_"),
                    "Coolify generates some names that start with SERVICE_ itself",
                ),
                (
                    name.starts_with("NIXPACKS_") || name.starts_with("RAILPACK_"),
                    "this name steers Coolify's builds",
                ),
            ];
            remarks.extend(
                concerns.iter().filter(|(applies, _)| *applies).map(|(_, text)| Remark::warning(name, *text)),
            );
        }
        remarks
    }

    fn apply(&self, context: Context<'_>, changes: &Changes) -> Result<Outcome> {
        let api = Api::new(context)?;
        let before = api.rows()?;
        let mut outcome = Outcome::new("Redeploy or restart the application in Coolify to use the change.");
        if !changes.writes.is_empty() {
            write(&api, &changes.writes, &before, &mut outcome);
        }
        let doomed: Vec<_> = before
            .iter()
            .filter(|row| row.is_preview == api.preview && changes.removals.contains(&row.key))
            .collect();
        let results = api.delete(&doomed);
        for name in &changes.removals {
            let mut of_name = doomed.iter().zip(&results).filter(|(row, _)| row.key == *name);
            outcome.record(name, of_name.try_for_each(|(_, result)| result.clone()).map(|()| None));
        }
        Ok(outcome)
    }
}

fn write(api: &Api<'_>, writes: &[Write], before: &[Row], outcome: &mut Outcome) {
    // Coolify copies a new production value to previews, where any pull request's code can read
    // it, unless previews already have that name. So they are given an empty one first.
    let is_new = |name: &&str| !api.preview && before.iter().all(|row| row.key != *name);
    let new: Vec<_> = writes.iter().map(|write| write.name.as_str()).filter(is_new).collect();
    let blanks = new.iter().map(|name| fields(api, name, "", true, None));
    let rows = (writes.iter()).map(|Write { name, value, .. }| {
        fields(api, name, value.expose(), api.preview, find(before, name, api.preview))
    });
    let data: Vec<_> = blanks.chain(rows).collect();
    let sent = api.upsert(&json!({ "data": data }));
    // Rows are saved one by one and a refusal names none, so only a new list tells what happened.
    let after = api.rows();
    for write in writes {
        let row = after.as_ref().ok().and_then(|rows| find(rows, &write.name, api.preview));
        let old = find(before, &write.name, api.preview);
        let result = match (row, &sent) {
            (Some(row), _) if row.holds(&write.value) == Some(true) => Ok(row.version()),
            (Some(row), Ok(())) if row.holds(&write.value).is_none() => Ok(row.version()),
            // Unreadable, but it was not there before.
            (Some(row), Err(_)) if old.is_none() && row.holds(&write.value).is_none() => Ok(row.version()),
            (_, Err(error)) => Err(error.clone()),
            (_, Ok(())) if after.is_err() => Ok(None),
            (_, Ok(())) => Err(Error::Failed("Coolify accepted it, but does not hold it".into())),
        };
        outcome.record(&write.name, result);
    }
    let is_copied = |name: &&str| {
        let twin = after.as_ref().ok().and_then(|rows| find(rows, name, true));
        twin.is_some_and(|row| row.holds(&"".into()) == Some(false))
    };
    let copied: Vec<_> = new.into_iter().filter(is_copied).collect();
    if !copied.is_empty() {
        let message = format!(
            "preview deployments were given these too; remove them in Coolify: {}",
            copied.join(", ")
        );
        api.context.host.log(Level::Warning, &message);
    }
}

fn find<'a>(rows: &'a [Row], name: &str, preview: bool) -> Option<&'a Row> {
    rows.iter().find(|row| row.key == name && row.is_preview == preview)
}

/// Every flag is sent, as Coolify resets or chokes on those that are left out.
fn fields(api: &Api<'_>, name: &str, value: &str, preview: bool, existing: Option<&Row>) -> Value {
    json!({
        "key": name,
        "value": value,
        "is_preview": preview,
        // Otherwise `$` is expanded and quotes gain backslashes.
        "is_literal": true,
        "is_multiline": value.trim().contains('\n'),
        "is_shown_once": existing.is_some_and(|row| row.is_shown_once),
        "is_runtime": existing.is_none_or(|row| row.is_runtime),
        "is_buildtime": existing.map_or(api.context.settings.is_on("build-time"), |row| row.is_buildtime),
    })
}
