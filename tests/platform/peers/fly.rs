use std::collections::BTreeMap;

use lpm_test_support::http::{Reply, Request};
use serde_json::{Value, json};

use super::{has_bearer, words};
use crate::rig::{Held, Peer};

#[derive(Default)]
pub struct Fly {
    /// A read that names no `min_version` gets the list as it was before the last write.
    pub lags: bool,
    /// Each value, and the version that wrote it.
    secrets: BTreeMap<String, (String, u64)>,
    earlier: Value,
    version: u64,
}

impl Fly {
    fn listed(&self) -> Value {
        let entry = |(name, (_, version)): (_, &(_, u64))| json!({ "name": name, "digest": format!("{version:016x}") });
        if self.secrets.is_empty() { Value::Null } else { self.secrets.iter().map(entry).collect() }
    }
}

impl Peer for Fly {
    const NAME: &str = "fly";
    const FLAGS: &str = "--app shop";
    const TOKEN_VARIABLE: &str = "FLY_API_TOKEN";
    const IS_READABLE: bool = false;

    fn handle(&mut self, request: &Request) -> Reply {
        if !has_bearer(request) && request.header("authorization") != "FlyV1 fm2_a,fm2_b" {
            return Reply::new(401, "unauthorized, and not JSON");
        }
        let at_least = request.query("min_version").map(|version| version.parse::<u64>().unwrap());
        match (request.method.as_str(), &words(&request.path())[..]) {
            ("GET", ["v1", "apps", "shop", "secrets"]) => match at_least {
                Some(version) if version > self.version => {
                    Reply::json(400, json!({ "error": "no such version" }))
                }
                None if self.lags => Reply::json(200, json!({ "secrets": self.earlier })),
                _ => Reply::json(200, json!({ "secrets": self.listed() })),
            },
            ("POST", ["v1", "apps", "shop", "secrets"]) => {
                self.earlier = self.listed();
                for (name, value) in request.json()["values"].as_object().unwrap() {
                    match value.as_str() {
                        Some(value) => self.put(name, value),
                        None => drop(self.secrets.remove(name)),
                    }
                }
                Reply::json(200, json!({ "secrets": self.listed(), "Version": 0, "version": self.version }))
            }
            _ => Reply::json(404, json!({ "error": "app not found" })),
        }
    }

    fn held(&self) -> Held {
        self.secrets.iter().map(|(name, (value, _))| (name.clone(), value.clone())).collect()
    }

    fn put(&mut self, name: &str, value: &str) {
        self.version += 1;
        self.secrets.insert(name.into(), (value.into(), self.version));
    }
}
