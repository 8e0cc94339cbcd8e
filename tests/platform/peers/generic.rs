use hmac::{Hmac, KeyInit, Mac};
use lpm_test_support::http::{Reply, Request};
use serde_json::{Value, json};
use sha2::Sha256;

use super::{has_bearer, items};
use crate::rig::{Held, Peer, TOKEN, text};

const PAGE: usize = 40;

/// An endpoint as `docs/generic-platform.md` describes one.
#[derive(Default)]
pub struct Generic {
    pub signing_key: Option<&'static str>,
    values: Held,
}

impl Generic {
    fn is_authentic(&self, request: &Request) -> bool {
        let mac = Hmac::<Sha256>::new_from_slice(self.signing_key.unwrap_or(TOKEN).as_bytes()).unwrap();
        let signature =
            format!("sha256={}", hex::encode(mac.chain_update(&request.body).finalize().into_bytes()));
        let age = jiff::Timestamp::now().as_second() - request.json()["timestamp"].as_i64().unwrap();
        has_bearer(request) && request.header("lpm-signature") == signature && age.abs() < 300
    }
}

impl Peer for Generic {
    const NAME: &str = "generic";
    const FLAGS: &str = "";
    const TOKEN_VARIABLE: &str = "LPM_GENERIC_TOKEN";

    fn handle(&mut self, request: &Request) -> Reply {
        if !self.is_authentic(request) {
            return Reply::new(401, "");
        }
        let body = request.json();
        if body["action"] == "list" {
            let start = body["cursor"].as_str().map_or(0, |cursor| cursor.parse().unwrap());
            let page = self
                .values
                .iter()
                .skip(start)
                .take(PAGE)
                .map(|(name, value)| json!({ "name": name, "value": value }));
            let next = (start + PAGE < self.values.len()).then(|| (start + PAGE).to_string());
            return Reply::json(200, json!({ "variables": page.collect::<Value>(), "next": next }));
        }
        let mut results = Vec::new();
        for (name, value) in body["set"].as_object().unwrap() {
            self.put(name, text(value));
            results.push(json!({ "name": name }));
        }
        for name in items(&body["remove"]) {
            self.values.remove(text(name));
            results.push(json!({ "name": name }));
        }
        Reply::json(200, json!({ "results": results }))
    }

    fn held(&self) -> Held {
        self.values.clone()
    }

    fn put(&mut self, name: &str, value: &str) {
        self.values.insert(name.into(), value.into());
    }

    fn is_write(request: &Request) -> bool {
        request.json()["action"] == "apply"
    }
}
