//! Starting a script of `package.json` as npm would.

use std::ffi::OsString;

use lpm_vault::project::Package;

use super::{Launch, system};

impl Launch {
    /// The script with its `pre` and `post` scripts, or `None` if the package has no such script.
    pub fn script(package: &Package, name: &str, arguments: &[OsString]) -> Option<Self> {
        let hook = |prefix| package.script(&format!("{prefix}{name}"));
        let steps: Vec<_> =
            hook("pre").into_iter().chain([package.script(name)?]).chain(hook("post")).collect();
        let mut command = system::shell(&steps, usize::from(hook("pre").is_some()), arguments);
        command.current_dir(&package.folder).env("LPM_SCRIPT_CHILD", "1").env("npm_lifecycle_event", name);
        command.envs(package.name.iter().map(|name| ("npm_package_name", name)));
        command.envs(package.version.iter().map(|version| ("npm_package_version", version)));
        Some(Self { command, first_on_path: Vec::new() }.with_package_binaries(&package.folder))
    }
}
