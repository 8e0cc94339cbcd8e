use lpm_vault::Store;
use lpm_vault::store::Proof;

use crate::{Error, Kind, Registry, builtin};

impl Registry {
    /// Uninstalls a plugin, unless something would be lost with it. Its key slots go too, and are named.
    pub fn remove(&self, store: &Store, name: &str, default_storage: &str) -> Result<Vec<String>, Error> {
        if builtin::is_reserved(name) {
            return Err(Error::BuiltIn(name.to_owned()));
        }
        if !self.shelf.holds(name) {
            return Err(Error::NotInstalled(name.to_owned()));
        }
        // A plugin whose grant is damaged may be of any kind.
        let kind = self.shelf.grant(name).ok().flatten().map(|grant| grant.manifest.kind);
        let may_be = |wanted| kind.is_none_or(|kind| kind == wanted);
        if may_be(Kind::Storage) {
            if default_storage == name {
                return Err(Error::IsDefaultStorage(name.to_owned()));
            }
            for id in store.vault_ids()? {
                if store.vault(id.clone()).backend_name()? == name {
                    return Err(Error::HoldsVault { name: name.to_owned(), vault: id.to_string() });
                }
            }
        }
        let slots = if may_be(Kind::AuthFactor) { store.slots()? } else { Vec::new() };
        let (its, others): (Vec<_>, Vec<_>) = slots.into_iter().partition(|slot| slot.factor == name);
        if !its.is_empty() && others.is_empty() {
            return Err(Error::HoldsLastSlot(name.to_owned()));
        }
        // Another factor must prove that it opens the key, whatever the user answered.
        its.iter().try_for_each(|slot| store.remove_factor(&slot.name, Proof::Required))?;
        self.shelf.remove(name)?;
        Ok(its.into_iter().map(|slot| slot.name).collect())
    }
}
