//! The vault file of upstream lpm 0.78: `base64(nonce):base64(tag):base64(ciphertext)`.

use std::collections::BTreeMap;

use lpm_crypto::{Binding, DataKey, Detached, base64};
use lpm_plugin_api::{SecretBytes, Variables};
use serde::{Deserialize, Serialize, Serializer};

use super::stored_name;
use crate::{DEFAULT_ENVIRONMENT, Environments, Error, Result, VaultId};

#[derive(Debug)]
pub(super) struct Opened {
    pub environments: Environments,
    pub plaintext_bytes: usize,
    /// Sealed the 0.6x way, with no associated data.
    pub old_format: bool,
}

/// A field that we do not know would be lost at the next write, so it is an error.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Plaintext<E> {
    environments: E,
}

struct AsStored<'a>(&'a Variables);

impl Serialize for AsStored<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, value)| (stored_name::escape(name), value.expose())))
    }
}

pub(super) fn encode(environments: &Environments) -> SecretBytes {
    // Sized beforehand, since a buffer that grows leaves unwiped copies behind.
    let values = environments.iter().flat_map(|(_, variables)| variables);
    let estimate: usize = values.map(|(name, value)| name.len() + value.len() + value.len() / 8 + 8).sum();
    let mut json = Vec::with_capacity(estimate + 1024);
    let environments: BTreeMap<_, _> =
        environments.iter().map(|(name, variables)| (name, AsStored(variables))).collect();
    serde_json::to_writer(&mut json, &Plaintext { environments }).expect("maps of strings always serialize");
    json.into()
}

/// Also reads the flat form of early releases, as the default environment.
pub(super) fn decode(id: &VaultId, json: &[u8]) -> Result<Environments> {
    let nested = |json| serde_json::from_str(json).map(|Plaintext { environments }| environments);
    let flat = |json| {
        serde_json::from_str::<Variables>(json)
            .map(|flat| [(DEFAULT_ENVIRONMENT.into(), flat)].into_iter().collect())
    };
    // serde's own message is dropped, as it may quote a value.
    let parsed = str::from_utf8(json).ok().and_then(|json| nested(json).or_else(|_| flat(json)).ok());
    let mut environments: Environments =
        parsed.ok_or_else(|| damaged(id, "its content is of a kind that this lpm does not know"))?;
    environments.0.values_mut().for_each(stored_name::unescape_all);
    Ok(environments)
}

pub(super) fn seal(key: &DataKey, id: &VaultId, plaintext: &SecretBytes) -> Vec<u8> {
    let Detached { nonce, ciphertext, tag } = key.seal_detached(&binding(id), plaintext.expose());
    let mut line = String::with_capacity(ciphertext.len() / 3 * 4 + 64);
    for part in [&nonce[..], &tag] {
        base64::encode_onto(&mut line, part);
        line.push(':');
    }
    base64::encode_onto(&mut line, &ciphertext);
    line.into_bytes()
}

pub(super) fn open(key: &DataKey, id: &VaultId, line: &[u8]) -> Result<Opened> {
    let attempt = |binding: &Binding| match split(line) {
        Some(parts) => Ok(key.open_detached(binding, parts).ok()),
        None => Err(damaged(id, "it is cut short, or is not a vault file")),
    };
    // The file has no version mark, so the only way to tell the formats apart is to try both.
    let (plaintext, old_format) = match attempt(&binding(id))? {
        Some(plaintext) => (Some(plaintext), false),
        None => (attempt(&Binding::verbatim(Vec::new()))?, true),
    };
    let plaintext =
        plaintext.ok_or_else(|| damaged(id, "it is damaged, or was sealed under another data key"))?;
    let environments = decode(id, plaintext.expose())?;
    Ok(Opened { environments, plaintext_bytes: plaintext.expose().len(), old_format })
}

/// What tells one sealed vault from every other: its nonce.
pub(super) fn mark(line: &[u8]) -> String {
    line.iter().take_while(|byte| **byte != b':').take(32).copied().map(char::from).collect()
}

fn split(line: &[u8]) -> Option<Detached> {
    let mut parts = line.trim_ascii().splitn(3, |byte| *byte == b':');
    Some(Detached {
        nonce: base64::decode(parts.next()?)?,
        tag: base64::decode(parts.next()?)?,
        ciphertext: base64::decode(parts.next()?)?,
    })
}

fn binding(id: &VaultId) -> Binding {
    let id = id.as_str().as_bytes();
    let length = u32::try_from(id.len()).expect("an id has at most 128 bytes");
    Binding::verbatim([&b"lpm-vault-local\x01"[..], &length.to_be_bytes(), id].concat())
}

fn damaged(id: &VaultId, reason: &'static str) -> Error {
    Error::DamagedVault { id: id.clone(), reason }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn sealed(key: &DataKey, id: &VaultId, json: &str) -> Vec<u8> {
        seal(key, id, &json.as_bytes().to_vec().into())
    }

    #[test]
    fn a_file_moved_to_another_id_does_not_open() {
        let (key, id) = (DataKey::generate(), VaultId::generate());
        let line = sealed(&key, &id, r#"{"environments":{}}"#);
        assert!(!open(&key, &id, &line).unwrap().old_format);
        assert!(open(&key, &VaultId::generate(), &line).is_err());
    }

    #[test]
    fn the_flat_form_is_the_default_environment() {
        let environments = decode(&VaultId::generate(), br#"{"environments":"a value"}"#).unwrap();
        assert_eq!(environments.value("default", "environments"), Some(&"a value".into()));
    }

    #[test]
    fn unknown_content_is_refused_without_being_quoted() {
        let error =
            decode(&VaultId::generate(), br#"{"environments":{"default":"canary"},"more":1}"#).unwrap_err();
        assert!(!format!("{error} {error:?}").contains("canary"));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn any_value_comes_back(value in prop::collection::vec(any::<char>(), 0..200)) {
            let (key, id) = (DataKey::generate(), VaultId::generate());
            let variables = Variables::from([("K".into(), String::from_iter(value).into())]);
            let environments: Environments = [("e".into(), variables)].into_iter().collect();
            let line = seal(&key, &id, &encode(&environments));
            prop_assert_eq!(open(&key, &id, &line).unwrap().environments, environments);
        }

        #[test]
        fn no_other_file_opens(line in "[A-Za-z0-9+/=:]{0,90}") {
            prop_assert!(open(&DataKey::generate(), &VaultId::generate(), line.as_bytes()).is_err());
        }
    }
}
