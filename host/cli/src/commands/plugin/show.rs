use lpm_plugin_api::{Descriptor, Result as PluginResult};
use lpm_plugins::{Error, Grant, Kind, Manifest, Runtime};
use serde_json::{Value, json};

use crate::app::App;
use crate::failure::Result;
use crate::plugin_flags::flag;
use crate::ui::{Table, printable};

/// One plugin, as far as it can be known.
struct Entry {
    name: String,
    kind: Option<Kind>,
    grant: Option<Grant>,
    /// Or why it cannot be used.
    descriptor: PluginResult<Descriptor>,
}

impl Entry {
    fn origin(&self) -> String {
        match (&self.grant, self.kind) {
            (Some(Grant { manifest, .. }), _) if manifest.runtime == Runtime::Native => {
                format!("native {}", manifest.version)
            }
            (Some(Grant { manifest, .. }), _) => format!("sandboxed {}", manifest.version),
            (None, Some(_)) => "built in".into(),
            (None, None) => "unknown".into(),
        }
    }

    fn summary(&self) -> String {
        self.descriptor
            .as_ref()
            .map_or_else(ToString::to_string, |descriptor| descriptor.summary.replace('\n', " "))
    }

    fn json(&self) -> Value {
        let (descriptor, grant) = (self.descriptor.as_ref(), self.grant.as_ref());
        json!({
            "name": self.name,
            "kind": self.kind,
            "builtIn": self.kind.is_some() && grant.is_none(),
            "summary": descriptor.ok().map(|it| &it.summary),
            "settings": descriptor.ok().map(|it| &it.settings),
            "problem": descriptor.err().map(ToString::to_string),
            "manifest": grant.map(|it| &it.manifest),
            "sha256": grant.map(|it| &it.digest),
        })
    }
}

fn entries(app: &App) -> Vec<Entry> {
    let registry = &app.registry;
    let built_in = |(kind, name): (Kind, &str)| Entry {
        name: name.to_owned(),
        kind: Some(kind),
        grant: None,
        descriptor: registry.describe(kind, name),
    };
    let installed = |name: String| match registry.grant(&name).transpose()? {
        Ok(grant) => {
            let descriptor = registry.verify(&grant).map(|()| grant.descriptor.clone());
            Some(Entry { name, kind: Some(grant.manifest.kind), grant: Some(grant), descriptor })
        }
        Err(error) => Some(Entry { name, kind: None, grant: None, descriptor: Err(error) }),
    };
    registry.built_in().map(built_in).chain(registry.installed().into_iter().filter_map(installed)).collect()
}

pub fn list(app: &App) -> Result {
    let entries = entries(app);
    let mut table = Table::new(["Name", "Kind", "Origin", "What it is"]);
    for entry in &entries {
        let kind = entry.kind.map(|kind| kind.to_string()).unwrap_or_default();
        table.row([&entry.name, &kind, &entry.origin(), &entry.summary()]);
    }
    app.ui.report(&json!({ "plugins": entries.iter().map(Entry::json).collect::<Vec<_>>() }), |out| {
        table.write(out)
    })
}

pub fn info(app: &App, name: &str) -> Result {
    let entry = entries(app).into_iter().find(|entry| entry.name == name);
    let entry = entry.ok_or_else(|| Error::NotInstalled(name.to_owned()))?;
    let heading = match (&entry.grant, entry.kind) {
        (Some(grant), _) => request(&grant.manifest, &grant.digest, None),
        (None, Some(kind)) => format!("{name}, a built-in {kind} plugin"),
        (None, None) => name.to_owned(),
    };
    let mut table = Table::new(["Setting", "What it is"]);
    let settings = entry.descriptor.as_ref().map_or(&[][..], |descriptor| &descriptor.settings);
    settings.iter().for_each(|setting| table.row([&format!("--{}", flag(setting)), &setting.help]));
    app.ui.report(&entry.json(), |out| {
        writeln!(out, "{}\n{}", printable(heading), printable(entry.summary()))?;
        if settings.is_empty() { Ok(()) } else { writeln!(out).and_then(|()| table.write(out)) }
    })
}

/// Everything that approving a plugin allows, with what `earlier` did not allow marked.
pub fn request(manifest: &Manifest, digest: &str, earlier: Option<&Grant>) -> String {
    let Manifest { name, version, kind, .. } = manifest;
    let replaces = earlier.map(|old| format!(", in place of {}", old.manifest.version)).unwrap_or_default();
    let known = earlier.map(|old| abilities(&old.manifest));
    let line = |ability: String| {
        let mark = if known.as_ref().is_some_and(|known| !known.contains(&ability)) { "  (new)" } else { "" };
        format!("\n  - {ability}{mark}")
    };
    let lines: String = abilities(manifest).into_iter().map(line).collect();
    format!("{name} {version} ({kind}{replaces}) may:{lines}\n  sha256 {digest}")
}

fn abilities(manifest: &Manifest) -> Vec<String> {
    let sees = match (manifest.runtime, manifest.kind) {
        (Runtime::Native, _) => {
            return vec!["do ANYTHING that you can, such as read every secret: it is not sandboxed".into()];
        }
        (_, Kind::Storage) => "see the encrypted vaults that you move to it, and its own settings",
        (_, Kind::AuthFactor) => "guard the data key without seeing it, and see its own settings",
        (_, Kind::Platform) => "see the values that you push to it, and its own settings",
    };
    let always =
        [sees, "ask you questions under its own name", "send requests to an endpoint that you give it"];
    always.map(String::from).into_iter().chain(manifest.permissions.in_words()).collect()
}
