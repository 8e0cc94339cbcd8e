//! Items that a Node program stored through `keytar`, which names them in its own way.

use std::collections::HashMap;

use keyring_core::Entry;
use lpm_plugin_api::{Secret, SecretBytes};

use crate::{Error, Keystore, unless_missing};

impl Keystore {
    /// Like [`get`](Self::get), for an item of keytar's.
    pub fn get_keytar(&self, service: &'static str, account: &'static str) -> Result<Option<Secret>, Error> {
        let bytes = self.call(service, account, move |usual| {
            let entry = if cfg!(target_os = "macos") {
                Some(usual.inner)
            } else if cfg!(windows) {
                let target = format!("{service}/{account}");
                Some(Entry::new_with_modifiers(
                    service,
                    account,
                    &HashMap::from([("target", target.as_str())]),
                )?)
            } else {
                Entry::search(&HashMap::from([("service", service), ("account", account)]))?.pop()
            };
            entry.map_or(Ok(None), |entry| unless_missing(entry.get_secret().map(SecretBytes::from)))
        })?;
        bytes
            .map(|bytes| bytes.into_text().ok_or_else(|| Error::Failed("its item is not UTF-8".into())))
            .transpose()
    }
}
