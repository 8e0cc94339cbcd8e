//! Listing, adding and removing factors.

use lpm_crypto::DataKey;
use lpm_plugin_api::factor::MIN_SECRET_BYTES;
use lpm_plugin_api::{Error as PluginError, SettingKind, Settings};
use serde::Serialize;

use super::{KEY_FILE, KEYRING, PASSPHRASE, Slot, Slots, is_holder};
use crate::store::{Factor, Store};
use crate::{Error, FactorFailure, Result};

/// An enrolled factor.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct SlotInfo {
    pub name: String,
    pub factor: String,
    /// A key file that goes when a keyring appears.
    pub provisional: bool,
}

/// Whether another factor must be shown to work before one is removed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Proof {
    Required,
    Waived,
}

impl Store {
    /// The enrolled factors. This asks for no passphrase.
    pub fn slots(&self) -> Result<Vec<SlotInfo>> {
        let info = |Slot { name, factor, provisional, .. }| SlotInfo { name, factor, provisional };
        Ok(self.enrolled()?.into_iter().map(info).collect())
    }

    /// Enrols `factor` in the slot `name`, replacing what that slot had.
    ///
    /// In a home that has no key yet, it becomes the only factor, and no other ever holds the key.
    pub fn add_factor(&self, factor: &str, name: &str, settings: &Settings) -> Result<()> {
        let plain = !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-');
        if !plain || (name != factor && (is_holder(name) || is_holder(factor))) {
            return Err(Error::BadSlotName(name.to_owned()));
        }
        let mut is_first = false;
        let key = self.key_or_else(|_| {
            let key = DataKey::generate();
            Slots::new(&key, vec![self.enroll(&key, factor, name, settings)?]).write(self)?;
            is_first = true;
            Ok(key)
        })?;
        if is_first {
            return Ok(());
        }
        // Enrolling a holder changes what a home without a record is taken to have, and asks no
        // questions. Any other factor may, and nobody should wait on the lock for the answers.
        let asked = if is_holder(factor) { None } else { Some(self.enroll(key, factor, name, settings)?) };
        let _guard = self.lock_without_key()?;
        let mut slots = Slots::new(key, self.enrolled()?);
        slots.put(asked.map_or_else(|| self.enroll(key, factor, name, settings), Ok)?);
        slots.write(self)
    }

    pub fn remove_factor(&self, name: &str, proof: Proof) -> Result<()> {
        let others = |enrolled: Vec<Slot>| {
            let (removed, others): (Vec<_>, Vec<_>) =
                enrolled.into_iter().partition(|slot| slot.name == name);
            match (removed.is_empty(), others.is_empty()) {
                (true, _) => Err(Error::NotEnrolled(name.to_owned())),
                (_, true) => Err(Error::LastFactor(name.to_owned())),
                _ => Ok(others),
            }
        };
        let remaining = others(self.enrolled()?)?;
        // Opening the key through a remaining factor is the proof, and spares asking the one that
        // goes, which may well be lost.
        let (key, proven) = match proof {
            Proof::Required => self.open_any(&remaining).map(|(key, slot)| (key, Some(slot)))?,
            Proof::Waived => (self.key()?.clone(), None),
        };
        let _guard = self.lock_without_key()?;
        let slots = Slots::new(&key, others(self.enrolled()?)?);
        if let Some(gone) =
            proven.filter(|proven| slots.get(&proven.name).is_none_or(|slot| slot.wrapped != proven.wrapped))
        {
            return Err(Error::NoOtherFactorOpens(vec![FactorFailure {
                factor: gone.name.clone(),
                error: PluginError::Conflict,
            }]));
        }
        // The holder forgets first: a record without its key is harmless, and the reverse is not.
        if is_holder(name) {
            self.forget(name)?;
        }
        slots.write(self)
    }

    pub(super) fn enroll(
        &self,
        key: &DataKey,
        factor: &str,
        name: &str,
        settings: &Settings,
    ) -> Result<Slot> {
        let failed = |error| Error::Factor(FactorFailure { factor: factor.to_owned(), error });
        let Factor::Yields(bound) = self.plugins.factor(factor, settings).map_err(failed)? else {
            return match self.hand_to(factor, key) {
                Ok(()) => Ok(Slot::held_by(factor)),
                Err(FactorFailure { error: PluginError::Conflict, .. }) => Err(failed(PluginError::Failed(
                    "it already holds a different key, which was left alone".into(),
                ))),
                Err(failure) => Err(Error::Factor(failure)),
            };
        };
        let enrollment = bound.plugin.enroll(bound.context()).map_err(failed)?;
        if enrollment.secret.expose().len() < MIN_SECRET_BYTES {
            return Err(failed(PluginError::Broken(format!(
                "its secret is shorter than {MIN_SECRET_BYTES} bytes"
            ))));
        }
        let mut slot = Slot {
            name: name.to_owned(),
            settings: settings.clone(),
            state: enrollment.state,
            ..Slot::held_by(factor)
        };
        slot.wrap(&enrollment.secret, key);
        // This may be about to replace the only slot there is. A passphrase was typed twice already.
        if factor != PASSPHRASE {
            slot.unwrap(&bound.plugin.unlock(bound.context(), &slot.state).map_err(failed)?)
                .map_err(failed)?;
        }

        let mut needs_asking = false;
        for secret in
            bound.plugin.describe().settings.iter().filter(|setting| setting.kind == SettingKind::Secret)
        {
            needs_asking |= slot.settings.remove(&secret.name).is_some() && secret.sources.is_empty();
        }
        // A secret setting is not stored, so the plugin must have a way to get it again.
        match needs_asking.then(|| self.open_slot(&slot, None)) {
            Some(Err(failure)) if !matches!(failure.error, PluginError::Unanswered(_)) => {
                Err(Error::Factor(failure))
            }
            _ => Ok(slot),
        }
    }

    pub(super) fn forget(&self, holder: &str) -> Result<()> {
        let forget = || match self.plugins.factor(holder, &Settings::default())? {
            Factor::Holds(holder) => holder.plugin.forget(holder.context()),
            Factor::Yields(_) => Ok(()),
        };
        forget().map_err(|error| Error::Factor(FactorFailure { factor: holder.to_owned(), error }))
    }

    fn open_any<'s>(&self, slots: &'s [Slot]) -> Result<(DataKey, &'s Slot)> {
        let recorded = Slots::read(self)?;
        let mut failures = Vec::new();
        for slot in slots {
            match self.open_slot(slot, recorded.as_ref()) {
                Ok(key) => return Ok((key, slot)),
                Err(failure) => failures.push(failure),
            }
        }
        Err(Error::NoOtherFactorOpens(failures))
    }

    fn enrolled(&self) -> Result<Vec<Slot>> {
        if let Some(recorded) = Slots::read(self)? {
            return Ok(recorded.slots);
        }
        let holds = |slot: &Slot| self.open_slot(slot, None).map(drop).map_err(|failure| failure.error);
        Ok(match holds(&Slot::held_by(KEY_FILE)) {
            Err(PluginError::NotFound(_)) => {
                Some(Slot::held_by(KEYRING)).filter(|slot| holds(slot).is_ok()).into_iter().collect()
            }
            _ => vec![Slot::provisional_key_file()],
        })
    }
}
