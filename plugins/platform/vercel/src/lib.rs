//! The `vercel` platform: the environment variables of one target of one project.

mod api;
mod apply;
mod record;

use lpm_plugin_api::platform::{
    Changes, Content, Entry, Limits, Listing, Outcome, Platform, Query, Remark, Write,
};
use lpm_plugin_api::{Context, Descriptor, Level, Result, Setting, SettingKind, Settings, Source};

use crate::api::Api;
use crate::record::{PLACEHOLDER, Record, STANDARD_TARGETS};

const RESERVED_NAMES: [&str; 11] = [
    "AWS_EXECUTION_ENV",
    "AWS_LAMBDA_FUNCTION_MEMORY_SIZE",
    "AWS_LAMBDA_FUNCTION_NAME",
    "AWS_LAMBDA_FUNCTION_VERSION",
    "AWS_LAMBDA_LOG_GROUP_NAME",
    "AWS_LAMBDA_LOG_STREAM_NAME",
    "AWS_SECRET_KEY",
    "LAMBDA_RUNTIME_DIR",
    "LAMBDA_TASK_ROOT",
    "NOW_REGION",
    "TZ",
];

#[derive(Debug)]
pub struct Vercel;

impl Platform for Vercel {
    fn describe(&self) -> Descriptor {
        use SettingKind::{Endpoint, Secret, Switch, Text};
        let target = Setting::new(Text, "target", "production, preview, development or a custom environment");
        Descriptor::new("Vercel environment variables")
            .with(Setting::new(Endpoint, "url", "The API's base URL").default_value("https://api.vercel.com"))
            .with(
                Setting::new(Text, "project", "The project's id or name")
                    .required()
                    .variable("VERCEL_PROJECT_ID")
                    .file(".vercel/project.json#projectId")
                    .file(".vercel/repo.json#projects/directory={dir}/id"),
            )
            .with(
                Setting::new(Text, "team", "The team's id or slug")
                    .variable("VERCEL_ORG_ID")
                    .file(".vercel/project.json#orgId")
                    .file(".vercel/repo.json#projects/directory={dir}/orgId")
                    .file(".vercel/repo.json#orgId"),
            )
            .with(Setting {
                sources: STANDARD_TARGETS.map(|name| Source::Environment(name.into())).into(),
                ..target.required()
            })
            .with(Setting::new(Text, "branch", "The one Git branch of the preview target to set values for"))
            .with(Setting::new(Switch, "sensitive", "Create variables that can never be read back"))
            .with(Setting::new(Secret, "token", "An access token").required().variable("VERCEL_TOKEN"))
    }

    fn limits(&self, _: &Settings) -> Limits {
        Limits {
            max_name_bytes: Some(256),
            max_total_bytes: Some(64 << 10),
            max_keys: Some(1000),
            reserved_names: RESERVED_NAMES.map(String::from).into(),
            ..Limits::default()
        }
    }

    fn list(&self, context: Context<'_>, query: &Query) -> Result<Listing> {
        let api = Api::new(context)?;
        let (mut records, partial) =
            api.records(query.values_of.as_ref().is_none_or(|names| !names.is_empty()))?;
        api.decrypt(
            records.iter_mut().filter(|record| record.is_ciphertext() && query.wants(&record.key)).collect(),
        )?;
        if partial {
            context.host.log(Level::Warning, "this token may not see all of the production variables");
        }
        Ok(Listing { entries: records.into_iter().map(entry).collect(), partial })
    }

    fn review(&self, _: &Settings, changes: &Changes) -> Vec<Remark> {
        changes.writes.iter().filter_map(remark).collect()
    }

    fn apply(&self, context: Context<'_>, changes: &Changes) -> Result<Outcome> {
        apply::apply(&Api::new(context)?, changes)
    }
}

fn entry(record: Record) -> Entry {
    let content = match record.owner() {
        Some(owner) => Content::Untouchable(format!("it is managed by {owner}")),
        None => record.plaintext().cloned().into(),
    };
    Entry { version: record.version(), name: record.key, content }
}

fn remark(write: &Write) -> Option<Remark> {
    let value = write.value.expose();
    let is_wrapped_in = |quote| value.len() > 1 && value.starts_with(quote) && value.ends_with(quote);
    if value == PLACEHOLDER || (value.is_empty() && write.replaces_hidden) {
        Some(Remark::refusal(
            &write.name,
            "it is the placeholder that Vercel's CLI writes for a sensitive value",
        ))
    } else if is_wrapped_in('"') || is_wrapped_in('\'') {
        Some(Remark::warning(&write.name, "Vercel keeps the quotes around it as part of the value"))
    } else if value.ends_with('\n') {
        Some(Remark::warning(&write.name, "Vercel keeps its final line end as part of the value"))
    } else {
        None
    }
}
