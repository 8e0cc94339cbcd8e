use std::collections::BTreeMap;

use base64::prelude::{BASE64_STANDARD, Engine};
use crypto_box::SecretKey;
use lpm_test_support::http::{Reply, Request};
use serde_json::{Value, json};

use super::{has_bearer, words};
use crate::rig::{Held, Peer, text};

/// Fewer than are asked for, so that a full repository takes several pages.
const PAGE: usize = 30;

#[derive(Default)]
pub struct GitHub {
    /// The value and time of each secret, by scope: an environment, or "" for the repository.
    secrets: BTreeMap<String, BTreeMap<String, (String, i64)>>,
    clock: i64,
}

impl GitHub {
    /// Each scope has its own key pair.
    pub fn secret_key(scope: &str) -> [u8; 32] {
        [scope.len() as u8 + 1; 32]
    }

    pub fn held_in(&self, scope: &str) -> Held {
        self.secrets
            .get(scope)
            .into_iter()
            .flatten()
            .map(|(name, (value, _))| (name.clone(), value.clone()))
            .collect()
    }

    fn set(&mut self, scope: &str, name: &str, value: &str) -> bool {
        self.clock += 1;
        self.secrets
            .entry(scope.into())
            .or_default()
            .insert(name.to_uppercase(), (value.into(), self.clock))
            .is_none()
    }
}

impl Peer for GitHub {
    const NAME: &str = "github-actions";
    const FLAGS: &str = "--repository acme/shop";
    const TOKEN_VARIABLE: &str = "GH_TOKEN";
    const IS_READABLE: bool = false;
    const BATCHES: bool = false;

    fn handle(&mut self, request: &Request) -> Reply {
        let say = |status, message| Reply::json(status, json!({ "message": message }));
        if !has_bearer(request) || request.header("user-agent").is_empty() {
            return say(401, "Bad credentials");
        }
        let path = request.path();
        let path = words(&path);
        let (scope, rest) = match path.strip_prefix(&["api", "v3"]).unwrap_or(&path) {
            ["repos", "acme", "shop", "actions", "secrets", rest @ ..] => ("", rest),
            ["repos", "acme", "shop", "environments", name @ "eu/prod", "secrets", rest @ ..] => {
                (*name, rest)
            }
            _ => return say(404, "Not Found"),
        };
        let (key, key_id) = (SecretKey::from(Self::secret_key(scope)), format!("key of {scope}"));
        let secrets = self.secrets.entry(scope.into()).or_default();
        match (request.method.as_str(), rest) {
            ("GET", []) => {
                let page: usize = request.query("page").map_or(1, |page| page.parse().unwrap());
                let listed = secrets.iter().skip((page - 1) * PAGE).take(PAGE).map(|(name, (_, time))| {
                    let time = jiff::Timestamp::from_second(*time).unwrap();
                    json!({ "name": name, "created_at": time, "updated_at": time })
                });
                Reply::json(
                    200,
                    json!({ "total_count": secrets.len(), "secrets": listed.collect::<Value>() }),
                )
            }
            ("GET", ["public-key"]) => {
                Reply::json(200, json!({ "key_id": key_id, "key": BASE64_STANDARD.encode(key.public_key()) }))
            }
            ("PUT", [name]) if request.json()["key_id"] == key_id => {
                let sealed = BASE64_STANDARD.decode(text(&request.json()["encrypted_value"])).unwrap();
                let is_new = self.set(scope, name, str::from_utf8(&key.unseal(&sealed).unwrap()).unwrap());
                if is_new { Reply::json(201, json!({})) } else { Reply::new(204, "") }
            }
            ("DELETE", [name]) if secrets.remove(&name.to_uppercase()).is_some() => Reply::new(204, ""),
            _ => say(404, "Not Found"),
        }
    }

    fn held(&self) -> Held {
        self.held_in("")
    }

    fn put(&mut self, name: &str, value: &str) {
        self.set("", name, value);
    }
}
