//! The `fly` platform: the secrets of one Fly.io app, through the Machines API.

use lpm_plugin_api::http::{Request, Response, encode};
use lpm_plugin_api::platform::{Changes, Content, Entry, Limits, Listing, Outcome, Platform, Query, Remark};
use lpm_plugin_api::{Context, Descriptor, Error, Result, Setting, SettingKind, Settings};
use serde::Deserialize;
use serde_json::{Map, Value, json};

/// What flyctl accepts. Fly.io publishes no limit, so a longer value only earns a warning.
const USUAL_MAX_VALUE_BYTES: usize = 64 << 10;

#[derive(Debug)]
pub struct Fly;

impl Platform for Fly {
    fn describe(&self) -> Descriptor {
        use SettingKind::{Endpoint, Secret, Text};
        Descriptor::new("Fly.io app secrets")
            .with(
                Setting::new(Endpoint, "url", "The Machines API's base URL")
                    .default_value("https://api.machines.dev")
                    .variable("FLY_FLAPS_BASE_URL"),
            )
            .with(
                Setting::new(Text, "app", "The app's name")
                    .required()
                    .variable("FLY_APP")
                    .file("fly.toml#app")
                    .file("fly.json#app")
                    .file("fly.yaml#app"),
            )
            .with(
                Setting::new(Secret, "token", "A deploy or access token")
                    .required()
                    .variable("FLY_ACCESS_TOKEN")
                    .variable("FLY_API_TOKEN")
                    .file("$FLY_CONFIG_DIR/config.yml#access_token")
                    .file("~/.fly/config.yml#access_token"),
            )
    }

    fn limits(&self, _: &Settings) -> Limits {
        Limits { name_punctuation: ".-".into(), ..Limits::default() }
    }

    fn list(&self, context: Context<'_>, query: &Query) -> Result<Listing> {
        let request = request(context.settings, "GET")?;
        let response = match &query.revision {
            None => context.host.http(request)?,
            Some(revision) => match context.host.http(request.clone().query("min_version", revision))? {
                // An app that was made again under the same name never reaches the old version.
                refusal if matches!(refusal.status, 400 | 409 | 412 | 422) => context.host.http(request)?,
                response => response,
            },
        };
        let entry =
            |secret: Listed| Entry { name: secret.name, content: Content::Hidden, version: secret.digest };
        Ok(read(context.settings, response)?.secrets.into_iter().flatten().map(entry).collect())
    }

    fn review(&self, _: &Settings, changes: &Changes) -> Vec<Remark> {
        let mut remarks = Vec::new();
        for write in &changes.writes {
            if write.name.starts_with("FLY_") {
                remarks
                    .push(Remark::warning(&write.name, "Fly.io keeps names that start with FLY_ for itself"));
            }
            if write.value.len() > USUAL_MAX_VALUE_BYTES {
                remarks.push(Remark::warning(&write.name, "it is over 64 KiB, which Fly.io may refuse"));
            }
        }
        remarks
    }

    fn apply(&self, context: Context<'_>, changes: &Changes) -> Result<Outcome> {
        let writes = changes.writes.iter().map(|write| (write.name.clone(), json!(write.value.expose())));
        let removals = changes.removals.iter().map(|name| (name.clone(), Value::Null));
        let values: Map<_, _> = writes.chain(removals).collect();
        let request = request(context.settings, "POST")?.json(&json!({ "values": values })).repeatable();

        let app = context.settings.require("app")?;
        let mut outcome = Outcome::new(format!(
            "The change is staged. Run `fly secrets sync -a {app}`, then `fly secrets deploy -a {app}`."
        ));
        match context.host.http(request).and_then(|response| read(context.settings, response)) {
            Err(error) => outcome.record_all(changes.names(), &Err(error)),
            Ok(reply) => {
                for name in changes.names() {
                    let listed = reply.secrets.iter().flatten().find(|secret| secret.name == name);
                    outcome.record(name, Ok(listed.and_then(|secret| secret.digest.clone())));
                }
                outcome.revision = reply.version.map(|version| version.to_string());
            }
        }
        Ok(outcome)
    }
}

#[derive(Deserialize)]
struct Reply {
    /// Go sends an empty list as null. The field itself must be there.
    #[serde(deserialize_with = "Option::deserialize")]
    secrets: Option<Vec<Listed>>,
    version: Option<u64>,
}

#[derive(Deserialize)]
struct Listed {
    name: String,
    /// Its algorithm is not published, so it serves only as a version mark.
    digest: Option<String>,
}

fn request(settings: &Settings, method: &str) -> Result<Request> {
    let origin = settings.endpoint("url")?.trim_end_matches("/v1");
    let url = format!("{origin}/v1/apps/{}/secrets", encode(settings.require("app")?));
    Ok(Request::new(method, url).header("authorization", authorization(settings.require("token")?)))
}

fn read(settings: &Settings, response: Response) -> Result<Reply> {
    match (response.status, response.header("fly-request-id")) {
        (404, _) => {
            Err(Error::NotFound(format!("Fly.io has no app \"{}\" for this token", settings.require("app")?)))
        }
        (500.., Some(id)) => {
            Err(Error::Unavailable(format!("{}; Fly.io's id for the request is {id}", response.error())))
        }
        _ => response.success()?.json(),
    }
}

/// A token may come with its scheme, and may be a list that mixes macaroons with an OAuth token.
fn authorization(token: &str) -> String {
    let mut bare = token.trim();
    while let Some(rest) = bare.strip_prefix("Bearer ").or_else(|| bare.strip_prefix("FlyV1 ")) {
        bare = rest.trim_start();
    }
    let is_macaroon = |part: &&str| ["fm1r_", "fm1a_", "fm2_"].iter().any(|prefix| part.starts_with(prefix));
    let macaroons: Vec<_> = bare.split(',').map(str::trim).filter(is_macaroon).collect();
    if macaroons.is_empty() { format!("Bearer {bare}") } else { format!("FlyV1 {}", macaroons.join(",")) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_of_token_gets_one_scheme() {
        for (token, header) in [
            ("fo1_a", "Bearer fo1_a"),
            ("Bearer fo1_a", "Bearer fo1_a"),
            ("fm2_a", "FlyV1 fm2_a"),
            ("FlyV1 fm2_a,fm2_b", "FlyV1 fm2_a,fm2_b"),
            ("Bearer FlyV1 fm1r_a,fo1_b,fm1a_c", "FlyV1 fm1r_a,fm1a_c"),
        ] {
            assert_eq!(authorization(token), header);
        }
    }
}
