use clap::Args;
use lpm_plugins::{Grant, Kind, Trust, Vetted};
use serde_json::json;

use super::show;
use crate::app::App;
use crate::failure::Result;

#[derive(Args, Debug)]
pub struct Install {
    #[command(flatten)]
    source: Source,
}

#[derive(Args, Debug)]
pub struct Source {
    /// A folder that holds plugin.toml and plugin.wasm, or the URL of one
    #[arg(value_name = "DIR|URL")]
    place: String,
    /// The digest that the two files must have together; a URL or a native plugin needs it
    #[arg(long, value_name = "DIGEST")]
    sha256: Option<String>,
    /// Accept a native auth factor, which is not sandboxed
    #[arg(long)]
    allow_native: bool,
}

impl Source {
    pub fn obtain(&self, app: &App) -> Result<Vetted> {
        let _progress = app.ui.progress("reading the plugin");
        Ok(app
            .registry
            .obtain(&self.place, Trust { digest: self.sha256.as_deref(), allow_native: self.allow_native })?)
    }
}

impl Install {
    pub fn run(self, app: &App) -> Result {
        let package = self.source.obtain(app)?;
        let name = package.manifest.name.clone();
        let earlier = app.registry.grant(&name).ok().flatten();
        // Putting back the very files that were approved needs no new approval.
        if earlier
            .as_ref()
            .is_none_or(|grant| grant.digest != package.digest || grant.manifest != package.manifest)
        {
            app.ui.note(show::request(&package.manifest, &package.digest, earlier.as_ref()));
            app.ui.confirm(format!("Install {name}?"))?;
        }
        let progress = app.ui.progress(format!("preparing {name}"));
        let grant = app.registry.install(package)?;
        drop(progress);
        app.ui.done(&grant, format!("installed {name}; to use it: {}", first_use(&grant)))
    }
}

fn first_use(grant: &Grant) -> String {
    let command = match grant.manifest.kind {
        Kind::Storage => "storage move",
        Kind::AuthFactor => "factor add",
        Kind::Platform => "platform connect",
    };
    format!("lpm {command} {}", grant.manifest.name)
}

pub fn remove(app: &App, name: &str) -> Result {
    let slots = app.registry.remove(&app.store, name, &app.config.storage)?;
    let with =
        if slots.is_empty() { String::new() } else { format!(", with the key slots {}", slots.join(", ")) };
    app.ui.done(&json!({ "removed": name, "slots": slots }), format!("removed {name}{with}"))
}
