//! A platform whose variables are one JSON object: `GET` reads it, and `PATCH` merges into it.

use lpm_plugin_api::http::Request;
use lpm_plugin_api::platform::{Changes, Content, Entry, Listing, Outcome, Platform, Query};
use lpm_plugin_api::{Context, Descriptor, Result, Setting, SettingKind, Variables};
use serde_json::{Value, json};

struct Plugin;

lpm_plugin_api::export_platform!(Plugin);

impl Platform for Plugin {
    fn describe(&self) -> Descriptor {
        let token = Setting::new(SettingKind::Secret, "token", "An access token");
        Descriptor::new("The variables of a service")
            .with(Setting::new(SettingKind::Endpoint, "url", "The API's base URL").required())
            .with(token.required().variable("PLUGIN_NAME_TOKEN"))
    }

    fn list(&self, context: Context<'_>, _: &Query) -> Result<Listing> {
        let variables: Variables = context.host.http(request(context, "GET")?)?.success()?.json()?;
        let entry = |(name, value)| Entry { name, content: Content::Text(value), version: None };
        Ok(variables.into_iter().map(entry).collect())
    }

    fn apply(&self, context: Context<'_>, changes: &Changes) -> Result<Outcome> {
        let writes = changes.writes.iter().map(|write| (&write.name, json!(write.value.expose())));
        let removals = changes.removals.iter().map(|name| (name, Value::Null));
        // Repeatable, so that lpm tries again after a server error or a lost connection.
        let patch = request(context, "PATCH")?.json(&writes.chain(removals).collect()).repeatable();
        let result = context.host.http(patch).and_then(|response| response.success().map(drop));

        let mut outcome = Outcome::new("Restart the service to use the change.");
        outcome.record_all(changes.names(), &result);
        Ok(outcome)
    }
}

fn request(context: Context<'_>, method: &str) -> Result<Request> {
    let url = format!("{}/variables", context.settings.endpoint("url")?);
    Ok(Request::new(method, url).bearer(context.settings.require("token")?))
}
