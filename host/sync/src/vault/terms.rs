//! Who is to hold a vault's keys: an access list before the keys are wrapped.

use std::collections::BTreeMap;

use lpm_crypto::{Identity, SharingPublic};
use lpm_protocol::chain::Roster;
use lpm_protocol::revision::{AccessList, Grant};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Terms {
    /// Every one of these is a member by the verified chain.
    pub grants: BTreeMap<Identity, Grant>,
    /// The server's key, by escrowed environment.
    pub escrow: BTreeMap<String, SharingPublic>,
    /// The label of each CI key, by its environment and public key.
    pub ci_keys: BTreeMap<(String, SharingPublic), String>,
}

impl Terms {
    /// The terms of `access`, less those who are no longer members. Nobody is added.
    pub fn carried_over(access: &AccessList, roster: Option<&Roster>) -> Self {
        let still_due = |identity: Identity, grant: &Grant| {
            let Some(roster) = roster else { return Some(grant.clone()) };
            let member = roster
                .members()
                .get(&identity)
                .filter(|member| access.recipient(identity, member).is_some())?;
            Some(if member.role.administers() { Grant::default() } else { grant.clone() })
        };
        Self {
            grants: access
                .recipients
                .iter()
                .filter_map(|(identity, it)| Some((*identity, still_due(*identity, &it.grant)?)))
                .collect(),
            ..Self::exactly(access)
        }
    }

    pub fn exactly(access: &AccessList) -> Self {
        Self {
            grants: access
                .recipients
                .iter()
                .map(|(identity, recipient)| (*identity, recipient.grant.clone()))
                .collect(),
            escrow: access
                .escrow
                .iter()
                .map(|(environment, escrow)| (environment.clone(), escrow.public_key))
                .collect(),
            ci_keys: access
                .ci_keys
                .iter()
                .map(|key| ((key.environment.clone(), key.public_key), key.label.clone()))
                .collect(),
        }
    }

    /// Adds each member who has no grant yet, within the limit that their invite set.
    pub fn include_everybody(&mut self, roster: &Roster) {
        for (identity, member) in roster.members() {
            let environments = member.environments.clone().filter(|_| !member.role.administers());
            self.grants.entry(*identity).or_insert(Grant { environments, read_only: false });
        }
    }

    /// Whether everybody keeps all that `before` gave them. If not, the keys must change.
    pub fn keep_all_of(&self, before: &Self) -> bool {
        before
            .grants
            .iter()
            .all(|(identity, grant)| self.grants.get(identity).is_some_and(|now| now.covers(grant)))
            && before.escrow.iter().all(|(environment, key)| self.escrow.get(environment) == Some(key))
            && before.ci_keys.keys().all(|key| self.ci_keys.contains_key(key))
    }
}
