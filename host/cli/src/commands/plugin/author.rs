//! The two commands for those who write plugins.

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use lpm_plugin_api::Settings;
use lpm_plugins::Kind;
use serde_json::json;

use super::install::Source;
use super::show;
use crate::app::App;
use crate::failure::Result;
use crate::ui::{mark, printable};

pub const BUILD: &str = "cargo build --release --target wasm32-unknown-unknown";

#[derive(Args, Debug)]
pub struct New {
    /// The plugin's name, and that of the folder to make
    name: String,
    /// What the plugin does
    #[arg(long, value_parser = PossibleValuesParser::new(Kind::ALL.map(Kind::name)).try_map(|name| name.parse::<Kind>()))]
    kind: Kind,
}

#[derive(Args, Debug)]
pub struct Test {
    #[command(flatten)]
    source: Source,
    /// Give a setting, and so check against the real service in place of the practice server
    #[arg(long, value_name = "NAME=VALUE", value_parser = setting)]
    set: Vec<(String, String)>,
}

impl New {
    pub fn run(self, app: &App) -> Result {
        let Self { name, kind } = self;
        let folder = app.directory.join(&name);
        lpm_plugins::scaffold(&folder, &name, kind)?;
        let message = format!(
            "made {name}/; its code is in src/lib.rs. Next:\n  cd {name}\n  rustup target add wasm32-unknown-unknown\n  \
             {BUILD}\n  lpm plugin test .\n  lpm plugin install ."
        );
        app.ui.done(&json!({ "name": name, "kind": kind, "folder": folder.to_string_lossy() }), message)
    }
}

impl Test {
    pub fn run(self, app: &App) -> Result {
        let package = self.source.obtain(app)?;
        let live = (!self.set.is_empty()).then(|| Settings::from_iter(self.set));
        if live.is_some() {
            app.ui.note(show::request(&package.manifest, &package.digest, None));
            app.ui
                .confirm("Run it against the real service, where it will create and remove test entries?")?;
        }
        let progress = app.ui.progress(format!("checking {}", package.manifest.name));
        let checks = app.registry.check(&package, live.as_ref())?;
        drop(progress);

        let passed = checks.iter().all(|check| check.failure.is_none());
        let verdict = app.ui.verdict(passed, &json!({ "checks": checks, "live": live.is_some() }), |out| {
            checks.iter().try_for_each(|check| {
                let reason = check
                    .failure
                    .as_ref()
                    .map(|reason| format!(": {}", printable(reason)))
                    .unwrap_or_default();
                writeln!(out, "{} {}{reason}", mark(check.failure.is_none()), check.name)
            })
        });
        if live.is_none() && !app.ui.is_json() {
            app.ui.note("that was against a practice server; --set NAME=VALUE checks against a real service");
        }
        verdict
    }
}

fn setting(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=').map(|(name, value)| (name.into(), value.into())).ok_or("it must be NAME=VALUE")
}
