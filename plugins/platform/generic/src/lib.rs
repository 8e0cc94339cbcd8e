//! The `generic` platform: any service that speaks the JSON contract of `docs/generic-platform.md`.

use std::collections::{BTreeMap, BTreeSet};

use hmac::{Hmac, KeyInit, Mac};
use lpm_plugin_api::http::Request;
use lpm_plugin_api::platform::{Changes, Entry, Limits, Listing, Outcome, Platform, Query};
use lpm_plugin_api::{Context, Descriptor, Error, Result, Secret, Setting, SettingKind, Settings};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::json;
use sha2::Sha256;

#[derive(Debug)]
pub struct Generic;

impl Platform for Generic {
    fn describe(&self) -> Descriptor {
        use SettingKind::{Endpoint, Secret};
        Descriptor::new("Your own HTTPS endpoint")
            .with(Setting::new(Endpoint, "url", "The endpoint's URL").required())
            .with(Setting::new(Secret, "token", "The bearer token").required().variable("LPM_GENERIC_TOKEN"))
            .with(
                Setting::new(Secret, "signing-key", "The key that signs requests, if not the token")
                    .variable("LPM_GENERIC_SIGNING_KEY"),
            )
    }

    fn limits(&self, _: &Settings) -> Limits {
        Limits { name_punctuation: ".-".into(), ..Limits::default() }
    }

    fn list(&self, context: Context<'_>, _: &Query) -> Result<Listing> {
        let (mut entries, mut cursor, mut seen) = (Vec::new(), None, BTreeSet::new());
        loop {
            let page: Page = call(context, json!({ "action": "list", "cursor": cursor }))?;
            let entry = |listed: Listed| Entry {
                name: listed.name,
                content: listed.value.into(),
                version: listed.version,
            };
            entries.extend(page.variables.into_iter().map(entry));
            match page.next {
                None => return Ok(entries.into_iter().collect()),
                Some(next) if seen.insert(next.clone()) => cursor = Some(next),
                Some(_) => return Err(Error::Failed("the endpoint's pages go round in a circle".into())),
            }
        }
    }

    fn apply(&self, context: Context<'_>, changes: &Changes) -> Result<Outcome> {
        let set: BTreeMap<_, _> =
            changes.writes.iter().map(|write| (&write.name, write.value.expose())).collect();
        let mut outcome = Outcome::new("Restart whatever reads these values from the endpoint.");
        match call::<Applied>(context, json!({ "action": "apply", "set": set, "remove": changes.removals })) {
            Err(error) => outcome.record_all(changes.names(), &Err(error)),
            Ok(applied) => {
                outcome.next_step = applied.next_step.unwrap_or(outcome.next_step);
                for Fate { name, version, error } in applied.results {
                    outcome.record(&name, error.map_or(Ok(version), |reason| Err(Error::Failed(reason))));
                }
            }
        }
        Ok(outcome)
    }
}

#[derive(Deserialize)]
struct Page {
    variables: Vec<Listed>,
    next: Option<String>,
}

#[derive(Deserialize)]
struct Listed {
    name: String,
    value: Option<Secret>,
    version: Option<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Applied {
    results: Vec<Fate>,
    next_step: Option<String>,
}

#[derive(Deserialize)]
struct Fate {
    name: String,
    version: Option<String>,
    error: Option<String>,
}

fn call<T: DeserializeOwned>(context: Context<'_>, mut body: serde_json::Value) -> Result<T> {
    let Context { host, settings } = context;
    body["version"] = 1.into();
    body["id"] = hex::encode(host.random(16)?.expose()).into();
    body["timestamp"] = (host.now_millis() / 1000).into();
    let token = settings.require("token")?;
    let request = Request::new("POST", settings.require("url")?).bearer(token).json(&body).repeatable();
    let signature = sign(settings.get("signing-key").unwrap_or(token), request.body.expose());
    host.http(request.header("lpm-signature", signature))?.success()?.json()
}

fn sign(key: &str, body: &[u8]) -> String {
    let mac = Hmac::<Sha256>::new_from_slice(key.as_bytes()).expect("HMAC takes a key of any length");
    format!("sha256={}", hex::encode(mac.chain_update(body).finalize().into_bytes()))
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_signature_is_hmac_sha256_as_in_rfc_4231() {
        assert_eq!(
            super::sign("Jefe", b"what do ya want for nothing?"),
            "sha256=5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843"
        );
    }
}
