//! `aws-ssm`: one `SecureString` parameter per variable, directly under a path.

use std::collections::BTreeMap;

use aws_sdk_ssm::operation::put_parameter::PutParameterError;
use aws_sdk_ssm::types::{Parameter, ParameterStringFilter, ParameterTier, ParameterType};
use aws_sdk_ssm::{Client, config};
use lpm_plugin_api::platform::{Changes, Entry, Limits, Listing, Outcome, Platform, Query, Remark, Write};
use lpm_plugin_api::{Context, Descriptor, Error, Result, Secret, Setting, SettingKind, Settings};

use crate::sdk::{self, Sdk, explain};

/// The most parameters in one page, and the most names in one deletion.
const BATCH: usize = 10;
const MAX_LEVELS: usize = 15;
/// AWS allows 1011 with the ARN's prefix, whose length depends on the region.
const MAX_FULL_NAME_BYTES: u32 = 950;

#[derive(Debug)]
pub struct ParameterStore;

impl Platform for ParameterStore {
    fn describe(&self) -> Descriptor {
        let path =
            Setting::new(SettingKind::Text, "path", "The path of the parameters, such as /shop/production");
        sdk::describe("AWS Systems Manager Parameter Store", path).with(Setting::new(
            SettingKind::Switch,
            "advanced",
            "Put values over 4 KB in the advanced tier, which is billed and cannot be left",
        ))
    }

    fn limits(&self, settings: &Settings) -> Limits {
        let path_bytes = settings.get("path").map_or(0, |path| path.len() as u32 + 2);
        Limits {
            max_name_bytes: Some(MAX_FULL_NAME_BYTES.saturating_sub(path_bytes)),
            max_value_bytes: Some(if settings.is_on("advanced") { 8 << 10 } else { 4 << 10 }),
            name_punctuation: ".-".into(),
            refuses_empty: true,
            ..Limits::default()
        }
    }

    fn list(&self, context: Context<'_>, _: &Query) -> Result<Listing> {
        let path = path(context.settings)?;
        Sdk::run(context, |sdk| {
            let request = client(sdk).get_parameters_by_path().path(&path).with_decryption(true);
            // The paginator goes on past an empty page that carries a token.
            let pages = request.into_paginator().page_size(BATCH as i32).send().try_collect();
            let parameters =
                sdk.wait(pages).map_err(explain)?.into_iter().flat_map(|page| page.parameters).flatten();
            Ok(parameters.filter_map(|parameter| entry(&path, parameter)).collect())
        })
    }

    fn review(&self, _: &Settings, changes: &Changes) -> Vec<Remark> {
        let nests = |write: &&Write| {
            write.value.expose().split_once("{{").is_some_and(|(_, rest)| rest.contains("}}"))
        };
        let warn = |write: &Write| Remark::warning(&write.name, "Parameter Store may refuse the {{…}} in it");
        changes.writes.iter().filter(nests).map(warn).collect()
    }

    /// One write at a time: Parameter Store takes about three a second.
    fn apply(&self, context: Context<'_>, changes: &Changes) -> Result<Outcome> {
        let (settings, path) = (context.settings, path(context.settings)?);
        Sdk::run(context, |sdk| {
            let store = Store { sdk, client: client(sdk), path: &path, settings };
            let mut outcome =
                Outcome::new("Restart or redeploy whatever reads these parameters when it starts.");
            let mut kms_keys = None;
            let writes =
                changes.writes.iter().zip(0..).map(|(write, done)| (write.name.as_str(), (write, done)));
            outcome.record_each(writes, |name, (write, done)| {
                sdk.relay.progress(done, changes.writes.len() as u32);
                store.put(write, || {
                    let known = kms_keys.get_or_insert_with(|| store.kms_keys()).as_ref();
                    known.map(|keys| keys.get(&store.full_name(name)).cloned()).map_err(Clone::clone)
                })
            });
            for names in changes.removals.chunks(BATCH) {
                // `InvalidParameters` in the reply are those that were already gone.
                let full_names = names.iter().map(|name| store.full_name(name)).collect();
                let deleted = sdk.wait(store.client.delete_parameters().set_names(Some(full_names)).send());
                outcome.record_all(names.iter().map(String::as_str), &deleted.map(drop).map_err(explain));
            }
            Ok(outcome)
        })
    }
}

struct Store<'a> {
    sdk: &'a Sdk,
    client: Client,
    path: &'a str,
    settings: &'a Settings,
}

impl Store<'_> {
    /// Overwriting without naming a KMS key would move the parameter to the default one, so a
    /// parameter that turns out to exist is written again under the key that it has.
    fn put(
        &self,
        write: &Write,
        current_key: impl FnOnce() -> Result<Option<String>>,
    ) -> Result<Option<String>> {
        let needs_advanced = write.value.len() > 4 << 10;
        let request = (self.client.put_parameter())
            .name(self.full_name(&write.name))
            .value(write.value.expose())
            .r#type(ParameterType::SecureString)
            .set_tier(needs_advanced.then_some(ParameterTier::Advanced));
        let chosen_key = self.settings.get("kms-key").map(String::from);
        let first = request.clone().overwrite(chosen_key.is_some()).set_key_id(chosen_key);
        let written = match self.sdk.wait(first.send()) {
            Err(error)
                if error.as_service_error().is_some_and(PutParameterError::is_parameter_already_exists) =>
            {
                self.sdk.wait(request.overwrite(true).set_key_id(current_key()?).send())
            }
            settled => settled,
        };
        Ok(Some(written.map_err(explain)?.version.to_string()))
    }

    /// The KMS key of each parameter under the path, by full name.
    fn kms_keys(&self) -> Result<BTreeMap<String, String>> {
        let filter =
            ParameterStringFilter::builder().key("Path").option("OneLevel").values(self.path).build();
        let request =
            self.client.describe_parameters().set_parameter_filters(filter.ok().map(|filter| vec![filter]));
        let pages = self.sdk.wait(request.into_paginator().page_size(50).send().try_collect());
        let pages = pages.map_err(|error| match explain(error) {
            Error::Failed(reason) => Error::Failed(format!(
                "its KMS key is not known: {reason}; allow ssm:DescribeParameters, or connect with --kms-key"
            )),
            other => other,
        })?;
        let parameters = pages.into_iter().flat_map(|page| page.parameters).flatten();
        Ok(parameters.filter_map(|parameter| parameter.name.zip(parameter.key_id)).collect())
    }

    fn full_name(&self, name: &str) -> String {
        format!("{}/{name}", self.path)
    }
}

fn client(sdk: &Sdk) -> Client {
    Client::from_conf(config::Builder::from(&sdk.config).http_client(sdk.transport()).build())
}

fn entry(path: &str, parameter: Parameter) -> Option<Entry> {
    Some(Entry {
        name: parameter.name?.strip_prefix(path)?.strip_prefix('/')?.into(),
        content: parameter.value.map(Secret::from).into(),
        version: Some(parameter.version.to_string()),
    })
}

/// The path with one slash in front and none behind.
fn path(settings: &Settings) -> Result<String> {
    let path = settings.require("path")?.trim_matches('/');
    let is_level = |level: &str| {
        !level.is_empty() && level.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_.-".contains(&byte))
    };
    let problem = if !path.split('/').all(is_level) {
        "must be levels of letters, digits, _, . and -, such as /shop/production"
    } else if path.split('/').count() >= MAX_LEVELS {
        "may have at most 14 levels"
    } else if ["aws", "ssm"].iter().any(|prefix| path.to_ascii_lowercase().starts_with(prefix)) {
        "must not start with aws or ssm, which AWS reserves"
    } else {
        return Ok(format!("/{path}"));
    };
    Err(Error::InvalidSetting(format!("--path {problem}")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_is_tidied_or_refused() {
        let checked = |text: &str| path(&Settings::from_iter([("path", text)])).ok();
        assert_eq!(checked("shop/prod/").as_deref(), Some("/shop/prod"));
        for text in ["/", "/a b", "/a//b", "/AWS/x", "/ssmx", &"/a".repeat(15)] {
            assert_eq!(checked(text), None, "{text}");
        }
    }
}
