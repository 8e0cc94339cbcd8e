//! The `file` backend: `NAME.enc` in an owner-only folder.

use std::path::PathBuf;

use lpm_plugin_api::storage::{MAX_STORED_BYTES, Storage, Stored};
use lpm_plugin_api::{Context, Descriptor, Error, Result};
use xxhash_rust::xxh3::xxh3_128;

#[derive(Debug)]
pub struct FileStorage {
    folder: PathBuf,
}

impl FileStorage {
    pub fn new(folder: PathBuf) -> Self {
        Self { folder }
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.join(format!("{name}.enc"))
    }
}

impl Storage for FileStorage {
    fn describe(&self) -> Descriptor {
        Descriptor::new("One encrypted file per vault, in lpm's home folder")
    }

    fn read(&self, _: Context<'_>, name: &str) -> Result<Option<Stored>> {
        lpm_fs::refuse_link(&self.folder).map_err(failed)?;
        let sealed = lpm_fs::read(&self.path(name), MAX_STORED_BYTES).map_err(failed)?;
        // The version guards against accidents, not forgery, so a fast hash serves.
        Ok(sealed.map(|sealed| Stored { version: format!("{:032x}", xxh3_128(&sealed)), sealed }))
    }

    fn write(&self, context: Context<'_>, name: &str, sealed: &[u8], expected: Option<&str>) -> Result<()> {
        lpm_fs::create_folder(&self.folder).map_err(failed)?;
        let _lock = lpm_fs::Lock::acquire(&self.folder.with_extension("lock")).map_err(failed)?;
        if self.read(context, name)?.map(|stored| stored.version).as_deref() != expected {
            return Err(Error::Conflict);
        }
        lpm_fs::write_exclusive(&self.path(name), sealed).map_err(failed)
    }

    fn delete(&self, _: Context<'_>, name: &str) -> Result<()> {
        lpm_fs::remove(&self.path(name)).map_err(failed)
    }
}

fn failed(error: lpm_fs::Error) -> Error {
    Error::Failed(error.to_string())
}
