//! Fetching a revision, and everything that it must pass before it is used.

use std::collections::{BTreeMap, BTreeSet};

use lpm_crypto::{Key, SharedWrap, purpose};
use lpm_protocol::Rejected;
use lpm_protocol::revision::{
    AccessList, Ancestry, Grant, Lineage, MAX_NUMBER, Revision, Section, Standing, Wraps, environment_key,
    is_legacy, split_sealed,
};
use lpm_protocol::wire::{self, code};
use lpm_vault::Environments;
use serde::Deserialize;

use super::memory::Memory;
use super::{Remote, section};
use crate::error::altered;
use crate::{Error, Result};

/// The server's current revision: verified, no older than any seen here, and opened.
#[derive(Debug)]
pub struct Head {
    pub revision: Revision,
    pub standing: Standing,
    /// What this account may do.
    pub grant: Grant,
    /// The environments that it may read.
    pub content: Environments,
    pub connections_version: u32,
    /// Environments that their writer signed, but that do not open. They are not in `content`. One
    /// must not stop a rotation, or a member could make themselves impossible to remove.
    pub(super) damaged: BTreeSet<String>,
    pub(super) keys: VaultKeys,
    pub(super) ancestry: Ancestry,
}

/// One epoch's keys, as far as this account holds them.
#[derive(Clone, Debug)]
pub(super) enum VaultKeys {
    Project(Key<purpose::Project>),
    Environments(BTreeMap<String, Key<purpose::Environment>>),
}

/// What the server has.
#[derive(Debug)]
pub(super) enum Found {
    Head(Box<Head>),
    Nothing,
    /// With where its history stood, on the server's word.
    Withdrawn(Option<Lineage>),
    Legacy(Box<wire::Pulled>),
}

/// Why a revision is wanted, which the audit log tells apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Purpose {
    Pull,
    Push,
}

impl Head {
    pub(super) fn readable_sections(&self) -> impl Iterator<Item = (&String, &Section)> {
        self.revision.sections.iter().filter(|(environment, _)| self.grant.reads(environment))
    }
}

impl VaultKeys {
    pub(super) fn for_environment(
        &self,
        access: &AccessList,
        environment: &str,
    ) -> Result<Key<purpose::Environment>> {
        match self {
            Self::Project(project) => Ok(environment_key(project, &access.place, access.epoch, environment)),
            Self::Environments(keys) => keys.get(environment).cloned().ok_or(Error::NeedsShare),
        }
    }
}

impl Remote<'_> {
    /// The server's current revision. This changes no vault.
    pub fn head(&self) -> Result<Head> {
        let mut memory = self.memory()?;
        let head = self.require_head(&memory, Purpose::Pull)?;
        self.require_intact(&head)?;
        self.note(&mut memory, &head.revision)?;
        Ok(head)
    }

    /// The verified access list, which every member may see, keys or no keys.
    pub fn access_list(&self) -> Result<(AccessList, Standing)> {
        let revision = Revision::parse(&self.outline()?.encrypted_blob)?;
        let standing = self.verify(&revision, &self.memory()?)?;
        Ok((AccessList::clone(&revision.access), standing))
    }

    pub(super) fn require_head(&self, memory: &Memory, purpose: Purpose) -> Result<Head> {
        match self.fetch(memory, purpose)? {
            Found::Head(head) => Ok(*head),
            Found::Legacy(_) => Err(Error::Legacy),
            Found::Nothing | Found::Withdrawn(_) => Err(Error::NotPublished { org: self.slug() }),
        }
    }

    pub(super) fn require_intact(&self, head: &Head) -> Result<()> {
        let Some((environment, section)) =
            head.readable_sections().find(|(name, _)| head.damaged.contains(*name))
        else {
            return Ok(());
        };
        let signer = section.header.signer();
        let member = self.org.and_then(|org| Some(org.roster().members().get(&signer)?.email.to_string()));
        Err(Error::DamagedSection {
            environment: environment.clone(),
            writer: member.unwrap_or_else(|| signer.fingerprint()),
        })
    }

    pub(super) fn fetch(&self, memory: &Memory, purpose: Purpose) -> Result<Found> {
        let since = memory.base.iter().chain(&memory.pending).map(|base| base.manifest.number).min();
        let request = self.session.api.request("GET", &self.path());
        let request =
            since.into_iter().fold(request, |request, since| request.query("since", &since.to_string()));
        let request = if purpose == Purpose::Push { request.query("forPush", "true") } else { request };
        let found = match self.session.api.send::<wire::Pulled>(request) {
            Ok(pulled) if is_legacy(&pulled.encrypted_blob) && self.org.is_none() => {
                Found::Legacy(Box::new(pulled))
            }
            Ok(pulled) => return Ok(Found::Head(Box::new(self.open(pulled, memory)?))),
            Err(Error::Refused { problem, .. }) if problem.code == code::WITHDRAWN => {
                return Ok(Found::Withdrawn(
                    problem
                        .details
                        .get("lineage")
                        .and_then(|lineage| Lineage::deserialize(lineage).ok())
                        .filter(is_in_range),
                ));
            }
            Err(error) if error.is(code::NOT_FOUND) => Found::Nothing,
            Err(error) => return Err(error),
        };
        // A server that has had a revision never goes back to nothing, or to the old format.
        Rejected::unless_at_least(
            "the vault's version",
            0,
            memory.seen.as_ref().map_or(0, |seen| seen.manifest.number),
        )?;
        Ok(found)
    }

    /// The signed parts alone, not yet verified.
    pub(super) fn outline(&self) -> Result<wire::Pulled> {
        self.session.api.get(&format!("{}?outline=true", self.path())).map_err(|error| match error.code() {
            Some(code::NOT_FOUND) => Error::NotPublished { org: self.slug() },
            _ => error,
        })
    }

    /// Remembers a revision as seen, if it is new.
    pub(super) fn note(&self, memory: &mut Memory, revision: &Revision) -> Result<()> {
        if memory.seen.as_ref().is_some_and(|seen| seen.manifest.digest == revision.manifest.digest()) {
            return Ok(());
        }
        memory.see(revision);
        self.remember(memory)
    }

    fn open(&self, pulled: wire::Pulled, memory: &Memory) -> Result<Head> {
        if pulled.keys_number != self.session.keys()?.record.number {
            self.session.current_keys()?;
        }
        let revision = Revision::parse(&pulled.encrypted_blob)?;
        let standing = self.verify(&revision, memory)?;
        revision.verify_complete()?;

        let (grant, keys) = self.unwrap_keys(&revision.access, &pulled.wraps)?;
        let (mut content, mut damaged) = (Vec::new(), BTreeSet::new());
        for (environment, section) in
            revision.sections.iter().filter(|(environment, _)| grant.reads(environment))
        {
            match section::open(section, &keys.for_environment(&revision.access, environment)?) {
                Ok(variables) => content.extend(variables.map(|variables| (environment.clone(), variables))),
                Err(_) => damaged.extend([environment.clone()]),
            }
        }
        let (ancestry, connections_version) = (Ancestry::new(&pulled.links), pulled.connections_version);
        Ok(Head {
            revision,
            standing,
            grant,
            content: content.into_iter().collect(),
            connections_version,
            damaged,
            keys,
            ancestry,
        })
    }

    fn verify(&self, revision: &Revision, memory: &Memory) -> Result<Standing> {
        let judge = || self.with_authority(|authority| revision.verify(authority, &self.place.vault));
        let standing = match (judge()?, self.org) {
            // The chain was fetched before the revision, and may have grown in between.
            (Err(_), Some(org)) if org.refresh()? => judge()??,
            (verdict, _) => verdict?,
        };
        memory.seen.iter().try_for_each(|seen| revision.lineage().is_not_before(seen))?;
        self.floor.admits(revision)?;
        Ok(standing)
    }

    fn unwrap_keys(&self, access: &AccessList, wraps: &Wraps) -> Result<(Grant, VaultKeys)> {
        let keys = self.session.keys()?;
        let recipient = access
            .recipients
            .get(&keys.identity())
            .filter(|recipient| !recipient.grant.is_revoked())
            .ok_or(Error::NeedsShare)?;
        let damaged = || altered("your wrapped key");
        if wraps.digest() != recipient.wraps {
            return Err(damaged());
        }
        let binding = |environment| access.place.wrap_binding(access.epoch, environment);
        let unwrapped =
            match (recipient.sharing.map(|public| keys.sharing_key(public)).transpose()?, &wraps.wrapped_key)
            {
                (None, wrap) => (wrap.as_deref().and_then(split_sealed))
                    .and_then(|sealed| {
                        keys.wrapping_key(access.generation).unwrap(&binding(None), &sealed).ok()
                    })
                    .map(VaultKeys::Project),
                (Some(sharing), Some(wrap)) => wrap
                    .parse()
                    .ok()
                    .and_then(|wrap: SharedWrap| sharing.unwrap(&binding(None), &wrap).ok())
                    .map(VaultKeys::Project),
                (Some(sharing), None) => (wraps.environment_keys.iter())
                    .map(|(environment, wrap)| {
                        Some((environment.clone(), sharing.unwrap(&binding(Some(environment)), wrap).ok()?))
                    })
                    .collect::<Option<_>>()
                    .map(VaultKeys::Environments),
            };
        Ok((recipient.grant.clone(), unwrapped.ok_or_else(damaged)?))
    }
}

/// Whether numbers that nobody signed can be counted on from.
pub(super) fn is_in_range(lineage: &Lineage) -> bool {
    let points = [&lineage.manifest, &lineage.access].into_iter().chain(lineage.sections.values());
    points.map(|point| point.number).chain([lineage.epoch]).all(|number| number < MAX_NUMBER)
}
