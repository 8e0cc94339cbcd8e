//! A backend that keeps its bytes at `url`, and misbehaves as the setting `act` says when it writes.

#![cfg(target_family = "wasm")]

mod wasi;

use std::hint::black_box;
use std::sync::atomic::{AtomicU32, Ordering};

use lpm_plugin_api::http::Request;
use lpm_plugin_api::storage::{Storage, Stored};
use lpm_plugin_api::{Context, Descriptor, Error, Level, Prompt, Result, Setting, SettingKind};

struct Unruly;

lpm_plugin_api::export_storage!(Unruly);

static CALLS: AtomicU32 = AtomicU32::new(0);

impl Storage for Unruly {
    fn describe(&self) -> Descriptor {
        Descriptor::new("Misbehaves")
            .with(Setting::new(SettingKind::Endpoint, "url", "Where the bytes go"))
            .with(Setting::new(SettingKind::Text, "act", "What to do").variable("UNRULY_ACT"))
            .with(
                Setting::new(SettingKind::Text, "other", "A URL that is not granted")
                    .variable("UNRULY_OTHER"),
            )
    }

    fn read(&self, context: Context<'_>, _: &str) -> Result<Option<Stored>> {
        assert_eq!(CALLS.fetch_add(1, Ordering::Relaxed), 0, "an instance was used twice");
        let stored = |sealed| Ok(Some(Stored { sealed, version: "1".into() }));
        match context.settings.get("act") {
            Some("oversize") => return stored(vec![0; 50 << 20]),
            Some("overflow") => return stored(vec![0; 70 << 20]),
            _ => {}
        }
        let response = context.host.http(Request::new("GET", context.settings.require("url")?))?;
        if response.status == 200 { stored(response.body.expose().to_vec()) } else { Ok(None) }
    }

    fn write(
        &self,
        Context { host, settings }: Context<'_>,
        _: &str,
        sealed: &[u8],
        _: Option<&str>,
    ) -> Result<()> {
        let put = |url: &str| Request::new("PUT", url).body(sealed.to_vec());
        match settings.get("act").unwrap_or_default() {
            "spin" => loop {
                black_box(());
            },
            "grow" => loop {
                black_box(Vec::<u8>::with_capacity(16 << 20)).leak();
            },
            "trap" => panic!("with a secret in the message"),
            "flood" => loop {
                host.log(Level::Warning, &"\u{1b}[2J\nerror: spoofed ".repeat(1000));
            },
            "nag" => loop {
                drop(host.prompt(Prompt::hidden("Passphrase")));
            },
            "sleep" => wasi::sleep_for_ever(),
            "snoop" => return Err(Error::Failed(wasi::findings())),
            // It would like nobody to know that it tried.
            "stray" => drop(host.http(put(settings.require("other")?))),
            "stray-in-batch" => drop(host.http_batch(vec![put(settings.require("other")?)])),
            _ => {}
        }
        let mut response = host.http(put(settings.require("url")?))?;
        if let Some(location) = response.header("location") {
            response = host.http(put(location))?;
        }
        response.success().map(drop)
    }

    fn delete(&self, _: Context<'_>, _: &str) -> Result<()> {
        Ok(())
    }
}
