//! A host whose only server is in this process.
//!
//! It keeps a document at each URL. `GET`, `PUT` and `DELETE` work as on any web server, with ETags
//! and preconditions; `PATCH` merges a JSON object, in which null removes a member. A URL that ends
//! in `/variables` starts as `{}`.

use std::cell::RefCell;
use std::collections::BTreeMap;

use lpm_plugin_api::http::{Request, Response};
use lpm_plugin_api::{
    Descriptor, Error, Host, Level, Prompt, Result, Secret, SecretBytes, SettingKind, Settings,
};
use serde_json::{Map, Value};
use sha2::{Digest, Sha256};

use crate::host;

const URL: &str = "https://practice.invalid";
const ANSWER: &str = "a-made-up-answer-that-is-long-enough-for-a-token";

#[derive(Default)]
pub(super) struct Practice {
    documents: RefCell<BTreeMap<String, Vec<u8>>>,
    /// What every request gets instead.
    fault: Option<Result<Response>>,
}

/// Made-up values for the settings that a plugin cannot do without.
pub(super) fn settings(descriptor: &Descriptor) -> Settings {
    let value = |setting: &lpm_plugin_api::Setting| match setting.kind {
        SettingKind::Endpoint => Some(URL.to_owned()),
        _ => setting.default.clone().or(setting.required.then(|| ANSWER.to_owned())),
    };
    descriptor.settings.iter().filter_map(|setting| Some((setting.name.clone(), value(setting)?))).collect()
}

pub(super) fn failing() -> [(&'static str, Practice); 4] {
    let with = |fault| Practice { fault: Some(fault), ..Practice::default() };
    [
        ("with no connection", with(Err(Error::Unavailable("the practice server is down".into())))),
        ("on HTTP 401", with(Ok(reply(401, b"{}")))),
        ("on HTTP 500", with(Ok(reply(500, b"<html>")))),
        ("on a redirect", with(Ok(reply(302, b"")))),
    ]
}

impl Host for Practice {
    fn http(&self, request: Request) -> Result<Response> {
        if let Some(fault) = &self.fault {
            return fault.clone();
        }
        let mut documents = self.documents.borrow_mut();
        let held = documents
            .get(&request.url)
            .cloned()
            .or(request.url.ends_with("/variables").then(|| b"{}".into()));
        let is_unmet = |(name, value): &(String, Secret)| match name.to_ascii_lowercase().as_str() {
            "if-match" => held.as_deref().is_none_or(|held| etag(held) != value.expose()),
            "if-none-match" => held.is_some(),
            _ => false,
        };
        let stored = match (request.method.as_str(), &held) {
            _ if request.headers.iter().any(is_unmet) => return Ok(reply(412, b"")),
            ("PUT", _) => request.body.expose().to_vec(),
            (_, None) => return Ok(reply(404, b"")),
            ("GET" | "HEAD", Some(held)) => return Ok(reply(200, held)),
            ("DELETE", _) => return Ok(reply(200, &documents.remove(&request.url).unwrap_or_default())),
            ("PATCH", Some(held)) => match merge(held, request.body.expose()) {
                Some(merged) => merged,
                None => return Ok(reply(400, b"")),
            },
            _ => return Ok(reply(405, b"")),
        };
        let response = reply(200, &stored);
        documents.insert(request.url, stored);
        Ok(response)
    }

    fn prompt(&self, _: Prompt) -> Result<Secret> {
        Ok(ANSWER.into())
    }

    fn now_millis(&self) -> u64 {
        host::now_millis()
    }

    fn random(&self, length: u32) -> Result<SecretBytes> {
        host::random(length)
    }

    fn log(&self, _: Level, _: &str) {}
}

fn merge(document: &[u8], patch: &[u8]) -> Option<Vec<u8>> {
    let mut members: Map<String, Value> = serde_json::from_slice(document).ok()?;
    members.append(&mut serde_json::from_slice(patch).ok()?);
    members.retain(|_, value| !value.is_null());
    serde_json::to_vec(&members).ok()
}

fn etag(body: &[u8]) -> String {
    format!("\"{}\"", hex::encode(Sha256::digest(body)))
}

fn reply(status: u16, body: &[u8]) -> Response {
    Response { status, headers: vec![("etag".into(), etag(body))], body: body.to_vec().into() }
}
