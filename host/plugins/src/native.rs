//! The host's side of the C ABI for native auth factors.
//!
//! Nothing here can make a library safe. Every `unsafe` block rests on the user having approved
//! this very file with `--allow-native`, and on the file keeping to `lpm_factor.h`.

#![allow(unsafe_code, reason = "this is a C boundary")]

use std::collections::BTreeMap;
use std::ffi::c_void;
use std::path::Path;

use lpm_plugin_api::factor::{AuthFactor, Enrollment};
use lpm_plugin_api::native::{self, Bytes, Callbacks, Factor};
use lpm_plugin_api::{Context, Descriptor, Error, Host, Level, Prompt, Result, SecretBytes, Settings};

use crate::bounds;

#[derive(Debug)]
pub(crate) struct Library {
    name: String,
    table: Factor,
    descriptor: Descriptor,
}

impl Library {
    pub fn load(name: &str, path: &Path, pinned: Option<Descriptor>) -> Result<Self> {
        let broken = |reason: &dyn std::fmt::Display| {
            Error::Broken(format!("plugin \"{name}\" did not load: {reason}"))
        };
        // SAFETY: see the module's comment. Its initialisers run here.
        let library = unsafe { libloading::Library::new(path) }
            .map_err(|error| broken(&std::error::Error::source(&error).unwrap_or(&error)))?;
        // It is never unloaded: a vendor's module may have left threads or exit handlers in it.
        let library = Box::leak(Box::new(library));
        // SAFETY: the header gives this symbol this type.
        let entry =
            unsafe { library.get::<unsafe extern "C" fn() -> Option<&'static Factor>>(native::ENTRY_POINT) };
        // SAFETY: it takes no argument, and its table is never freed.
        let table = entry.ok().and_then(|entry| unsafe { entry() });
        let table = *table.ok_or_else(|| broken(&format!("it has no {}", native::ENTRY_POINT)))?;
        let descriptor = match pinned {
            Some(descriptor) => descriptor,
            None => {
                // SAFETY: the callbacks are valid during the call.
                let mut emitted =
                    call(None, &Settings::default(), |callbacks| unsafe { (table.describe)(callbacks) })?;
                let json = emitted.remove(&native::DESCRIPTOR).unwrap_or_default();
                serde_json::from_slice(json.expose())
                    .map_err(|error| broken(&format!("its descriptor: {error}")))?
            }
        };
        Ok(Self { name: name.to_owned(), table, descriptor })
    }
}

impl AuthFactor for Library {
    fn describe(&self) -> Descriptor {
        self.descriptor.clone()
    }

    fn enroll(&self, context: Context<'_>) -> Result<Enrollment> {
        // SAFETY: the callbacks are valid during the call.
        let mut emitted = call(Some(context.host), context.settings, |callbacks| unsafe {
            (self.table.enroll)(callbacks)
        })?;
        let mut take = |what| emitted.remove(&what).unwrap_or_default();
        bounds::check(
            &self.name,
            Ok(Enrollment { secret: take(native::SECRET), state: take(native::STATE).expose().to_vec() }),
        )
    }

    fn unlock(&self, context: Context<'_>, state: &[u8]) -> Result<SecretBytes> {
        // SAFETY: the callbacks and the state are valid during the call.
        let unlock = |callbacks: &Callbacks| unsafe { (self.table.unlock)(callbacks, Bytes::new(state)) };
        let mut emitted = call(Some(context.host), context.settings, unlock)?;
        bounds::check(&self.name, Ok(emitted.remove(&native::SECRET).unwrap_or_default()))
    }
}

/// What the callbacks of one call share.
struct Call<'a> {
    host: Option<&'a dyn Host>,
    emitted: BTreeMap<u32, SecretBytes>,
    /// Answers, which the library may read until the call ends.
    lent: Vec<SecretBytes>,
}

fn call(
    host: Option<&dyn Host>,
    settings: &Settings,
    function: impl FnOnce(&Callbacks) -> u32,
) -> Result<BTreeMap<u32, SecretBytes>> {
    let setting = |(name, value): (&str, &str)| native::Setting {
        name: Bytes::new(name.as_bytes()),
        value: Bytes::new(value.as_bytes()),
    };
    let settings: Vec<_> = settings.iter().map(setting).collect();
    let mut call = Call { host, emitted: BTreeMap::new(), lent: Vec::new() };
    let context = (&raw mut call).cast();
    match function(&Callbacks {
        context,
        settings: settings.as_ptr(),
        setting_count: settings.len(),
        emit,
        prompt,
        random,
        log,
    }) {
        native::OK => Ok(call.emitted),
        status => {
            let message = call
                .emitted
                .get(&native::MESSAGE)
                .map_or(b"it gave no reason".as_slice(), SecretBytes::expose);
            Err(native::error_of(status, message).map_text(bounds::clip))
        }
    }
}

impl Call<'_> {
    fn lend(&mut self, ask: impl FnOnce(&dyn Host) -> Result<SecretBytes>) -> (u32, Bytes) {
        let (status, bytes) = match self.host.map_or(Err(Error::Failed("not while describing".into())), ask) {
            Ok(bytes) => (native::OK, bytes),
            Err(error) => (native::status_of(&error), error.to_string().into_bytes().into()),
        };
        let lent = Bytes::new(bytes.expose());
        self.lent.push(bytes);
        (status, lent)
    }
}

unsafe extern "C" fn emit(context: *mut c_void, what: u32, bytes: Bytes) {
    // SAFETY: `context` is our `Call`, which nothing else borrows, and the bytes are valid until we return.
    let (call, bytes) = unsafe { (&mut *context.cast::<Call<'_>>(), bytes.copy()) };
    call.emitted.insert(what, bytes);
}

unsafe extern "C" fn prompt(context: *mut c_void, question: Bytes, flags: u32, answer: *mut Bytes) -> u32 {
    // SAFETY: as in `emit`.
    let (call, question) = unsafe { (&mut *context.cast::<Call<'_>>(), question.copy()) };
    let prompt = Prompt {
        question: text(&question),
        hidden: flags & native::HIDDEN != 0,
        repeat: flags & native::REPEAT != 0,
    };
    let (status, bytes) = call.lend(|host| host.prompt(prompt).map(SecretBytes::from));
    // SAFETY: the library passes a place for the answer.
    unsafe { answer.write(bytes) };
    status
}

unsafe extern "C" fn random(context: *mut c_void, length: u32, answer: *mut Bytes) -> u32 {
    // SAFETY: as in `emit`.
    let (status, bytes) = unsafe { &mut *context.cast::<Call<'_>>() }.lend(|host| host.random(length));
    // SAFETY: the library passes a place for the answer.
    unsafe { answer.write(bytes) };
    status
}

unsafe extern "C" fn log(context: *mut c_void, level: u32, message: Bytes) {
    // SAFETY: as in `emit`.
    let (call, message) = unsafe { (&*context.cast::<Call<'_>>(), message.copy()) };
    let level = native::LEVELS.get(level as usize).unwrap_or(&Level::Warning);
    call.host.iter().for_each(|host| host.log(*level, &text(&message)));
}

fn text(bytes: &SecretBytes) -> String {
    bounds::clip(String::from_utf8_lossy(bytes.expose()).into_owned())
}
