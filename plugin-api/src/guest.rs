//! The guest's side of the component boundary, behind the `export_` macros.

#![allow(
    missing_docs,
    missing_debug_implementations,
    unsafe_code,
    unused_qualifications,
    reason = "generated code"
)]

use auth_factor_plugin::exports::lpm::plugin::auth_factor;
use imports::lpm::plugin::{host, types};
use platform_plugin::exports::lpm::plugin::platform;
use storage_plugin::exports::lpm::plugin::storage;

use crate::factor::AuthFactor;
use crate::http::{Request, Response};
use crate::platform::Platform;
use crate::storage::Storage;
use crate::wire::Cross;
use crate::{Context, Host, Level, Prompt, Result, Secret, SecretBytes};

/// Makes the plugin that a crate exports.
pub trait Make<P: ?Sized> {
    fn make() -> Box<P>;
}

pub mod imports {
    wit_bindgen::generate!({ world: "imports", ownership: Owning, generate_unused_types: true });
}

macro_rules! world {
    ($module:ident, $world:literal) => {
        pub mod $module {
            wit_bindgen::generate!({
                world: $world,
                pub_export_macro: true,
                with: {
                    "lpm:plugin/types@0.1.0": crate::guest::imports::lpm::plugin::types,
                    "lpm:plugin/host@0.1.0": crate::guest::imports::lpm::plugin::host,
                },
            });
        }
    };
}

world!(storage_plugin, "storage-plugin");
world!(auth_factor_plugin, "auth-factor-plugin");
world!(platform_plugin, "platform-plugin");
crate::mirror_wit!();

type Answer<T> = Result<T, types::Error>;

impl<T: Make<dyn Storage>> storage::Guest for T {
    fn describe() -> types::Descriptor {
        T::make().describe().cross()
    }

    fn read(settings: types::Settings, name: String) -> Answer<Option<storage::Stored>> {
        with(settings, |context| T::make().read(context, &name)).cross()
    }

    fn write(
        settings: types::Settings,
        name: String,
        sealed: Vec<u8>,
        expected: Option<String>,
    ) -> Answer<()> {
        with(settings, |context| T::make().write(context, &name, &sealed, expected.as_deref())).cross()
    }

    fn delete(settings: types::Settings, name: String) -> Answer<()> {
        with(settings, |context| T::make().delete(context, &name)).cross()
    }
}

impl<T: Make<dyn AuthFactor>> auth_factor::Guest for T {
    fn describe() -> types::Descriptor {
        T::make().describe().cross()
    }

    fn enroll(settings: types::Settings) -> Answer<auth_factor::Enrollment> {
        with(settings, |context| T::make().enroll(context)).cross()
    }

    fn unlock(settings: types::Settings, state: Vec<u8>) -> Answer<Vec<u8>> {
        with(settings, |context| T::make().unlock(context, &state)).cross()
    }
}

impl<T: Make<dyn Platform>> platform::Guest for T {
    fn describe() -> types::Descriptor {
        T::make().describe().cross()
    }

    fn limits(settings: types::Settings) -> platform::Constraints {
        T::make().limits(&settings.cross()).cross()
    }

    fn list(settings: types::Settings, query: platform::Query) -> Answer<platform::Listing> {
        with(settings, |context| T::make().list(context, &query.cross())).cross()
    }

    fn review(settings: types::Settings, changes: platform::Changes) -> Vec<platform::Remark> {
        T::make().review(&settings.cross(), &changes.cross()).cross()
    }

    fn apply(settings: types::Settings, changes: platform::Changes) -> Answer<platform::Outcome> {
        with(settings, |context| T::make().apply(context, &changes.cross())).cross()
    }
}

fn with<T>(settings: types::Settings, call: impl FnOnce(Context<'_>) -> T) -> T {
    // A panic would otherwise reach the author as a bare trap. Its message may hold a secret.
    std::panic::set_hook(Box::new(|panic| {
        if let Some(location) = panic.location() {
            Imported.log(Level::Warning, &format!("panicked at {location}"));
        }
    }));
    call(Context { host: &Imported, settings: &settings.cross() })
}

struct Imported;

impl Host for Imported {
    fn http(&self, request: Request) -> Result<Response> {
        host::http(&request.cross()).cross()
    }

    fn http_batch(&self, requests: Vec<Request>) -> Vec<Result<Response>> {
        host::http_batch(&Cross::<Vec<_>>::cross(requests)).cross()
    }

    fn prompt(&self, prompt: Prompt) -> Result<Secret> {
        host::prompt(&prompt.cross()).cross()
    }

    fn now_millis(&self) -> u64 {
        host::now_millis()
    }

    fn random(&self, length: u32) -> Result<SecretBytes> {
        host::random(length).cross()
    }

    fn log(&self, level: Level, message: &str) {
        host::log(level.cross(), message);
    }

    fn progress(&self, done: u32, total: u32) {
        host::progress(done, total);
    }
}
