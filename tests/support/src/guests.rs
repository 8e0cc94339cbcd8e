//! Plugins, laid out as their authors would ship them.

use std::fs;
use std::path::{Path, PathBuf};

use crate::{Sandbox, files_under, repository, tool};

/// Where `tests/needs/wasm.sh` leaves a crate's module.
pub fn module(library: &str) -> PathBuf {
    tool(&format!("wasm/target/wasm32-unknown-unknown/release/{library}.wasm"))
}

impl Sandbox {
    /// A new folder with the manifest from `source` in the repository, and `code` as `file`.
    pub fn package(&self, source: &str, code: &Path, file: &str) -> PathBuf {
        let folder = self.scratch("packages").join(source);
        self.write(folder.join("plugin.toml"), fs::read(repository(source).join("plugin.toml")).unwrap());
        self.write(folder.join(file), fs::read(code).unwrap());
        folder
    }

    /// Installs the guest that is built from `source` in the repository.
    pub fn install_guest(&self, source: &str, library: &str) {
        self.lpm("plugin install --yes").arg(self.package(source, &module(library), "plugin.wasm")).ok();
    }

    /// The digest of a package, made as the manual says to.
    pub fn digest(&self, folder: &Path, code: &str) -> String {
        let sums = self.program("sh").args(["-c", "sha256sum plugin.toml \"$0\" | sha256sum", code]);
        sums.in_folder(folder).ok().stdout[..64].to_owned()
    }
}

/// The files of a home that has one guest installed, to spare compiling it for every test.
#[derive(Debug)]
pub struct Installation(Vec<(PathBuf, Vec<u8>)>);

impl Installation {
    pub fn new(sandbox: &Sandbox, source: &str, library: &str) -> Self {
        sandbox.install_guest(source, library);
        let home = sandbox.lpm_home("");
        let read = |file: PathBuf| (file.strip_prefix(&home).unwrap().to_owned(), fs::read(&file).unwrap());
        Self(files_under(&home).into_iter().map(read).collect())
    }

    pub fn copy_to(&self, sandbox: &Sandbox) {
        use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
        for (path, bytes) in &self.0 {
            let file = sandbox.lpm_home("").join(path);
            fs::DirBuilder::new().recursive(true).mode(0o700).create(file.parent().unwrap()).unwrap();
            fs::write(&file, bytes).unwrap();
            fs::set_permissions(file, fs::Permissions::from_mode(0o600)).unwrap();
        }
    }
}
