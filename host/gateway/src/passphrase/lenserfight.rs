//! The passphrase of a store that LenserFight made. It is read, and never written.

use std::path::Path;

use lpm_keystore::Keystore;
use lpm_plugin_api::SecretBytes;

use super::{Passphrases, Source};
use crate::{Error, Result};

const SERVICE: &str = "lenserfight-keys";
const ACCOUNT: &str = "master";
/// The service and the account, each in base64url.
const FALLBACK_FILE: &str = "gateway/keys/bGVuc2VyZmlnaHQta2V5cw__bWFzdGVy";

/// Which of its two places LenserFight uses depends on how it was installed, so both count.
pub fn find(home: &Path, keychain: &Keystore) -> Result<Option<Passphrases>> {
    let path = home.join(FALLBACK_FILE);
    let in_file = lpm_fs::read(&path, 4096)?
        .map(|bytes| SecretBytes::from(bytes).into_text().ok_or(Error::Damaged(path)))
        .transpose()?;
    let in_keychain = match keychain.get_keytar(SERVICE, ACCOUNT) {
        Err(error) if in_file.is_some() || error == lpm_keystore::Error::Absent => None,
        other => other?,
    };
    let candidates = in_keychain.into_iter().chain(in_file).filter(|candidate| !candidate.is_empty());
    Ok(Passphrases::of(Source::Lenserfight, candidates))
}
