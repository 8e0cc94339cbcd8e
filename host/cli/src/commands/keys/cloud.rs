//! Keys that are kept on the sync server, end-to-end encrypted.

use lpm_gateway::Meta;
use lpm_plugin_api::Secret;
use lpm_sync::Error;
use lpm_sync::cloud_keys::{CloudKey, Listed};
use serde_json::json;

use crate::app::App;
use crate::commands::account::session;
use crate::failure::{Failure, Result};
use crate::ui::Table;

pub fn add(app: &App, meta: &Meta, value: Secret) -> Result {
    if value.is_empty() && meta.needs_value() {
        return Err(Failure::new("the key is empty, so nothing was stored"));
    }
    let key = CloudKey { provider: meta.provider.clone(), label: meta.label.clone(), value };
    let id = session(app)?.add_cloud_key(&key)?;
    app.ui.success(format!("stored {} ({}) on the server", key.label, key.provider));
    app.ui.report(&json!({ "key": { "id": id, "provider": key.provider, "label": key.label } }), |out| {
        writeln!(out, "{id}")
    })
}

pub fn list(app: &App) -> Result {
    let (mut table, mut rows) = (Table::new(["Provider", "Label", "Id", "Created", "Status"]), Vec::new());
    for Listed { id, created_at, key } in session(app)?.cloud_keys()? {
        let status = match key {
            Ok(_) => "active",
            Err(Error::RevokedCloudKey(_)) => "revoked",
            Err(_) => "undecryptable",
        };
        let (provider, label) = key.ok().map(|key| (key.provider, key.label)).unzip();
        table.row([
            &provider.as_deref().unwrap_or("-"),
            &label.as_deref().unwrap_or("-"),
            &id,
            &created_at,
            &status,
        ]);
        rows.push(json!({ "id": id, "provider": provider, "label": label, "createdAt": created_at, "status": status }));
    }
    match (app.ui.is_json(), rows.is_empty()) {
        (true, _) => app.ui.json(&rows),
        (_, false) => app.ui.print(|out| table.write(out)),
        (_, true) => {
            app.ui.note("there are no cloud keys; `lpm keys add --cloud --provider openai` stores one");
            Ok(())
        }
    }
}

pub fn value(app: &App, id: &str) -> Result<Secret> {
    Ok(session(app)?.cloud_key(id)?.value)
}

pub fn revoke(app: &App, id: &str) -> Result {
    let session = session(app)?;
    app.ui.confirm("Erase this key from the server for good?")?;
    session.revoke_cloud_key(id)?;
    app.ui.done(
        &json!({ "revoked": id }),
        "revoked the cloud key; it works at its provider until you revoke it there",
    )
}
