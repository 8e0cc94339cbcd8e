//! The plugins that are compiled in.

use std::rc::Rc;

use lpm_factor_key_file::KeyFile;
use lpm_factor_keyring::{Homes, Keyring};
use lpm_factor_passphrase::Passphrase;
use lpm_storage_file::FileStorage;
use lpm_storage_keychain::KeychainStorage;
use lpm_vault::store::{BACKUP_FOLDER, FILE, KEY_FILE, KEYCHAIN, KEYRING, PASSPHRASE, VAULTS_FOLDER};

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
        make: |around| Plugin::KeyHolder(Rc::new(Keyring::new(around.keystore.clone(), homes(around)))),
    },
    BuiltIn {
        kind: Kind::AuthFactor,
        name: KEY_FILE,
        make: |around| {
            Plugin::KeyHolder(Rc::new(KeyFile::new(around.home.clone(), around.home.join(BACKUP_FOLDER))))
        },
    },
    BuiltIn { kind: Kind::AuthFactor, name: PASSPHRASE, make: |_| Plugin::AuthFactor(Rc::new(Passphrase)) },
    platform("vercel", |_| Plugin::Platform(Rc::new(lpm_platform_vercel::Vercel))),
    platform("fly", |_| Plugin::Platform(Rc::new(lpm_platform_fly::Fly))),
    platform("railway", |_| Plugin::Platform(Rc::new(lpm_platform_railway::Railway))),
    platform("coolify", |_| Plugin::Platform(Rc::new(lpm_platform_coolify::Coolify))),
    #[cfg(feature = "github")]
    platform("github-actions", |_| Plugin::Platform(Rc::new(lpm_platform_github_actions::GitHubActions))),
    #[cfg(feature = "aws")]
    platform("aws-ssm", |_| Plugin::Platform(Rc::new(lpm_platform_aws::ParameterStore))),
    #[cfg(feature = "aws")]
    platform("aws-sm", |_| Plugin::Platform(Rc::new(lpm_platform_aws::SecretsManager))),
    platform("generic", |_| Plugin::Platform(Rc::new(lpm_platform_generic::Generic))),
];

const fn platform(name: &'static str, make: fn(&Surroundings) -> Plugin) -> BuiltIn {
    BuiltIn { kind: Kind::Platform, name, make }
}

pub(crate) fn find(kind: Kind, name: &str) -> Option<&'static BuiltIn> {
    BUILT_INS.iter().find(|built_in| built_in.kind == kind && built_in.name == name)
}

/// Whether a name is a built-in's, of any kind and in any build.
pub(crate) fn is_reserved(name: &str) -> bool {
    feature_of(name).is_some() || BUILT_INS.iter().any(|built_in| built_in.name == name)
}

/// The Cargo feature that a built-in platform needs.
pub(crate) fn feature_of(name: &str) -> Option<&'static str> {
    match name {
        "aws-sm" | "aws-ssm" => Some("aws"),
        "github-actions" => Some("github"),
        _ => None,
    }
}

fn homes(around: &Surroundings) -> Homes {
    let lock = (around.variable)("XDG_RUNTIME_DIR")
        .map(|folder| std::path::Path::new(&folder).join("lpm-keyring.lock"));
    Homes { this: around.home.clone(), usual: around.usual_home.clone(), lock }
}
