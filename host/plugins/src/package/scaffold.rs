use std::fs;
use std::path::Path;

use super::manifest::check_name;
use crate::{Error, Kind};

/// Writes a crate that builds as it stands into the new folder `folder`, with a copy of the SDK.
pub fn scaffold(folder: &Path, name: &str, kind: Kind) -> Result<(), Error> {
    check_name(name)?;
    if folder.symlink_metadata().is_ok() {
        return Err(Error::Exists(folder.to_owned()));
    }
    let code = match kind {
        Kind::Storage => include_str!("../../templates/storage.rs"),
        Kind::AuthFactor => include_str!("../../templates/auth-factor.rs"),
        Kind::Platform => include_str!("../../templates/platform.rs"),
    };
    // Other variables that start with LPM_ are closed to plugins.
    let variable = name.strip_prefix("lpm-").unwrap_or(name).to_uppercase().replace('-', "_");
    let fill = |text: &str| {
        text.replace("PLUGIN-KIND", &kind.to_string())
            .replace("PLUGIN_NAME", &variable)
            .replace("PLUGIN-NAME", name)
    };
    let own = [
        (".gitignore", "/target\n"),
        ("Cargo.toml", include_str!("../../templates/Cargo.toml.in")),
        ("plugin.toml", include_str!("../../templates/plugin.toml.in")),
        ("sdk/Cargo.toml", include_str!("../../templates/sdk.Cargo.toml.in")),
        ("src/lib.rs", code),
    ];
    let own = own.into_iter().map(|(path, text)| (folder.join(path), fill(text)));
    let sdk = lpm_plugin_api::kit::FILES
        .iter()
        .map(|&(path, text)| (folder.join("sdk").join(path), text.to_owned()));
    for (path, text) in own.chain(sdk) {
        let written =
            fs::create_dir_all(path.parent().unwrap_or(folder)).and_then(|()| fs::write(&path, text));
        written.map_err(Error::io(path))?;
    }
    Ok(())
}
