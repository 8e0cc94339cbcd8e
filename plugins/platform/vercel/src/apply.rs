//! Writing. Vercel refuses an update while another is under way, so requests go one at a time.

use std::collections::BTreeMap;

use lpm_plugin_api::http::{Response, encode};
use lpm_plugin_api::platform::{Changes, Outcome, Write};
use lpm_plugin_api::{Error, Level, Result};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::api::{Api, Refusal};
use crate::record::{OneOrMany, Record, Target};

const MAX_IDS_PER_DELETE: usize = 1000;
/// Frameworks build these into what the browser gets, so Vercel refuses them as sensitive.
const PUBLIC_PREFIXES: [&str; 9] = [
    "NEXT_PUBLIC_",
    "NUXT_PUBLIC_",
    "NUXT_ENV_",
    "EXPO_PUBLIC_",
    "GATSBY_",
    "PUBLIC_",
    "REACT_APP_",
    "VITE_",
    "VUE_APP_",
];

pub fn apply(api: &Api<'_>, changes: &Changes) -> Result<Outcome> {
    let (records, _) = api.records(false)?;
    let records: BTreeMap<_, _> = records.iter().map(|record| (record.key.as_str(), record)).collect();
    let mut outcome = Outcome::new("Only later deployments see the change: redeploy to use it.");
    remove(api, &changes.removals, &records, &mut outcome);

    let (mut edits, mut upserts) = (Vec::new(), Vec::new());
    let mut hopeless = None;
    for write in &changes.writes {
        match records.get(write.name.as_str()).copied() {
            Some(record) if record.is_shared() => {
                match hopeless.clone().map_or_else(|| detach(api, record), Err) {
                    Ok(()) => upserts.push((write, Some(record))),
                    Err(error) => {
                        hopeless = Some(error.clone()).filter(Error::affects_every_request);
                        outcome.record(&write.name, Err(error));
                    }
                }
            }
            Some(record) if record.is_sensitive() => edits.push((write.name.as_str(), (write, record))),
            existing => upserts.push((write, existing)),
        }
    }
    upsert(api, &upserts, &mut outcome);
    // A sensitive record takes neither its name nor another type again.
    outcome.record_each(edits, |_, (write, record)| {
        let edited = patch(api, record, &json!({ "value": write.value.expose() }))?;
        Ok(edited.json::<Record>().ok().and_then(|record| record.version()))
    });
    Ok(outcome)
}

fn remove(api: &Api<'_>, names: &[String], records: &BTreeMap<&str, &Record>, outcome: &mut Outcome) {
    let (mut shared, mut own) = (Vec::new(), Vec::new());
    for name in names {
        match records.get(name.as_str()) {
            Some(record) if record.is_shared() => shared.push((name.as_str(), *record)),
            Some(record) => own.push(*record),
            None => outcome.record(name, Ok(None)),
        }
    }
    outcome.record_each(shared, |_, record| detach(api, record).map(|()| None));
    for batch in own.chunks(MAX_IDS_PER_DELETE) {
        let ids: Vec<_> = batch.iter().map(|record| &record.id).collect();
        let reply = api.send(api.request("DELETE", "v1", "env").json(&json!({ "ids": ids })));
        let deleted = reply.and_then(|reply| reply.json::<Deleted>()).map(|deleted| deleted.ids);
        // An id can be missing from the answer because an attempt that went unanswered removed it.
        let mut remaining = None;
        for record in batch {
            let result = deleted.as_ref().map_err(Clone::clone).and_then(|deleted| {
                if deleted.contains(&record.id) {
                    return Ok(None);
                }
                match remaining.get_or_insert_with(|| api.records(false)) {
                    Ok((remaining, _)) if remaining.iter().all(|other| other.id != record.id) => Ok(None),
                    _ => Err(Error::Failed("Vercel did not remove it".into())),
                }
            });
            outcome.record(&record.key, result);
        }
    }
}

/// Creates or replaces records of our target alone, in one request.
fn upsert(api: &Api<'_>, writes: &[(&Write, Option<&Record>)], outcome: &mut Outcome) {
    if writes.is_empty() {
        return;
    }
    let bodies: Vec<_> = writes.iter().map(|(write, existing)| body(api, write, *existing)).collect();
    let request = api.request("POST", "v10", "env").query("upsert", "true").json(&json!(bodies));
    let reply = api.context.host.http(request).and_then(|response| match response.json::<Upserted>() {
        // A refusal can still say which keys were at fault.
        Ok(upserted) if !upserted.failed.is_empty() => Ok(upserted),
        parsed => api.checked(response).and(parsed),
    });
    let mut forced = Vec::new();
    for ((write, existing), body) in writes.iter().zip(&bodies) {
        let result = reply.as_ref().map_err(Clone::clone).and_then(|reply| reply.record_of(&write.name));
        if result.as_ref().is_ok_and(|record| record.is_sensitive()) && body["type"] != "sensitive" {
            forced.push(write.name.as_str());
        }
        let result = result.map(Record::version).map_err(|error| match existing {
            Some(record) if record.is_shared() => reattach(api, record, error),
            _ => error,
        });
        outcome.record(&write.name, result);
    }
    if !forced.is_empty() {
        let message = format!(
            "the team's policy made these sensitive, so they cannot be read back: {}",
            forced.join(", ")
        );
        api.context.host.log(Level::Info, &message);
    }
}

fn body(api: &Api<'_>, write: &Write, existing: Option<&Record>) -> Value {
    let may_be_sensitive = api.target() != Target::Standard("development")
        && !PUBLIC_PREFIXES.iter().any(|prefix| write.name.starts_with(prefix));
    let kind = match existing {
        Some(record) => record.kind(),
        None if may_be_sensitive && api.context.settings.is_on("sensitive") => "sensitive",
        None => "encrypted",
    };
    let mut body = json!({ "key": write.name, "value": write.value.expose(), "type": kind });
    match api.target() {
        Target::Standard(name) => body["target"] = json!([name]),
        Target::Custom(id) => body["customEnvironmentIds"] = json!([id]),
    }
    if let Some(branch) = api.branch {
        body["gitBranch"] = json!(branch);
    }
    if let Some(comment) = existing.and_then(|record| record.comment.as_ref()) {
        body["comment"] = json!(comment);
    }
    body
}

/// Takes our target out of a record, which goes on serving its others.
fn detach(api: &Api<'_>, record: &Record) -> Result<()> {
    patch(api, record, &record.placement(Some(api.target()))).map(drop)
}

/// Undoes [`detach`] after `cause` kept our own record from being made.
fn reattach(api: &Api<'_>, record: &Record, cause: Error) -> Error {
    match patch(api, record, &record.placement(None)) {
        Ok(_) => cause,
        Err(_) => Error::Failed(format!(
            "{cause}; its old value could not be put back, so this target may have none until you push again"
        )),
    }
}

fn patch(api: &Api<'_>, record: &Record, fields: &Value) -> Result<Response> {
    api.send(api.request("PATCH", "v9", &format!("env/{}", encode(&record.id))).json(fields))
}

#[derive(Deserialize)]
struct Deleted {
    ids: Vec<String>,
}

#[derive(Deserialize)]
struct Upserted {
    created: Option<OneOrMany<Record>>,
    #[serde(default)]
    failed: Vec<Refusal>,
}

impl Upserted {
    fn record_of(&self, name: &str) -> Result<&Record> {
        if let Some(refusal) = self.failed.iter().find(|refusal| refusal.error.is_about(name)) {
            return Err(refusal.error.explain());
        }
        let mut created = self.created.iter().flat_map(OneOrMany::as_slice);
        created
            .find(|record| record.key == name)
            .ok_or_else(|| Error::Failed("Vercel did not confirm it".into()))
    }
}
