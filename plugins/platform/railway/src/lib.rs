//! The `railway` platform: the variables of one service, or the shared ones, in one environment.

mod session;

use std::collections::BTreeMap;

use lpm_plugin_api::platform::{Changes, Content, Entry, Limits, Listing, Outcome, Platform, Query, Remark};
use lpm_plugin_api::{Context, Descriptor, Error, Result, Secret, Setting, SettingKind, Settings};
use serde::Deserialize;
use serde_json::{Map, Value, json};

use crate::session::{Connection, Session};

/// Rendered values would hide the references that they came from.
const VALUES: &str = "query($projectId: String!, $environmentId: String!, $serviceId: String) {
  result: variables(projectId: $projectId, environmentId: $environmentId, serviceId: $serviceId, unrendered: true)
}";
const METADATA: &str = "query($environmentId: String!, $after: String) {
  result: environment(id: $environmentId) { variables(first: 500, after: $after) {
    edges { node { name serviceId isSealed updatedAt } } pageInfo { hasNextPage endCursor }
  } }
}";
const UPSERT: &str =
    "mutation($input: VariableCollectionUpsertInput!) { result: variableCollectionUpsert(input: $input) }";
const DELETE: &str = "mutation($input: VariableDeleteInput!) { result: variableDelete(input: $input) }";

const REFERENCE_START: &str = "${{";
/// Railway publishes no limit, so a longer value only earns a warning.
const USUAL_MAX_VALUE_CHARS: usize = 32_768;

#[derive(Debug)]
pub struct Railway;

impl Platform for Railway {
    fn describe(&self) -> Descriptor {
        use SettingKind::{Endpoint, Secret, Switch, Text};
        let linked = |name: &str, help| {
            Setting::new(Text, name, help)
                .variable(&format!("RAILWAY_{}_ID", name.to_uppercase()))
                .file(&format!("~/.railway/config.json#projects/{{dir}}/{name}"))
        };
        Descriptor::new("Railway service or shared variables")
            .with(
                Setting::new(Endpoint, "url", "The API's base URL")
                    .default_value("https://backboard.railway.com"),
            )
            .with(linked("project", "The project's id"))
            .with(linked("environment", "The Railway environment's name or id"))
            .with(linked("service", "The service's name or id"))
            .with(Setting::new(Switch, "shared", "Use the environment's shared variables, not a service's"))
            .with(Setting::new(
                Switch,
                "project-token",
                "The token is a project token, so try it as one first",
            ))
            .with(
                Setting::new(Secret, "token", "A project, workspace or account token")
                    .required()
                    .variable("RAILWAY_TOKEN")
                    .variable("RAILWAY_API_TOKEN"),
            )
    }

    fn limits(&self, _: &Settings) -> Limits {
        Limits { name_punctuation: ".-".into(), ..Limits::default() }
    }

    fn list(&self, context: Context<'_>, _: &Query) -> Result<Listing> {
        let session = Session::open(context)?;
        let mut values: BTreeMap<String, Option<Secret>> = session.call(VALUES, session.place())?;
        let mut entries = Vec::new();
        for variable in metadata(&session)? {
            let value = values.remove(&variable.name).flatten().filter(|_| !variable.is_sealed);
            entries.push(Entry {
                name: variable.name,
                content: content(value),
                version: variable.updated_at,
            });
        }
        // A RAILWAY_ name that nobody stored is one that the platform provides.
        values.retain(|name, _| !name.starts_with("RAILWAY_"));
        entries.extend(values.into_iter().map(|(name, value)| Entry {
            name,
            content: content(value),
            version: None,
        }));
        Ok(entries.into_iter().collect())
    }

    fn review(&self, _: &Settings, changes: &Changes) -> Vec<Remark> {
        let mut remarks = Vec::new();
        for write in &changes.writes {
            if write.value.expose().contains(REFERENCE_START) {
                remarks.push(Remark::warning(&write.name, "Railway reads the ${{…}} in it as a reference"));
            }
            if write.value.expose().chars().count() > USUAL_MAX_VALUE_CHARS {
                remarks.push(Remark::warning(
                    &write.name,
                    "it is over 32,768 characters, which Railway may refuse",
                ));
            }
        }
        let redeploys =
            |name: &String| Remark::warning(name, "removing it may make Railway redeploy at once");
        remarks.extend(changes.removals.iter().map(redeploys));
        remarks
    }

    fn apply(&self, context: Context<'_>, changes: &Changes) -> Result<Outcome> {
        let session = Session::open(context)?;
        let mut outcome = Outcome::new("Redeploy the service to use the change, as with `railway redeploy`.");
        // Writes go first, so that a deployment which a removal sets off has them.
        if !changes.writes.is_empty() {
            let mut input = session.place();
            let variables =
                changes.writes.iter().map(|write| (write.name.clone(), json!(write.value.expose())));
            input["variables"] = variables.collect::<Map<_, _>>().into();
            // Replacing would wipe sealed values, which nobody can send again.
            input["replace"] = false.into();
            input["skipDeploys"] = true.into();
            let result = mutate(&session, UPSERT, &input);
            outcome.record_all(changes.writes.iter().map(|write| write.name.as_str()), &result);
            if result.is_err() {
                let held = Error::Failed("it was kept, lest Railway redeploy without the new values".into());
                outcome.record_all(changes.removals.iter().map(String::as_str), &Err(held));
                return Ok(outcome);
            }
        }
        outcome.record_each(changes.removals.iter().map(String::as_str).zip(0..), |name, done| {
            context.host.progress(done, changes.removals.len() as u32);
            let mut input = session.place();
            input["name"] = name.into();
            mutate(&session, DELETE, &input).map(|()| None)
        });
        Ok(outcome)
    }
}

#[derive(Deserialize)]
struct Environment {
    variables: Connection<Variable>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Variable {
    name: String,
    service_id: Option<String>,
    is_sealed: bool,
    updated_at: Option<String>,
}

/// The stored variables of our service. Only these say which values are sealed.
fn metadata(session: &Session<'_>) -> Result<Vec<Variable>> {
    let (mut variables, mut after) = (Vec::new(), None);
    loop {
        let page: Environment =
            session.call(METADATA, json!({ "environmentId": session.environment, "after": after }))?;
        let next = page.variables.next_cursor();
        variables
            .extend(page.variables.into_nodes().filter(|variable| variable.service_id == session.service));
        match next {
            None => return Ok(variables),
            Some(_) if next == after => return Err(Error::Failed("Railway sent the same page twice".into())),
            Some(_) => after = next,
        }
    }
}

fn content(value: Option<Secret>) -> Content {
    match value {
        Some(text) if text.expose().contains(REFERENCE_START) => Content::Template(text),
        other => other.into(),
    }
}

fn mutate(session: &Session<'_>, mutation: &str, input: &Value) -> Result<()> {
    let accepted: bool = session.call(mutation, json!({ "input": input }))?;
    if accepted { Ok(()) } else { Err(Error::Failed("Railway did not accept the change".into())) }
}
