//! `aws-sm`: the string members of the JSON object in one Secrets Manager secret.

use std::collections::BTreeMap;

use aws_sdk_secretsmanager::error::ProvideErrorMetadata;
use aws_sdk_secretsmanager::{Client, config};
use lpm_plugin_api::platform::{Changes, Content, Entry, Limits, Listing, Outcome, Platform, Query};
use lpm_plugin_api::{Context, Descriptor, Error, Level, Result, Secret, Setting, SettingKind, Settings};
use serde_json::value::{RawValue, to_raw_value};

use crate::sdk::{self, Sdk, explain};

const MAX_DOCUMENT_BYTES: u32 = 65_536;
const CURRENT: &str = "AWSCURRENT";
const PREVIOUS: &str = "AWSPREVIOUS";
const MAX_RACES: usize = 3;

#[derive(Debug)]
pub struct SecretsManager;

impl Platform for SecretsManager {
    fn describe(&self) -> Descriptor {
        let secret = Setting::new(SettingKind::Text, "secret", "The secret's name or ARN; a push creates it");
        sdk::describe("AWS Secrets Manager, as one JSON secret", secret)
    }

    fn limits(&self, _: &Settings) -> Limits {
        Limits {
            max_total_bytes: Some(MAX_DOCUMENT_BYTES),
            name_punctuation: ".-".into(),
            ..Limits::default()
        }
    }

    fn list(&self, context: Context<'_>, _: &Query) -> Result<Listing> {
        let settings = context.settings;
        let document = Sdk::run(context, |sdk| Store::new(sdk, settings)?.read(None))?;
        if document.version.is_none() && ends_like_an_arn(settings.require("secret")?) {
            let advice = "AWS can confuse a name that ends in a hyphen and six characters with an ARN";
            context.host.log(Level::Warning, advice);
        }
        Ok(document
            .members
            .into_iter()
            .map(|(name, raw)| Entry { name, content: content(&raw), version: None })
            .collect())
    }

    fn apply(&self, context: Context<'_>, changes: &Changes) -> Result<Outcome> {
        let settings = context.settings;
        let result = Sdk::run(context, |sdk| Store::new(sdk, settings)?.change(changes));
        let mut outcome = Outcome::new("Restart or redeploy whatever has cached this secret.");
        outcome.record_all(changes.names(), &result);
        Ok(outcome)
    }
}

/// Members stay as the text they came in, so that somebody else's number keeps every digit.
#[derive(Default)]
struct Document {
    members: BTreeMap<String, Box<RawValue>>,
    /// `None` if the secret has no value yet.
    version: Option<String>,
    stages: Vec<String>,
}

impl Document {
    fn text_with(mut self, changes: &Changes) -> Result<Secret> {
        let unwritable = |_| Error::Failed("the document could not be written as JSON".into());
        self.members.retain(|name, _| !changes.removals.contains(name));
        for write in &changes.writes {
            self.members.insert(write.name.clone(), to_raw_value(write.value.expose()).map_err(unwritable)?);
        }
        match Secret::from(serde_json::to_string(&self.members).map_err(unwritable)?) {
            text if text.len() <= MAX_DOCUMENT_BYTES as usize => Ok(text),
            text => Err(Error::Failed(format!(
                "as JSON the secret would be {} bytes, and AWS allows {MAX_DOCUMENT_BYTES}",
                text.len()
            ))),
        }
    }
}

struct Store<'a> {
    sdk: &'a Sdk,
    client: Client,
    id: &'a str,
    kms_key: Option<&'a str>,
}

impl<'a> Store<'a> {
    fn new(sdk: &'a Sdk, settings: &'a Settings) -> Result<Self> {
        let id = settings.require("secret")?;
        let is_name = id.len() <= 512
            && id.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"/_+=.@-".contains(&byte));
        if !is_name && !id.starts_with("arn:") {
            return Err(Error::InvalidSetting(
                "--secret must be an ARN, or up to 512 letters, digits and /_+=.@-".into(),
            ));
        }
        let client =
            Client::from_conf(config::Builder::from(&sdk.config).http_client(sdk.transport()).build());
        Ok(Self { sdk, client, id, kms_key: settings.get("kms-key") })
    }

    /// One version, or else the current one.
    fn read(&self, version: Option<&str>) -> Result<Document> {
        let request =
            self.client.get_secret_value().secret_id(self.id).set_version_id(version.map(String::from));
        let found = match self.sdk.wait(request.send()) {
            Ok(found) => found,
            Err(error) if error.code() == Some("ResourceNotFoundException") && version.is_none() => {
                return Ok(Document::default());
            }
            Err(error) if error.code() == Some("InvalidRequestException") => {
                return Err(self.obstacle().unwrap_or_else(|| explain(error)));
            }
            Err(error) => return Err(explain(error)),
        };
        let text = found.secret_string.map(Secret::from);
        let members = text.and_then(|text| serde_json::from_str(text.expose()).ok()).ok_or_else(|| {
            Error::Failed(format!(
                "the secret \"{}\" holds something other than a JSON object, which lpm leaves alone",
                self.id
            ))
        })?;
        Ok(Document { members, version: found.version_id, stages: found.version_stages.unwrap_or_default() })
    }

    /// A put replaces the whole document, and cannot be made to depend on what is there. So if it
    /// turns out to have displaced a version that we never read, our changes are made again on that.
    fn change(&self, changes: &Changes) -> Result<()> {
        let mut base = self.read(None)?;
        let mut current = base.version.clone();
        for _ in 0..MAX_RACES {
            let text = base.text_with(changes)?;
            if current.is_none() && self.create(&text)? {
                return Ok(());
            }
            let put = self.client.put_secret_value().secret_id(self.id).secret_string(text.expose());
            let put = self
                .sdk
                .wait(put.send())
                .map_err(|error| self.obstacle().unwrap_or_else(|| explain(error)))?;
            let ours = put.version_id.unwrap_or_default();
            match self.displaced(current.as_deref(), &ours)? {
                Some(theirs) => (base, current) = (self.read(Some(&theirs))?, Some(ours)),
                None => return Ok(()),
            }
        }
        Err(raced())
    }

    /// The version that came just before `ours`, unless that is the `expected` one.
    fn displaced(&self, expected: Option<&str>, ours: &str) -> Result<Option<String>> {
        // It still shows as current if this read lags.
        let is_adjacent =
            |document: Document| document.stages.iter().any(|stage| stage == PREVIOUS || stage == CURRENT);
        if expected.is_some() && is_adjacent(self.read(expected)?) {
            return Ok(None);
        }
        let description =
            self.sdk.wait(self.client.describe_secret().secret_id(self.id).send()).map_err(|_| raced())?;
        let stages = description.version_ids_to_stages.unwrap_or_default();
        let holder = |stage: &str| {
            stages.iter().find(|(_, held)| held.iter().any(|it| it == stage)).map(|(id, _)| id.as_str())
        };
        match holder(CURRENT) {
            Some(current) if current != ours => Err(raced()),
            _ => Ok(holder(PREVIOUS).filter(|previous| Some(*previous) != expected).map(String::from)),
        }
    }

    /// `false` if it exists: somebody was quicker, or made it without a value, as Terraform does.
    fn create(&self, text: &Secret) -> Result<bool> {
        if self.id.starts_with("arn:") {
            return Ok(false);
        }
        let create = self.client.create_secret().name(self.id).set_kms_key_id(self.kms_key.map(String::from));
        match self.sdk.wait(create.secret_string(text.expose()).send()) {
            Err(error) if error.code() == Some("ResourceExistsException") => Ok(false),
            created => created.map(|_| true).map_err(explain),
        }
    }

    /// Why AWS refuses to work with the secret, if its description tells.
    fn obstacle(&self) -> Option<Error> {
        let description = self.sdk.wait(self.client.describe_secret().secret_id(self.id).send()).ok()?;
        let id = self.id;
        if description.deleted_date.is_some() {
            return Some(Error::Failed(format!(
                "the secret is scheduled for deletion; run `aws secretsmanager restore-secret --secret-id {id}`"
            )));
        }
        let owner = description.owning_service.filter(|owner| !owner.is_empty())?;
        Some(Error::Failed(format!("the secret \"{id}\" is managed by {owner}, which alone may write it")))
    }
}

fn content(raw: &RawValue) -> Content {
    serde_json::from_str(raw.get())
        .map_or_else(|_| Content::Untouchable("its value is not a string".into()), Content::Text)
}

fn raced() -> Error {
    Error::Failed(
        "somebody else wrote to the secret at the same time; check that their change is still there".into(),
    )
}

fn ends_like_an_arn(name: &str) -> bool {
    !name.starts_with("arn:") && name.rsplit_once('-').is_some_and(|(_, ending)| ending.len() == 6)
}
