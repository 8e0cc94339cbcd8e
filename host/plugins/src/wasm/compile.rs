//! From an author's wasm to machine code, by way of a cache that only we write.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::panic;
use std::path::Path;

use wasmtime::component::Component;
use wasmtime::{Config, Engine, Module};
use wit_component::ComponentEncoder;

use crate::package::Package;

const CORE_MODULE: &[u8] = b"\0asm\x01\0\0\0";
const COMPONENT: &[u8] = b"\0asm";
const MAX_COMPILED_BYTES: usize = 1 << 30;

pub(super) fn compile(package: &Package, cache: Option<&Path>) -> Result<Component, String> {
    let mut config = Config::new();
    config.epoch_interruption(true).wasm_backtrace_max_frames(None).native_unwind_info(cfg!(windows));
    let engine = Engine::new(&config).map_err(|error| format!("{error:#}"))?;
    let Some(folder) = cache.filter(|folder| is_private(folder)) else {
        return translate(&engine, &package.code);
    };

    let mut engine_hash = DefaultHasher::new();
    engine.precompile_compatibility_hash().hash(&mut engine_hash);
    let name = format!("{}-{:016x}", package.digest, engine_hash.finish());
    if let Some(component) = from_cache(&engine, &folder.join(&name)) {
        return Ok(component);
    }
    let component = translate(&engine, &package.code)?;
    // A cache that cannot be written only costs time.
    let stale = lpm_fs::list(folder).unwrap_or_default().into_iter().filter(|file| !file.starts_with('.'));
    stale.for_each(|file| drop(lpm_fs::remove(&folder.join(file))));
    drop(component.serialize().map(|compiled| lpm_fs::write(&folder.join(name), &compiled)));
    Ok(component)
}

#[allow(unsafe_code, reason = "loading machine code cannot be checked")]
fn from_cache(engine: &Engine, file: &Path) -> Option<Component> {
    let compiled = lpm_fs::read_owner_only(file, MAX_COMPILED_BYTES).ok()??;
    // SAFETY: only `compile` writes here, atomically, and only this user can. No file of an
    // author's is ever taken for compiled code. wasmtime refuses the output of another version.
    unsafe { Component::deserialize(engine, compiled) }.ok()
}

fn translate(engine: &Engine, code: &[u8]) -> Result<Component, String> {
    let compile =
        |component: &[u8]| Component::from_binary(engine, component).map_err(|error| format!("{error:#}"));
    if code.starts_with(CORE_MODULE) {
        // The encoder trusts its input, and panics on a module that was cut short.
        Module::validate(engine, code).map_err(|error| format!("{error:#}"))?;
        let encode = || ComponentEncoder::default().module(code)?.validate(true).encode();
        let encoded = panic::catch_unwind(encode).map_err(|_| "its description of itself is damaged")?;
        compile(
            &encoded.map_err(|error| {
                format!("it is not a module that wit-bindgen made without WASI: {error:#}")
            })?,
        )
    } else if code.starts_with(COMPONENT) {
        compile(code)
    } else {
        Err("plugin.wasm is not WebAssembly, and compiled code is never accepted".into())
    }
}

/// Makes the folder if need be, and says whether it and its parent are closed to other users.
fn is_private(folder: &Path) -> bool {
    let is_closed = |folder: &Path| {
        #[cfg(unix)]
        return folder.metadata().is_ok_and(|it| std::os::unix::fs::MetadataExt::mode(&it) & 0o077 == 0);
        #[cfg(not(unix))]
        return folder.is_dir();
    };
    let parent = folder.parent().unwrap_or(folder);
    [parent, folder].into_iter().all(|folder| lpm_fs::create_folder(folder).is_ok() && is_closed(folder))
}
