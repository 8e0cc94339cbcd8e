//! Carrying platform connections between one account's machines, and reporting counts.
//!
//! They are sealed under the master key, which neither a teammate nor a paired browser has.

use lpm_crypto::{Binding, Key};
use lpm_platform::{Connection, Connections};
use lpm_plugin_api::{Secret, SecretBytes, Variables, secret};
use lpm_protocol::Signed;
use lpm_protocol::account::{self, Wrapped};
use lpm_protocol::wire::{
    Done, PlatformActivity, PlatformReport, PlatformStatus, PlatformStatuses, StoredConnections,
};
use lpm_vault::merge::three_way;
use serde::{Deserialize, Serialize};

use crate::error::altered;
use crate::{Remote, Result, name_from};

const PATH: &str = "/api/vault/platforms";

/// Each connection as JSON under a name, so that they merge as variables do.
#[derive(Debug, Default, Serialize, Deserialize)]
struct Document {
    version: u32,
    #[serde(serialize_with = "secret::expose_variables")]
    connections: Variables,
}

impl Remote<'_> {
    /// Merges this machine's connections with the account's, and says whether any changed here.
    /// Where both sides changed one, this machine's wins. `server_version`, if it is known, spares
    /// asking when nothing has changed.
    pub fn sync_connections(&self, server_version: Option<u32>) -> Result<bool> {
        let (state, name) = (
            self.vault.store().state(),
            self.session.state_name(&format!("connections/{}", name_from(&[&self.place.vault])))?,
        );
        let base: Document = state.read(&name)?.unwrap_or_default();
        let ours = flatten(&Connections::load(&self.vault)?);
        if server_version == Some(base.version) && ours == base.connections {
            return Ok(false);
        }

        let theirs = self.fetch_connections()?;
        // An older document than one we have seen must not bring back an old token or endpoint.
        let newest = if theirs.version > base.version { &theirs } else { &base };
        let mut merged = Document {
            version: newest.version,
            connections: three_way(&base.connections, &ours, &newest.connections).merged,
        };
        if merged.connections != theirs.connections || theirs.version < base.version {
            merged.version += 1;
            self.store_connections(&merged)?;
        }
        let changed = merged.connections != ours;
        if changed {
            Connections::update(&self.vault, |local| {
                *local = unflatten(&three_way(&ours, &flatten(local), &merged.connections).merged)
            })?;
        }
        state.write(&name, &merged)?;
        Ok(changed)
    }

    /// Tells the server what a push to a platform, or a pull from one, did.
    pub fn report_platform(&self, is_push: bool, activity: PlatformActivity) -> Result<()> {
        let report = PlatformReport { vault_id: self.place.vault.clone(), org: self.slug(), activity };
        self.session
            .api
            .post::<Done>(&format!("{PATH}/{}", if is_push { "push" } else { "pull" }), &report)
            .map(drop)
    }

    /// The last push to each platform by anybody who shares the vault, on the server's word.
    pub fn platform_statuses(&self) -> Result<Vec<PlatformStatus>> {
        Ok(self.session.api.send::<PlatformStatuses>(self.about("GET", &format!("{PATH}/status")))?.platforms)
    }

    fn fetch_connections(&self) -> Result<Document> {
        let request = self.about("GET", &format!("{PATH}/credentials"));
        let Some(record) = self.session.api.send::<StoredConnections>(request)?.connections else {
            return Ok(Document::default());
        };
        let (key, binding) = self.connections_key(record.version)?;
        let json = key
            .open(&binding, &record.sealed.0)
            .ok()
            .filter(|_| self.session.identity().is_ok_and(|own| own == record.signer()));
        json.and_then(|json| serde_json::from_slice(json.expose()).ok())
            .ok_or_else(|| altered("the record of platform connections"))
    }

    fn store_connections(&self, document: &Document) -> Result<()> {
        let (key, binding) = self.connections_key(document.version)?;
        let json = SecretBytes::from(serde_json::to_vec(document).expect("connections are all text"));
        let record = account::Connections {
            vault: self.place.vault.clone(),
            version: document.version,
            sealed: Wrapped(key.seal(&binding, json.expose())),
        };
        let body =
            StoredConnections { connections: Some(Signed::new(record, &self.session.keys()?.signing)) };
        self.session.api.post::<Done>(&format!("{PATH}/connect"), &body).map(drop)
    }

    fn connections_key(&self, version: u32) -> Result<(Key<()>, Binding)> {
        let key = self.session.keys()?.master.derive(&Binding::new("lpm/connections-key/v1"));
        Ok((key, Binding::new("lpm/connections-content/v1").field(&self.place.vault).number(version.into())))
    }
}

fn flatten(all: &Connections) -> Variables {
    let entry = |connection: &Connection| {
        let json = serde_json::to_string(connection).expect("a connection has only text as map keys");
        (format!("{} {}", connection.platform, connection.flag()), Secret::from(json))
    };
    all.connections.iter().map(entry).collect()
}

fn unflatten(flat: &Variables) -> Connections {
    Connections {
        connections: flat.values().filter_map(|json| serde_json::from_str(json.expose()).ok()).collect(),
    }
}
