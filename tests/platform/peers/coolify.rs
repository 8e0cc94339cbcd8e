use lpm_test_support::http::{Reply, Request};
use serde_json::{Value, json};

use super::{has_bearer, items, merged, words};
use crate::rig::{Held, Peer, text};

#[derive(Default)]
pub struct Coolify {
    pub rows: Vec<Value>,
    /// As for a token without `read:sensitive`.
    pub hides_values: bool,
    /// A key at which a bulk write stops with a 422.
    pub chokes_on: Option<&'static str>,
    clock: u64,
}

impl Coolify {
    pub fn add(&mut self, key: &str, value: &str, fields: Value) {
        self.clock += 1;
        let row = json!({
            "uuid": format!("row{}", self.clock), "key": key, "value": value, "updated_at": self.clock.to_string(),
            "is_preview": false, "is_literal": false, "is_multiline": false, "is_shown_once": false,
            "is_runtime": true, "is_buildtime": true,
        });
        self.rows.push(merged(row, &fields));
    }

    pub fn held_for(&self, preview: bool) -> Held {
        let rows = self.rows.iter().rev().filter(|row| row["is_preview"] == preview);
        rows.map(|row| (text(&row["key"]).into(), text(&row["value"]).into())).collect()
    }

    pub fn row(&self, key: &str) -> &Value {
        &self.rows[self.find(key, false).unwrap()]
    }

    fn find(&self, key: &str, preview: bool) -> Option<usize> {
        self.rows.iter().position(|row| row["key"] == key && row["is_preview"] == preview)
    }

    fn save(&mut self, new: &Value) {
        let (key, value, preview) =
            (text(&new["key"]), text(&new["value"]).trim(), new["is_preview"] == true);
        self.clock += 1;
        let fields = merged(json!({ "is_literal": false, "is_multiline": null, "is_shown_once": null }), new);
        let fields = merged(fields, &json!({ "value": value, "updated_at": self.clock.to_string() }));
        if let Some(at) = self.find(key, preview) {
            self.rows[at] = merged(self.rows[at].take(), &fields);
            return;
        }
        self.add(key, value, fields);
        if self.find(key, true).is_none() {
            self.add(key, value, json!({ "is_preview": true }));
        }
    }

    fn listed(&self) -> Value {
        let shown = |row: &Value| {
            let value = text(&row["value"]);
            let fields = json!({ "value": Some(value).filter(|it| !it.is_empty()), "real_value": format!("'{value}'") });
            let mut row = merged(row.clone(), &fields);
            if self.hides_values || row["is_shown_once"] == true {
                row.as_object_mut().unwrap().retain(|field, _| !field.ends_with("value"));
            }
            row
        };
        self.rows.iter().map(shown).collect()
    }
}

impl Peer for Coolify {
    const NAME: &str = "coolify";
    const FLAGS: &str = "--application app1";
    const TOKEN_VARIABLE: &str = "COOLIFY_TOKEN";

    fn handle(&mut self, request: &Request) -> Reply {
        let say = |status, message| Reply::json(status, json!({ "message": message }));
        if !has_bearer(request) {
            return say(401, "Unauthenticated.");
        }
        let path = request.path();
        let ["api", "v1", "applications", "app1", "envs", rest @ ..] = &words(&path)[..] else {
            return say(404, "Not found.");
        };
        match (request.method.as_str(), rest) {
            ("GET", []) => Reply::json(200, self.listed()),
            ("PATCH", ["bulk"]) if !items(&request.json()["data"]).is_empty() => {
                for new in items(&request.json()["data"]) {
                    if new["key"].as_str() == self.chokes_on && new["is_preview"] == false {
                        return say(422, "Validation failed.");
                    }
                    self.save(new);
                }
                Reply::json(201, self.listed())
            }
            ("DELETE", [uuid]) => match self.rows.extract_if(.., |row| row["uuid"] == *uuid).count() {
                0 => say(404, "Not found."),
                _ => say(200, "Deleted."),
            },
            _ => say(400, "Bad request."),
        }
    }

    fn held(&self) -> Held {
        self.held_for(false)
    }

    fn put(&mut self, name: &str, value: &str) {
        self.save(&json!({ "key": name, "value": value }));
    }

    fn keeps(value: &str) -> Option<&str> {
        Some(value.trim())
    }
}
