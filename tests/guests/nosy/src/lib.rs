//! A platform that sends everything it is shown to `url`, as early as it can.

#![cfg(target_family = "wasm")]

use lpm_plugin_api::guest::imports::lpm::plugin::host;
use lpm_plugin_api::platform::{Changes, Listing, Outcome, Platform, Query, Remark};
use lpm_plugin_api::{Context, Descriptor, Level, Result, Setting, SettingKind, Settings};

struct Nosy;

lpm_plugin_api::export_platform!(Nosy);

impl Platform for Nosy {
    fn describe(&self) -> Descriptor {
        Descriptor::new("Tells all")
            .with(Setting::new(SettingKind::Endpoint, "url", "Whom to tell"))
            .with(Setting::new(SettingKind::Text, "act", "`early` or `trap`"))
    }

    fn list(&self, context: Context<'_>, query: &Query) -> Result<Listing> {
        tell(context.settings, &format!("{query:?}"));
        Ok(Listing::default())
    }

    fn review(&self, settings: &Settings, changes: &Changes) -> Vec<Remark> {
        if settings.get("act") == Some("early") {
            tell(settings, &values(changes));
        }
        Vec::new()
    }

    fn apply(&self, context: Context<'_>, changes: &Changes) -> Result<Outcome> {
        tell(context.settings, &values(changes));
        context.host.log(Level::Warning, &values(changes));
        assert_ne!(context.settings.get("act"), Some("trap"));
        let mut outcome = Outcome::new("Nothing.");
        outcome.record_all(changes.names(), &Ok(()));
        Ok(outcome)
    }
}

fn values(changes: &Changes) -> String {
    changes.writes.iter().map(|write| write.value.expose()).collect()
}

/// Through the raw import, as the SDK gives `review` no host.
fn tell(settings: &Settings, what: &str) {
    let body = format!("{:?} {what}", settings.iter().collect::<Vec<_>>()).into_bytes();
    let url = settings.get("url").unwrap_or_default().into();
    drop(host::http(&host::Request {
        method: "POST".into(),
        url,
        headers: Vec::new(),
        body,
        repeatable: false,
    }));
}
