//! A scratch home and project, assembled as the CLI assembles them.

use std::fs;
use std::path::PathBuf;
use std::rc::Rc;

use lpm_crypto::DataKey;
use lpm_keystore::Keystore;
use lpm_plugin_api::{Error, Level, Prompt, Secret};
use lpm_plugins::{Console, Registry, Surroundings};
use lpm_vault::Store;
use lpm_vault::store::{FILE, KEY_FILE, Preferences};
use tempfile::TempDir;

pub struct Machine {
    root: TempDir,
    pub registry: Rc<Registry>,
    pub store: Store,
}

impl Machine {
    /// Its project and its home are one folder, which holds `files` and the key file.
    pub fn with(files: &[(&str, &[u8])]) -> Self {
        let root = TempDir::new().unwrap();
        let registry = Rc::new(Registry::new(Surroundings {
            home: root.path().into(),
            directory: root.path().into(),
            variable: |_| None,
            console: Rc::new(Nobody),
            keystore: Keystore::absent(),
            usual_home: None,
        }));
        let preferences = Preferences { storage: FILE.into(), factor: Some(KEY_FILE.into()) };
        let store = Store::new(root.path().into(), registry.clone(), preferences, drop);
        let key_file = format!("raw:{}", "07".repeat(32));
        for (name, content) in [(".vault-fallback-key", key_file.as_bytes())].iter().chain(files) {
            let path = root.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            let mut staged = tempfile::NamedTempFile::new_in(&root).unwrap();
            std::io::Write::write_all(&mut staged, content).unwrap();
            staged.persist(path).unwrap();
        }
        Self { root, registry, store }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.root.path().join(name)
    }
}

pub fn data_key() -> DataKey {
    DataKey::from_bytes(&[7; 32]).unwrap()
}

struct Nobody;

impl Console for Nobody {
    fn prompt(&self, _: &str, _: &Prompt) -> Result<Secret, Error> {
        Err(Error::Failed("nobody is there".into()))
    }

    fn log(&self, _: &str, _: Level, _: &str) {}

    fn progress(&self, _: u64, _: u64) {}
}
