//! What a gateway leaves on disk about itself.

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

use base64::prelude::*;
use jiff::Timestamp;
use lpm_fs::Lock;
use serde::{Deserialize, Serialize};

use crate::{Result, Setup};

const RUNNING_FOLDER: &str = "running";
const MAX_BYTES: usize = 4096;

/// A gateway that is serving now.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Running {
    pub url: String,
    pub pid: u32,
    pub started_at: Timestamp,
}

/// The gateways of this lpm home. Each holds a lock while it lives, so one that was killed is not listed.
pub fn running(setup: &Setup) -> Result<Vec<Running>> {
    let folder = setup.gateway_folder.join(RUNNING_FOLDER);
    let mut found = Vec::new();
    for name in lpm_fs::list(&folder)?.iter().filter(|name| name.ends_with(".json")) {
        let record = folder.join(name);
        let lock = File::open(record.with_extension("lock"));
        if lock.is_ok_and(|lock| matches!(lock.try_lock_shared(), Err(TryLockError::WouldBlock))) {
            found.extend(read::<Running>(&record)?);
        } else {
            withdraw(&record);
        }
    }
    Ok(found)
}

/// Keeps a gateway among the [`running`] until it is dropped.
#[derive(Debug)]
pub(super) struct Presence {
    record: PathBuf,
    _lock: Lock,
}

impl Presence {
    pub fn announce(gateway_folder: &Path, url: &str) -> Result<Self> {
        let folder = gateway_folder.join(RUNNING_FOLDER);
        lpm_fs::create_folder(&folder)?;
        let record = folder.join(format!("{}.json", hex::encode(lpm_crypto::random::<8>())));
        let lock = Lock::acquire(&record.with_extension("lock"))?;
        write(
            &record,
            &Running { url: url.to_owned(), pid: std::process::id(), started_at: Timestamp::now() },
        )?;
        Ok(Self { record, _lock: lock })
    }
}

impl Drop for Presence {
    fn drop(&mut self) {
        withdraw(&self.record);
    }
}

/// How a browser recognises the gateway that it paired with.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Identity {
    /// Random and stable. The name is the protocol's: nothing is ever signed with it.
    pub public_key: String,
    pub generated_at: String,
}

impl Identity {
    pub fn load_or_create(gateway_folder: &Path) -> Result<Self> {
        lpm_fs::create_folder(gateway_folder)?;
        let path = gateway_folder.join("identity.json");
        if let Some(identity) = read(&path)? {
            return Ok(identity);
        }
        let public_key = BASE64_STANDARD.encode(lpm_crypto::random::<32>());
        let identity = Self { public_key, generated_at: crate::now_iso() };
        write(&path, &identity)?;
        Ok(identity)
    }
}

fn withdraw(record: &Path) {
    let _ = lpm_fs::remove(record);
    let _ = lpm_fs::remove(&record.with_extension("lock"));
}

/// These files can be made again, so a damaged one counts as missing.
fn read<T: serde::de::DeserializeOwned>(path: &Path) -> Result<Option<T>> {
    Ok(lpm_fs::read(path, MAX_BYTES)?.and_then(|bytes| serde_json::from_slice(&bytes).ok()))
}

fn write(path: &Path, document: &impl Serialize) -> Result<()> {
    Ok(lpm_fs::write(path, &serde_json::to_vec(document).expect("these documents hold no map"))?)
}
