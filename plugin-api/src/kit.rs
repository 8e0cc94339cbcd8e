//! This crate's own source, which `lpm plugin new` copies beside a new plugin.
//!
//! So a plugin builds against exactly the SDK of the lpm that made it, wherever that came from.

macro_rules! files {
    ($($path:literal),* $(,)?) => { &[$(($path, include_str!(concat!("../", $path)))),*] };
}

/// Each file's path in the crate, and its content. A manifest is all that they lack.
pub const FILES: &[(&str, &str)] = files![
    "src/descriptor.rs",
    "src/error.rs",
    "src/export.rs",
    "src/factor.rs",
    "src/guest.rs",
    "src/host.rs",
    "src/http.rs",
    "src/kit.rs",
    "src/lib.rs",
    "src/native.rs",
    "src/platform.rs",
    "src/secret.rs",
    "src/storage.rs",
    "src/wire.rs",
    "wit/auth-factor.wit",
    "wit/host.wit",
    "wit/platform.wit",
    "wit/storage.wit",
    "wit/types.wit",
    "wit/worlds.wit",
];

#[cfg(test)]
mod tests {
    #[test]
    fn no_file_is_left_out() {
        for folder in ["src", "wit"] {
            for entry in std::fs::read_dir(format!("{}/{folder}", env!("CARGO_MANIFEST_DIR"))).unwrap() {
                let path = format!("{folder}/{}", entry.unwrap().file_name().display());
                assert!(super::FILES.iter().any(|(listed, _)| *listed == path), "{path}");
            }
        }
    }
}
