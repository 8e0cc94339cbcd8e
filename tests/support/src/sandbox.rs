use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use serde_json::Value;
use tempfile::TempDir;

use crate::{Cmd, Outcome, files_under};

/// One machine: a scratch home, a project folder, a cleared environment and no keyring.
#[derive(Debug)]
pub struct Sandbox {
    root: TempDir,
    binary: PathBuf,
    variables: BTreeMap<OsString, OsString>,
}

impl Sandbox {
    pub fn new(binary: impl Into<PathBuf>) -> Self {
        let mut sandbox =
            Self { root: TempDir::new().unwrap(), binary: binary.into(), variables: BTreeMap::new() };
        for folder in ["home", "project", "run", "tmp"] {
            fs::create_dir(sandbox.scratch(folder)).unwrap();
        }
        fs::set_permissions(sandbox.scratch("run"), fs::Permissions::from_mode(0o700)).unwrap();
        for (name, folder) in [("HOME", "home"), ("XDG_RUNTIME_DIR", "run"), ("TMPDIR", "tmp")] {
            sandbox.set_variable(name, sandbox.scratch(folder));
        }
        sandbox.set_variable("PATH", std::env::var_os("PATH").unwrap());
        sandbox.set_variable("LANG", "C.UTF-8");
        sandbox.set_variable("AWS_EC2_METADATA_DISABLED", "true");
        sandbox
    }

    /// Sets a variable for every later command.
    pub fn set_variable(&mut self, name: &str, value: impl AsRef<OsStr>) {
        self.variables.insert(name.into(), value.as_ref().into());
    }

    pub fn unset_variable(&mut self, name: &str) {
        self.variables.remove(OsStr::new(name));
    }

    pub fn binary(&self) -> &Path {
        &self.binary
    }

    /// A path beside the home and the project.
    pub fn scratch(&self, path: &str) -> PathBuf {
        self.root.path().join(path)
    }

    /// A path under `~/.lpm`.
    pub fn lpm_home(&self, path: &str) -> PathBuf {
        self.scratch("home/.lpm").join(path)
    }

    /// A path in the project.
    pub fn path(&self, path: &str) -> PathBuf {
        self.scratch("project").join(path)
    }

    /// Writes a file in the project, or at an absolute path, with any folders that it needs.
    pub fn write(&self, path: impl AsRef<Path>, content: impl AsRef<[u8]>) {
        let path = self.path("").join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    pub fn write_executable(&self, path: &str, script: &str) {
        // Written by a child: a file that is open in this process cannot be run, and another
        // thread's fork could keep it open.
        self.write(path, "");
        self.program("sh").args(["-c", r#"cat >"$0" && chmod +x "$0""#, path]).stdin(script).ok();
    }

    pub fn read(&self, path: impl AsRef<Path>) -> String {
        fs::read_to_string(self.path("").join(path)).unwrap()
    }

    /// Sets top-level fields of `lpm.json`, keeping the others.
    pub fn configure(&self, fields: Value) {
        let mut manifest = self.manifest();
        manifest.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
        self.write("lpm.json", format!("{manifest:#}\n"));
    }

    /// The content of `lpm.json`; an empty object if there is none.
    pub fn manifest(&self) -> Value {
        serde_json::from_slice(&fs::read(self.path("lpm.json")).unwrap_or_else(|_| b"{}".into())).unwrap()
    }

    pub fn vault_file(&self) -> PathBuf {
        self.lpm_home(&format!("vaults/{}.enc", self.manifest()["vault"].as_str().unwrap()))
    }

    /// Copies a fixture's `home` and `project` folders in, as owner-only files.
    pub fn restore(&self, fixture: &Path) {
        for file in files_under(fixture) {
            let copy = self.root.path().join(file.strip_prefix(fixture).unwrap());
            self.write(&copy, fs::read(file).unwrap());
            fs::set_permissions(copy, fs::Permissions::from_mode(0o600)).unwrap();
        }
    }

    /// Any program, in the project folder and this sandbox's environment.
    pub fn program(&self, program: impl AsRef<OsStr>) -> Cmd {
        let mut command = std::process::Command::new(program);
        command.current_dir(self.path("")).env_clear().envs(&self.variables);
        Cmd::new(command)
    }

    /// `lpm` with `words`, split at blanks. [`Cmd::arg`] adds one that has blanks in it.
    pub fn lpm(&self, words: &str) -> Cmd {
        self.program(&self.binary).args(words.split_whitespace())
    }

    /// Runs `lpm`, which must succeed.
    #[track_caller]
    pub fn ok(&self, words: &str) -> Outcome {
        self.lpm(words).ok()
    }

    /// Runs `lpm`, which must exit 1 with `reason` on stderr.
    #[track_caller]
    pub fn fails(&self, words: &str, reason: &str) -> Outcome {
        self.lpm(words).fails(reason)
    }

    /// The report of a command that succeeds.
    #[track_caller]
    pub fn json(&self, words: &str) -> Value {
        self.lpm("--json").args(words.split_whitespace()).ok().json()
    }

    /// The stored values of an environment, as an object.
    #[track_caller]
    pub fn values(&self, environment: &str) -> Value {
        self.json(&format!("env list --reveal --env {environment}"))
    }
}
