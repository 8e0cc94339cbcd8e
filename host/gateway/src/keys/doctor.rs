//! A check of everything in the store.

use std::fs::Metadata;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::envelope::Integrity;
use super::{KeyId, KeyStore, open};
use crate::passphrase::{Need, Passphrases, Source, Unlock};
use crate::{Error, Result, audit};

#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Diagnosis {
    pub passphrase_present: bool,
    pub passphrase_source: Option<Source>,
    /// Why there is no passphrase.
    #[serde(skip)]
    pub passphrase_error: Option<Error>,
    pub keys_dir: PathBuf,
    pub keys_dir_exists: bool,
    pub keys_dir_mode: Option<u32>,
    pub keys_dir_is_symlink: bool,
    pub keys_decrypted: usize,
    /// Sound keys that another program wrote, whose metadata nothing protects.
    pub unbound_keys: Vec<KeyId>,
    pub file_issues: Vec<FileIssue>,
    pub audit_log_writable: bool,
}

#[derive(Debug, Serialize)]
pub struct FileIssue {
    pub path: PathBuf,
    pub issue: Issue,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mode: Option<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, thiserror::Error)]
#[serde(rename_all = "snake_case")]
pub enum Issue {
    #[error("other users can read it")]
    WorldReadable,
    #[error("other users can change it")]
    WorldWritable,
    #[error("it is a symbolic link")]
    IsSymlink,
    #[error("it cannot be read")]
    Unreadable,
    #[error("it is not a valid envelope, or is not named for the id inside")]
    CorruptEnvelope,
    #[error("the passphrase does not decrypt it")]
    DecryptionFailed,
    #[error("its provider, label or date was edited")]
    MetadataAltered,
}

impl Diagnosis {
    pub fn is_healthy(&self) -> bool {
        self.passphrase_present
            && self.file_issues.is_empty()
            && (self.audit_log_writable || !self.keys_dir_exists)
    }

    fn report(&mut self, path: &Path, issue: Issue, mode: Option<u32>) {
        self.file_issues.push(FileIssue { path: path.to_owned(), issue, mode });
    }

    /// Checks the mode of `path`, and says whether it is safe to look inside.
    fn inspect(&mut self, path: &Path) -> bool {
        let Ok(metadata) = path.symlink_metadata() else { return false };
        if metadata.is_symlink() {
            self.report(path, Issue::IsSymlink, None);
            return false;
        }
        for (bits, issue) in [(0o044, Issue::WorldReadable), (0o022, Issue::WorldWritable)] {
            if let Some(mode) = mode(&metadata).filter(|mode| mode & bits != 0) {
                self.report(path, issue, Some(mode));
            }
        }
        true
    }
}

impl KeyStore {
    /// Decrypts every envelope, and checks modes and links.
    pub fn doctor(&self, unlock: &dyn Unlock) -> Result<Diagnosis> {
        let folder = self.folder.symlink_metadata().ok();
        let (passphrases, passphrase_error) = match unlock.passphrases(Need::Existing) {
            Ok(passphrases) => (Some(passphrases), None),
            Err(error) => (None, Some(error)),
        };
        let mut diagnosis = Diagnosis {
            passphrase_present: passphrases.is_some(),
            passphrase_source: passphrases.as_ref().map(|found| found.source),
            passphrase_error,
            keys_dir: self.folder.clone(),
            keys_dir_exists: folder.is_some(),
            keys_dir_mode: folder.as_ref().and_then(mode),
            keys_dir_is_symlink: folder.as_ref().is_some_and(Metadata::is_symlink),
            keys_decrypted: 0,
            unbound_keys: Vec::new(),
            file_issues: Vec::new(),
            audit_log_writable: audit::is_writable(&self.folder),
        };
        if !diagnosis.inspect(&self.folder) {
            return Ok(diagnosis);
        }
        for name in lpm_fs::list(&self.folder)? {
            let path = self.folder.join(&name);
            if diagnosis.inspect(&path)
                && let Some(stem) = name.strip_suffix(".json")
                && let Err(issue) = self.examine(stem, passphrases.as_ref(), &mut diagnosis)
            {
                diagnosis.report(&path, issue, None);
            }
        }
        Ok(diagnosis)
    }

    fn examine(
        &self,
        id: &str,
        passphrases: Option<&Passphrases>,
        diagnosis: &mut Diagnosis,
    ) -> Result<(), Issue> {
        let envelope = id.parse().and_then(|id| self.read(&id)).map_err(|error| match error {
            Error::File(_) => Issue::Unreadable,
            _ => Issue::CorruptEnvelope,
        })?;
        let Some(passphrases) = passphrases else { return Ok(()) };
        match open(&envelope, passphrases).map_err(|_| Issue::DecryptionFailed)?.0.integrity {
            Integrity::Altered => return Err(Issue::MetadataAltered),
            Integrity::Unbound => diagnosis.unbound_keys.push(envelope.meta.id),
            Integrity::Intact => {}
        }
        diagnosis.keys_decrypted += 1;
        Ok(())
    }
}

#[cfg(unix)]
fn mode(metadata: &Metadata) -> Option<u32> {
    Some(std::os::unix::fs::MetadataExt::mode(metadata) & 0o777)
}

#[cfg(not(unix))]
fn mode(_: &Metadata) -> Option<u32> {
    None
}
