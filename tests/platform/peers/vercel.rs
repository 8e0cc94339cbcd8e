use lpm_test_support::http::{Reply, Request};
use serde_json::{Value, json};

use super::{has_bearer, items, merged, words};
use crate::rig::{Held, Peer, text};

const PAGE: usize = 40;

#[derive(Default)]
pub struct Vercel {
    pub records: Vec<Value>,
    pub forces_sensitive: bool,
    pub hidden_production_count: u32,
    /// Keys that it refuses inside a 201, quoting their value.
    pub refuses: Vec<&'static str>,
    clock: u64,
}

impl Vercel {
    /// Adds an encrypted production record, but for `fields`.
    pub fn add(&mut self, key: &str, value: &str, fields: Value) -> Value {
        self.clock += 1;
        let (id, now) = (format!("env_{}", self.clock), self.clock);
        let record = json!({
            "id": id, "key": key, "value": value, "type": "encrypted", "target": ["production"],
            "createdAt": now, "updatedAt": now,
        });
        self.records.push(merged(record, &fields));
        self.records.last().unwrap().clone()
    }

    /// What a deployment to a target, or to a custom environment's id, would get.
    pub fn held_for(&self, target: &str) -> Held {
        let serving =
            self.records.iter().filter(|it| places(it).contains(&json!(target)) && it["gitBranch"].is_null());
        serving.map(|record| (text(&record["key"]).into(), text(&record["value"]).into())).collect()
    }

    pub fn record(&self, key: &str) -> &Value {
        self.records.iter().rfind(|record| record["key"] == key).unwrap()
    }

    fn list(&self, request: &Request) -> Reply {
        let until = request.query("until").map_or(u64::MAX, |until| until.parse().unwrap());
        // The record at the boundary comes on both pages.
        let rest: Vec<_> =
            self.records.iter().rev().filter(|it| it["createdAt"].as_u64().unwrap() <= until).collect();
        let next = (rest.len() > PAGE).then(|| &rest[PAGE - 1]["createdAt"]);
        let envs: Vec<_> = rest.iter().take(PAGE).map(|record| shown(record, false)).collect();
        let pagination = json!({ "count": envs.len(), "next": next, "prev": null });
        let hidden = self.hidden_production_count;
        Reply::json(
            200,
            json!({ "envs": envs, "pagination": pagination, "hiddenProductionEnvCount": hidden }),
        )
    }

    fn upsert(&mut self, new: &Value) -> Result<Value, &'static str> {
        let (key, is_public) = (text(&new["key"]), text(&new["key"]).starts_with("NEXT_PUBLIC_"));
        let overlaps = |old: &Value| {
            old["key"] == key
                && old["gitBranch"] == new["gitBranch"]
                && places(old).iter().any(|it| places(new).contains(it))
        };
        if self.refuses.contains(&key) {
            return Err("value_invalid_length");
        }
        if new["type"] == "sensitive" && (is_public || places(new).contains(&json!("development"))) {
            return Err("SENSITIVE_NOT_ALLOWED");
        }
        let mut fields = merged(json!({ "target": [] }), new);
        if self.forces_sensitive && !is_public {
            fields["visibility"] = "secret".into();
        }
        match self.records.iter().position(overlaps) {
            None => Ok(self.add(key, "", fields)),
            Some(at) if places(&self.records[at]) != places(new) => Err("ENV_CONFLICT"),
            Some(at) if is_sensitive(&self.records[at]) && new["type"] != "sensitive" => Err("BAD_REQUEST"),
            Some(at) => Ok(self.edit(at, &merged(json!({ "comment": null }), &fields))),
        }
    }

    fn edit(&mut self, at: usize, fields: &Value) -> Value {
        self.clock += 1;
        self.records[at] =
            merged(merged(self.records[at].take(), fields), &json!({ "updatedAt": self.clock }));
        self.records[at].clone()
    }

    fn create(&mut self, body: &Value) -> Reply {
        let (mut created, mut failed) = (Vec::new(), Vec::new());
        for new in items(body) {
            match self.upsert(new) {
                Ok(record) => created.push(shown(&record, false)),
                Err(code) => failed.push(json!({
                    "error": { "code": code, "message": new["value"], "envVarKey": new["key"], "value": new["value"] },
                })),
            }
        }
        let created = if created.len() == 1 { created.remove(0) } else { created.into() };
        Reply::json(201, json!({ "created": created, "failed": failed }))
    }
}

impl Peer for Vercel {
    const NAME: &str = "vercel";
    const FLAGS: &str = "--project prj_shop --target production";
    const TOKEN_VARIABLE: &str = "VERCEL_TOKEN";

    fn handle(&mut self, request: &Request) -> Reply {
        let refuse =
            |status, code| Reply::json(status, json!({ "error": { "code": code, "message": "no" } }));
        if !has_bearer(request) {
            return refuse(403, "forbidden");
        }
        let (path, body) = (request.path(), request.json());
        let at = path.get(4).and_then(|id| self.records.iter().position(|record| record["id"] == *id));
        match (request.method.as_str(), &words(&path)[..], at) {
            ("GET", ["v9", "projects", "prj_shop", "custom-environments"], _) => {
                Reply::json(200, json!({ "environments": [{ "id": "env_staging", "slug": "staging" }] }))
            }
            ("GET", ["v10", "projects", "prj_shop", "env"], _) => self.list(request),
            ("GET", ["v1", "projects", "prj_shop", "env", _], Some(at)) => {
                Reply::json(200, shown(&self.records[at], true))
            }
            ("POST", ["v10", "projects", "prj_shop", "env"], _) if request.query("upsert").is_some() => {
                self.create(&body)
            }
            ("PATCH", ["v9", "projects", "prj_shop", "env", _], Some(at)) => {
                if is_sensitive(&self.records[at]) && (body["key"].is_string() || body["type"].is_string()) {
                    return refuse(400, "BAD_REQUEST");
                }
                Reply::json(200, shown(&self.edit(at, &body), false))
            }
            ("DELETE", ["v1", "projects", "prj_shop", "env"], _) => {
                let gone = self.records.extract_if(.., |record| items(&body["ids"]).contains(&record["id"]));
                let ids: Vec<_> = gone.map(|record| record["id"].clone()).collect();
                Reply::json(200, json!({ "deleted": ids.len(), "ids": ids }))
            }
            _ => refuse(404, "not_found"),
        }
    }

    fn held(&self) -> Held {
        self.held_for("production")
    }

    fn put(&mut self, name: &str, value: &str) {
        match self.records.iter().position(|record| record["key"] == name) {
            Some(at) => self.edit(at, &json!({ "value": value })),
            None => self.add(name, value, json!({})),
        };
    }
}

fn places(record: &Value) -> Vec<Value> {
    let one = Some(&record["target"]).filter(|target| target.is_string());
    one.into_iter()
        .chain(items(&record["target"]))
        .chain(items(&record["customEnvironmentIds"]))
        .cloned()
        .collect()
}

fn is_sensitive(record: &Value) -> bool {
    record["type"] == "sensitive" || record["visibility"] == "secret"
}

/// The list gives ciphertext, whatever it is asked for.
fn shown(record: &Value, by_id: bool) -> Value {
    let fields = match record["type"] == "encrypted" {
        _ if is_sensitive(record) => json!({ "value": "" }),
        true if by_id => json!({ "decrypted": true }),
        true => json!({ "value": "eyJ2IjoiY2lwaGVydGV4dCJ9", "decrypted": false }),
        false => json!({}),
    };
    merged(record.clone(), &fields)
}
