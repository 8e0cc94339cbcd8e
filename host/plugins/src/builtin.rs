//! The plugins that are compiled in.

use std::rc::Rc;

use lpm_factor_key_file::KeyFile;
use lpm_factor_keyring::Keyring;
use lpm_factor_passphrase::Passphrase;
use lpm_storage_file::FileStorage;
use lpm_storage_keychain::KeychainStorage;
use lpm_vault::store::{BACKUP_FOLDER, FILE, KEY_FILE, KEYCHAIN, KEYRING, VAULTS_FOLDER};

use crate::{Kind, Plugin, Surroundings};

pub(crate) struct BuiltIn {
    pub kind: Kind,
    pub name: &'static str,
    pub make: fn(&Surroundings) -> Plugin,
}

pub(crate) const BUILT_INS: &[BuiltIn] = &[
    BuiltIn {
        kind: Kind::Storage,
        name: FILE,
        make: |around| Plugin::Storage(Rc::new(FileStorage::new(around.home.join(VAULTS_FOLDER)))),
    },
    BuiltIn {
        kind: Kind::Storage,
        name: KEYCHAIN,
        make: |around| Plugin::Storage(Rc::new(KeychainStorage::new(around.keystore.clone()))),
    },
    BuiltIn {
        kind: Kind::AuthFactor,
        name: KEYRING,
        make: |around| {
            Plugin::KeyHolder(Rc::new(Keyring::new(around.keystore.clone(), around.shares_keyring)))
        },
    },
    BuiltIn {
        kind: Kind::AuthFactor,
        name: KEY_FILE,
        make: |around| {
            Plugin::KeyHolder(Rc::new(KeyFile::new(around.home.clone(), around.home.join(BACKUP_FOLDER))))
        },
    },
    BuiltIn { kind: Kind::AuthFactor, name: "passphrase", make: |_| Plugin::AuthFactor(Rc::new(Passphrase)) },
];
