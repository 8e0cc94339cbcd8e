//! Links a release for a quick start on Linux, where `lpm run` stands in front of every command.

use std::env::var;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let is = |name: &str, value: &str| var(name).is_ok_and(|actual| actual.split(',').any(|it| it == value));
    let is_dynamic_glibc = is("CARGO_CFG_TARGET_OS", "linux")
        && is("CARGO_CFG_TARGET_ENV", "gnu")
        && !is("CARGO_CFG_TARGET_FEATURE", "crt-static");
    if is_dynamic_glibc && is("PROFILE", "release") && !is("CARGO_CFG_FEATURE", "pie") {
        // Relocating the pointers in wasmtime and the SDKs is a third of a run. The price is in
        // docs/threat-model.md.
        println!("cargo::rustc-link-arg-bins=-no-pie");
        // The unwinder, in place of loading libgcc_s.
        println!("cargo::rustc-link-lib=static:-bundle=gcc_eh");
    }
}
