//! An account's keys, unlocked.
//!
//! The master key never changes. The signing key and each generation of wrapping key derive from
//! it, and the sharing keys are random and wrapped.

use lpm_crypto::{Binding, Identity, Key, PasswordCost, SharingKey, SharingPublic, SigningKey, purpose};
use lpm_plugin_api::Secret;
use lpm_protocol::account::{AccountKeys, PasswordWrap, SharingKeyWrap, Wrapped};
use lpm_protocol::{Email, Rejected, Signed};

use super::RecoveryCode;
use crate::error::altered;
use crate::{Error, Result};

/// What opens the master key.
#[derive(Debug)]
pub enum Unlock {
    Password(Secret),
    Recovery(RecoveryCode),
}

#[derive(Clone, Debug)]
pub(crate) struct Keys {
    pub master: Key<purpose::Master>,
    pub signing: SigningKey,
    pub record: Signed<AccountKeys>,
}

impl Keys {
    pub fn create(email: &Email, password: &Secret) -> (Self, RecoveryCode) {
        let (master, recovery) = (Key::generate(), RecoveryCode::generate());
        let record = AccountKeys {
            number: 1,
            email: email.clone(),
            password: under_password(&master, email, password),
            recovery: Wrapped(recovery.kek().wrap(&master_binding(email), &master)),
            generation: 0,
            earlier_wrapping_keys: Vec::new(),
            sharing: wrap_sharing(&wrapping_key(&master, 0), &SharingKey::generate()),
            earlier_sharing_keys: Vec::new(),
        };
        let signing = signing_key(&master);
        (Self { record: Signed::new(record, &signing), master, signing }, recovery)
    }

    pub fn unlock(record: Signed<AccountKeys>, email: &Email, unlock: &Unlock) -> Result<Self> {
        let (kek, wrapped, what) = match unlock {
            Unlock::Password(password) => (
                record.password.cost.stretch(password, &record.password.salt),
                &record.password.wrapped,
                "encryption password",
            ),
            Unlock::Recovery(code) => (code.kek(), &record.recovery, "recovery code"),
        };
        let master = kek.unwrap(&master_binding(email), &wrapped.0).map_err(|_| Error::WrongSecret(what))?;
        Self::open(master, record)
    }

    /// Accepts a record only from the identity that this master key gives.
    pub fn open(master: Key<purpose::Master>, record: Signed<AccountKeys>) -> Result<Self> {
        let signing = signing_key(&master);
        if record.signer() != signing.identity() {
            return Err(Rejected::Unauthorised("the record of the account's keys".into()).into());
        }
        Ok(Self { master, signing, record })
    }

    pub fn identity(&self) -> Identity {
        self.signing.identity()
    }

    pub fn wrapping_key(&self, generation: u32) -> Key<purpose::Wrapping> {
        wrapping_key(&self.master, generation)
    }

    /// The current sharing key or an earlier one, by its public half.
    pub fn sharing_key(&self, public: SharingPublic) -> Result<SharingKey> {
        let mut all = std::iter::once(&self.record.sharing).chain(&self.record.earlier_sharing_keys);
        let found = all.find(|key| key.public == public).ok_or(Error::NeedsShare)?;
        let seed =
            self.wrapping_key(self.record.generation).unwrap(&sharing_binding(public), &found.wrapped.0);
        seed.map(SharingKey::new).map_err(|_| altered("the account's sharing key"))
    }

    pub fn with_password(&self, password: &Secret) -> Self {
        self.next(|record| record.password = under_password(&self.master, &record.email, password))
    }

    pub fn with_new_recovery_code(&self) -> (Self, RecoveryCode) {
        let code = RecoveryCode::generate();
        (
            self.next(|record| {
                record.recovery = Wrapped(code.kek().wrap(&master_binding(&record.email), &self.master))
            }),
            code,
        )
    }

    pub fn with_new_wrapping_key(&self) -> Result<Self> {
        let generation = self.record.generation + 1;
        let new = self.wrapping_key(generation);
        let rewrap = |key: &SharingKeyWrap| Ok(wrap_sharing(&new, &self.sharing_key(key.public)?));
        let sharing = rewrap(&self.record.sharing)?;
        let earlier_sharing_keys =
            self.record.earlier_sharing_keys.iter().map(rewrap).collect::<Result<_>>()?;
        let wrap = |earlier: u32| {
            Wrapped(new.wrap(
                &Binding::new("lpm/earlier-wrapping-key/v1").number(earlier.into()),
                &self.wrapping_key(earlier),
            ))
        };
        Ok(self.next(|record| {
            *record = AccountKeys {
                generation,
                sharing,
                earlier_sharing_keys,
                earlier_wrapping_keys: (0..generation).map(wrap).collect(),
                ..record.clone()
            };
        }))
    }

    pub fn with_new_sharing_key(&self) -> Self {
        let new = wrap_sharing(&self.wrapping_key(self.record.generation), &SharingKey::generate());
        self.next(|record| record.earlier_sharing_keys.push(std::mem::replace(&mut record.sharing, new)))
    }

    /// The same keys, in a record numbered above `number`.
    pub fn numbered_above(&self, number: u32) -> Self {
        self.next(|record| record.number = record.number.max(number.saturating_add(1)))
    }

    fn next(&self, change: impl FnOnce(&mut AccountKeys)) -> Self {
        let mut record = AccountKeys { number: self.record.number + 1, ..AccountKeys::clone(&self.record) };
        change(&mut record);
        Self { record: Signed::new(record, &self.signing), ..self.clone() }
    }
}

fn signing_key(master: &Key<purpose::Master>) -> SigningKey {
    SigningKey::new(&master.derive(&Binding::new("lpm/signing-key/v1")))
}

fn wrapping_key(master: &Key<purpose::Master>, generation: u32) -> Key<purpose::Wrapping> {
    master.derive(&Binding::new("lpm/wrapping-key/v1").number(generation.into()))
}

fn under_password(master: &Key<purpose::Master>, email: &Email, password: &Secret) -> PasswordWrap {
    let (cost, salt) = (PasswordCost::USUAL, lpm_crypto::random());
    PasswordWrap {
        cost,
        salt,
        wrapped: Wrapped(cost.stretch(password, &salt).wrap(&master_binding(email), master)),
    }
}

fn wrap_sharing(wrapping: &Key<purpose::Wrapping>, key: &SharingKey) -> SharingKeyWrap {
    SharingKeyWrap {
        public: key.public(),
        wrapped: Wrapped(wrapping.wrap(&sharing_binding(key.public()), key.seed())),
    }
}

/// With the address in it, two accounts under one password cannot be swapped.
fn master_binding(email: &Email) -> Binding {
    Binding::new("lpm/master-wrap/v1").field(email.as_str())
}

fn sharing_binding(public: SharingPublic) -> Binding {
    Binding::new("lpm/sharing-wrap/v1").field(public)
}
