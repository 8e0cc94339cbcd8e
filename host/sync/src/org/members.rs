//! Changing who is in an org, and rotating the vaults after it.

use std::collections::BTreeMap;

use lpm_crypto::Identity;
use lpm_protocol::Email;
use lpm_protocol::chain::{Change, Role};
use lpm_protocol::revision::{AccessList, Standing};
use lpm_protocol::wire::{VaultInfo, code};
use serde::{Deserialize, Serialize};

use super::{Org, stored_entries};
use crate::vault::Head;
use crate::{Error, Remote, Result};

/// A vault that needed new keys, and whether it got them.
#[derive(Debug)]
pub struct Rotated {
    pub vault: VaultInfo,
    pub outcome: Result<()>,
}

impl Rotated {
    /// Whether trying again from this account would change nothing.
    pub fn is_settled(&self) -> bool {
        self.outcome
            .as_ref()
            .err()
            .is_none_or(|error| matches!(error, Error::NeedsShare) || error.is(code::NEEDS_SHARE))
    }
}

/// What a former member could read in one vault, and so what needs changing at its source.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Exposure {
    pub name: Option<String>,
    /// Variables' names, by environment.
    pub environments: BTreeMap<String, Vec<String>>,
    /// CI keys that they may have copied.
    pub ci_keys: Vec<String>,
    /// CI policies that they made, which stay in force.
    pub policies: Vec<String>,
}

/// A vault's verified access list.
#[derive(Debug)]
pub struct VaultAccess {
    pub vault: VaultInfo,
    pub access: Result<(AccessList, Standing)>,
}

impl Org<'_> {
    /// A member's identity. An address is resolved from the chain alone.
    pub fn member(&self, email: &Email) -> Result<Identity> {
        let found = self.roster().member_by_email(email).map(|(identity, _)| identity);
        found.ok_or_else(|| Error::NotAMember { email: email.clone(), org: self.slug() })
    }

    /// Taking a right away freezes the vaults, so those are rotated at once, if this account still can.
    pub fn set_role(&self, email: &Email, role: Role) -> Result<Vec<Rotated>> {
        let member = self.member(email)?;
        if self.roster().role(member) != Some(role) {
            self.append(|| Ok(Change::SetRole { member, role, pins: self.pins()? }))?;
        }
        if self.role()?.administers() { self.rotate_frozen_vaults() } else { Ok(Vec::new()) }
    }

    pub fn leave(&self) -> Result<()> {
        let member = self.session.identity()?;
        self.append(|| Ok(Change::Remove { member, pins: self.pins()? })).map(drop)
    }

    /// Removes a member and rotates every vault. Run again, it carries on where it stopped.
    pub fn remove(&self, email: &Email) -> Result<(Vec<Rotated>, BTreeMap<String, Exposure>)> {
        self.require_admin()?;
        let member = match self.member(email) {
            Ok(member) => {
                self.append(|| Ok(Change::Remove { member, pins: self.pins()? })).map(|_| member)?
            }
            Err(error) => self.former_member(email)?.ok_or(error)?,
        };
        // Rotating erases what they had access to, so it is noted first.
        let (state, name) =
            (self.session.store().state(), self.session.state_name(&format!("removals/{member}"))?);
        let rotated = self.rotate_frozen(|vault, head| {
            let Some(mut exposure) = exposure(vault, head, member) else { return Ok(()) };
            // The list is a courtesy, and must not hold up the rotation.
            let policies = Remote::listed(self.session, Some(self), vault)?.policies().unwrap_or_default();
            exposure.policies = (policies.iter().filter(|policy| policy.created_by == email.as_str()))
                .map(|policy| format!("{} ({})", policy.repository, policy.allowed_environments[0]))
                .collect();
            Ok(state.update(&name, |all: &mut BTreeMap<String, Exposure>| {
                drop(all.insert(vault.vault_id.clone(), exposure))
            })?)
        })?;
        let exposures = state.read(&name)?.unwrap_or_default();
        if rotated.iter().all(Rotated::is_settled) {
            state.remove(&name)?;
        }
        Ok((rotated, exposures))
    }

    pub fn rotate_frozen_vaults(&self) -> Result<Vec<Rotated>> {
        self.rotate_frozen(|_, _| Ok(()))
    }

    /// Puts this account's current sharing key in the chain, if it is not there.
    pub(crate) fn enter_sharing_key(&self) -> Result<()> {
        let sharing = self.session.sharing_key()?;
        if self
            .roster()
            .members()
            .get(&self.session.identity()?)
            .is_some_and(|member| member.sharing != sharing)
        {
            self.append(|| Ok(Change::Rekey { sharing, pins: self.pins()? }))?;
        }
        Ok(())
    }

    pub fn access_lists(&self) -> Result<Vec<VaultAccess>> {
        let access = |vault: &VaultInfo| Remote::listed(self.session, Some(self), vault)?.access_list();
        Ok(self.vaults()?.into_iter().map(|vault| VaultAccess { access: access(&vault), vault }).collect())
    }

    /// One vault's failure does not keep the others from being rotated.
    fn rotate_frozen(&self, before: impl Fn(&VaultInfo, &Head) -> Result<()>) -> Result<Vec<Rotated>> {
        let rotate = |vault: &VaultInfo| {
            Remote::listed(self.session, Some(self), vault)?.rotate_if_frozen(|head| before(vault, head))
        };
        let attempt = |vault: VaultInfo| match rotate(&vault) {
            Ok(false) => None,
            outcome => Some(Rotated { outcome: outcome.map(drop), vault }),
        };
        Ok(self.vaults()?.into_iter().filter_map(attempt).collect())
    }

    fn former_member(&self, address: &Email) -> Result<Option<Identity>> {
        let entries = stored_entries(self.session, &self.slug())?;
        let mut admissions = entries.iter().rev();
        let admits = |change: &Change| matches!(change, Change::Found { email, .. } | Change::Join { email, .. } if email == address);
        Ok(admissions.find(|entry| admits(&entry.change)).map(|entry| entry.author))
    }
}

fn exposure(vault: &VaultInfo, head: &Head, member: Identity) -> Option<Exposure> {
    let access = &head.revision.access;
    let grant = &access.recipients.get(&member)?.grant;
    let readable = head
        .content
        .iter()
        .filter(|(environment, variables)| grant.reads(environment) && !variables.is_empty());
    Some(Exposure {
        name: vault.name.clone(),
        environments: readable
            .map(|(environment, variables)| (environment.to_owned(), variables.keys().cloned().collect()))
            .collect(),
        ci_keys: access.ci_keys.iter().map(|key| format!("{} ({})", key.label, key.environment)).collect(),
        policies: Vec::new(),
    })
}
