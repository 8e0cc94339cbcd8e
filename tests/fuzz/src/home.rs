//! What lpm stores. Sealed content is fuzzed from both sides: as the file, and as what the file opens to.

use std::fs;
use std::sync::LazyLock;

use age::secrecy::ExposeSecret;
use lpm_crypto::{Binding, base64};
use lpm_gateway::keys::KeyStore;
use lpm_gateway::{Grant, Pairings};
use lpm_vault::backup::{Backup, Lock, Sealed};
use lpm_vault::{Error, Vault};

use crate::machine::{Machine, data_key};
use crate::{Reader, seeds};

pub const READERS: &[Reader] = &[
    Reader { read: |bytes| opens(VAULT, bytes), seeds: || vec![written(VAULT)] },
    Reader { read: |bytes| opens(FACTORS, bytes), seeds: || vec![written(FACTORS)] },
    Reader { read: |bytes| opens(OVERRIDES, bytes), seeds: || vec![written(OVERRIDES)] },
    Reader { read: |bytes| opens(HISTORY, bytes), seeds: || vec![written(HISTORY)] },
    Reader {
        read: vault_content,
        seeds: || seeds(&[r#"{"environments":{"default":{"A":"1","LPM_NAME__a_2Eb":"2"}}}"#, r#"{"A":"1"}"#]),
    },
    Reader {
        read: backup,
        seeds: || {
            let lock = Lock::Recipients(vec![IDENTITY.to_public().to_string()]);
            [false, true].map(|armor| Backup::default().seal(&lock, armor).unwrap()).into()
        },
    },
    Reader {
        read: |json| backup(&age::encrypt(&IDENTITY.to_public(), json).unwrap()),
        seeds: || seeds(&[r#"{"lpmBackup":1,"vaults":{"v":{"default":{"A":"1"}}}}"#]),
    },
    Reader {
        read: envelope,
        seeds: || {
            seeds(&[include_str!("../../fixtures/local-keys/keys/9HIYPP0jbEGNk3HiaBdqQqrhLppGZQGc.json")])
        },
    },
    Reader {
        read: |bytes| Pairings::new(Machine::with(&[(PAIRINGS, bytes)]).path("")).list().is_ok(),
        seeds: || {
            let machine = Machine::with(&[]);
            Pairings::new(machine.path("")).pair(Grant::default(), "1h".parse().unwrap(), false).unwrap();
            vec![fs::read(machine.path(PAIRINGS)).unwrap()]
        },
    },
];

const VAULT: &str = "vaults/v.enc";
const FACTORS: &str = "state/factors.json";
const OVERRIDES: &str = "state/vaults/v/overrides";
const HISTORY: &str = "state/vaults/v/history/open";
const PAIRINGS: &str = "pairings.json";

#[expect(deprecated, reason = "X25519 keys are what most people's age-keygen makes")]
static IDENTITY: LazyLock<age::x25519::Identity> = LazyLock::new(age::x25519::Identity::generate);

fn vault(machine: &Machine) -> Vault<'_> {
    machine.store.vault("v".parse().unwrap())
}

fn set(machine: &Machine) -> Result<(), Error> {
    vault(machine).update(|draft| draft.set("default", "FUZZ", &"1".into()))
}

/// One file of a home that has been used.
fn written(name: &str) -> Vec<u8> {
    let machine = Machine::with(&[]);
    set(&machine).unwrap();
    vault(&machine).update_overrides(|draft| draft.set("default", "B", &"2".into())).unwrap();
    fs::read(machine.path(name)).unwrap_or_else(|_| {
        // A home that has only ever had its key file records no factors.
        let check = base64::encode(data_key().check_value());
        format!(r#"{{"version":1,"keyCheck":"{check}","slots":[{{"name":"key-file","factor":"key-file"}}]}}"#)
            .into()
    })
}

fn opens(name: &str, bytes: &[u8]) -> bool {
    let machine = Machine::with(&[(name, bytes)]);
    let vault = vault(&machine);
    let undone = vault.history().map(|history| drop(history.undo()));
    machine.store.unlock().is_ok() && vault.read().is_ok() && vault.overrides().is_ok() && undone.is_ok()
}

/// Whatever opens must survive a write.
fn vault_content(json: &[u8]) -> bool {
    let sealed = data_key().seal_detached(&Binding::verbatim(b"lpm-vault-local\x01\0\0\0\x01v".into()), json);
    let line = [&sealed.nonce[..], &sealed.tag, &sealed.ciphertext].map(base64::encode).join(":");
    let machine = Machine::with(&[(VAULT, line.as_bytes())]);
    let Ok(Some(before)) = vault(&machine).read() else { return false };
    set(&machine).unwrap();
    let after = vault(&machine).read().unwrap().unwrap();
    for (environment, variables) in before.iter() {
        for (name, value) in variables.iter().filter(|(name, _)| *name != "FUZZ") {
            assert_eq!(after.value(environment, name), Some(value));
        }
    }
    true
}

fn backup(bytes: &[u8]) -> bool {
    let identity = IDENTITY.to_string();
    Sealed::new(bytes)
        .and_then(|sealed| sealed.open_with_identities(identity.expose_secret().as_bytes()))
        .is_ok()
}

fn envelope(bytes: &[u8]) -> bool {
    const ID: &str = "9HIYPP0jbEGNk3HiaBdqQqrhLppGZQGc";
    let machine = Machine::with(&[(&format!("keys/{ID}.json"), bytes)]);
    KeyStore::new(machine.path("keys")).describe(&ID.parse().unwrap()).is_ok()
}
