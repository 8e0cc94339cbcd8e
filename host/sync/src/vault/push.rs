//! Sending local changes, and publishing a vault that the server does not have.

use std::collections::BTreeSet;

use lpm_protocol::Owner;
use lpm_protocol::revision::{Lineage, MAX_NUMBER, Revision, Standing, is_legacy};
use lpm_protocol::wire::{self, MemberWraps, code};
use lpm_vault::{Diff, Environments};
use serde::Serialize;

use super::compose::Composed;
use super::fetch::{Found, Purpose, is_in_range};
use super::memory::Memory;
use super::{Head, Metadata, Remote, Terms};
use crate::{Error, Result};

/// The outcome of a push.
#[derive(Debug, Default)]
pub struct Pushed {
    pub version: u32,
    /// `false` if the server had it all already.
    pub sent: bool,
    pub rotated: bool,
    pub tally: Tally,
    /// Local environments that were left out, as this account has no access to them.
    pub skipped: Vec<String>,
    pub connections_version: Option<u32>,
}

/// How many values a push or a pull moved.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Tally {
    pub added: usize,
    pub changed: usize,
    pub removed: usize,
}

impl Tally {
    pub(super) fn between(before: &Environments, after: &Environments) -> Self {
        let mut tally = Self::default();
        for environment in before.names().chain(after.names()).collect::<BTreeSet<_>>() {
            tally.count(&Diff::between(after.variables(environment), before.variables(environment)));
        }
        tally
    }

    pub(super) fn count(&mut self, diff: &Diff) {
        self.added += diff.added.len();
        self.changed += diff.changed.len();
        self.removed += diff.removed.len();
    }
}

/// Where a revision is to go.
pub(super) struct Destination {
    /// The version that the server has now.
    pub version: u32,
    /// Whether the revision skips history that the server has lost.
    pub force: bool,
}

impl Remote<'_> {
    /// Sends what changed here since the last sync. It never overwrites what it has not pulled.
    pub fn push(&self, metadata: &Metadata) -> Result<Pushed> {
        let mut memory = self.memory()?;
        match self.fetch(&memory, Purpose::Push)? {
            Found::Head(head) => self.push_onto(&head, &mut memory, metadata, None, false),
            Found::Legacy(_) => Err(Error::Legacy),
            _ if self.org.is_some() => Err(Error::NotPublished { org: self.slug() }),
            Found::Nothing => self.publish(&mut memory, None, Terms::default(), metadata),
            Found::Withdrawn(last) => self.publish(&mut memory, last, Terms::default(), metadata),
        }
    }

    /// Makes the server's copy the same as this machine's, whatever it holds now.
    pub fn push_by_force(&self, metadata: &Metadata) -> Result<Pushed> {
        let mut memory = self.memory()?;
        match self.fetch(&memory, Purpose::Push) {
            Ok(Found::Head(head)) if head.damaged.is_empty() => {
                self.push_onto(&head, &mut memory, metadata, None, true)
            }
            Ok(Found::Nothing | Found::Withdrawn(_)) => self.push(metadata),
            Ok(Found::Head(_) | Found::Legacy(_)) | Err(Error::Rejected(_)) => {
                self.republish(&mut memory, metadata)
            }
            // The server may have lost the very share that gave this account its keys.
            Err(error) if error.is(code::NEEDS_SHARE) && memory.seen.is_some() => {
                self.republish(&mut memory, metadata)
            }
            Err(error) => Err(error),
        }
    }

    pub(super) fn push_onto(
        &self,
        head: &Head,
        memory: &mut Memory,
        metadata: &Metadata,
        terms: Option<Terms>,
        overwrite: bool,
    ) -> Result<Pushed> {
        self.require_intact(head)?;
        let (mut content, mut skipped) = (Vec::new(), Vec::new());
        for (environment, variables) in self.vault.read()?.ok_or(Error::NothingToPush)?.iter() {
            match head.grant.reads(environment) {
                true => content.push((environment.to_owned(), variables.clone())),
                false => skipped.extend((!variables.is_empty()).then(|| environment.to_owned())),
            }
        }
        let content: Environments = content.into_iter().collect();
        let ancestor = memory.ancestor(head, Some(self.vault.incarnation()?));
        if !overwrite
            && content != head.content
            && (ancestor.content != head.content || !ancestor.forked.is_empty())
        {
            return Err(Error::Behind { server: head.revision.version() });
        }

        let may_write =
            !head.grant.read_only && self.org.map_or(Ok(true), |org| org.role().map(|role| role.writes()))?;
        let names = content.names().chain(head.content.names()).collect::<BTreeSet<_>>();
        let changed: Vec<_> = names
            .into_iter()
            .filter(|name| content.get(name) != head.content.get(name))
            .map(str::to_owned)
            .collect();
        if !changed.is_empty() && !may_write {
            return Err(Error::ReadOnly(changed));
        }
        let can_describe = may_write && (head.standing == Standing::Open || self.is_admin()?);
        let new_schema =
            can_describe && metadata.digest().is_some_and(|digest| Some(digest) != memory.metadata);
        let pushed = Pushed {
            tally: Tally::between(&head.content, &content),
            skipped,
            connections_version: Some(head.connections_version),
            ..Pushed::default()
        };
        if changed.is_empty() && terms.is_none() && !new_schema {
            self.settle(memory, head, content)?;
            return Ok(Pushed { version: head.revision.version(), ..pushed });
        }

        let composed = self.compose(head, &head.revision.lineage(), &content, terms, false)?;
        // An earlier push whose answer was lost is part of what this one builds on.
        if memory.pending.is_some() && !overwrite {
            memory.base =
                Some(self.base_at(memory, &head.revision, head.content.clone(), |environment| {
                    head.grant.reads(environment)
                })?);
        }
        let destination = Destination { version: head.revision.version(), force: false };
        let sent = self.send_content(memory, composed, content, &destination, metadata)?;
        Ok(Pushed { version: sent.version, rotated: sent.rotated, sent: true, ..pushed })
    }

    /// The first revision under this owner, or the first after a withdrawal.
    pub(super) fn publish(
        &self,
        memory: &mut Memory,
        withdrawn: Option<Lineage>,
        terms: Terms,
        metadata: &Metadata,
    ) -> Result<Pushed> {
        let destination = Destination {
            version: withdrawn.as_ref().map_or(0, |last| last.manifest.number),
            force: withdrawn.is_some(),
        };
        self.start_over(memory, withdrawn, terms, &destination, metadata)
    }

    /// Starts a new epoch above both the server's history and this machine's, with the access that
    /// this machine last saw.
    pub(super) fn republish(&self, memory: &mut Memory, metadata: &Metadata) -> Result<Pushed> {
        self.org.into_iter().try_for_each(|org| org.require_admin())?;
        let (version, theirs) = match self.outline() {
            Ok(outline) if is_legacy(&outline.encrypted_blob) => (outline.version, None),
            Ok(outline) => (
                outline.version,
                Revision::parse(&outline.encrypted_blob)
                    .ok()
                    .map(|revision| revision.lineage())
                    .filter(is_in_range),
            ),
            Err(Error::NotPublished { .. }) => (0, None),
            Err(error) => return Err(error),
        };
        let terms = memory.last_access().map(|access| self.carried_terms(&access)).unwrap_or_default();
        self.start_over(memory, theirs, terms, &Destination { version, force: true }, metadata)
    }

    /// Publishes over a version that has no lineage.
    pub(super) fn replace_version(
        &self,
        memory: &mut Memory,
        version: u32,
        metadata: &Metadata,
    ) -> Result<Pushed> {
        self.start_over(memory, None, Terms::default(), &Destination { version, force: false }, metadata)
    }

    fn start_over(
        &self,
        memory: &mut Memory,
        theirs: Option<Lineage>,
        terms: Terms,
        destination: &Destination,
        metadata: &Metadata,
    ) -> Result<Pushed> {
        let content = self.vault.read()?.filter(|content| content.count() > 0).ok_or(Error::NothingToPush)?;
        self.session.current_keys()?;
        let mut parent = memory.seen.iter().chain(&theirs).fold(Lineage::START, Lineage::joined);
        // A blob of the old format has a version, and no lineage to carry it.
        parent.manifest.number = parent.manifest.number.max(destination.version.min(MAX_NUMBER));
        self.floor.lift(&mut parent);
        memory.link_to_base(&mut parent, self.vault.incarnation()?, |_| true);
        let composed = self.compose_afresh(&parent, &content, terms, 0)?;
        let tally = Tally::between(&Environments::default(), &content);
        Ok(Pushed { tally, ..self.send_content(memory, composed, content, destination, metadata)? })
    }

    /// Sends a revision that holds the local vault's content, which so becomes the base.
    fn send_content(
        &self,
        memory: &mut Memory,
        composed: Composed,
        content: Environments,
        destination: &Destination,
        metadata: &Metadata,
    ) -> Result<Pushed> {
        let own =
            composed.revision.access.recipients.get(&self.session.identity()?).ok_or(Error::NeedsShare)?;
        memory.pending = Some(
            self.base_at(memory, &composed.revision, content, |environment| own.grant.reads(environment))?,
        );
        self.remember(memory)?;
        let pushed = self.send(memory, composed, destination, metadata)?;
        (memory.base, memory.metadata) = (memory.pending.take(), metadata.digest().or(memory.metadata));
        self.remember(memory)?;
        self.remember_as_last()?;
        Ok(pushed)
    }

    /// The caller stores `memory` afterwards.
    pub(super) fn send(
        &self,
        memory: &mut Memory,
        composed: Composed,
        destination: &Destination,
        metadata: &Metadata,
    ) -> Result<Pushed> {
        let Composed { revision, mut wraps, rotated } = composed;
        let personal = match self.place.owner {
            Owner::Account(identity) => wraps.remove(&identity),
            Owner::Org(_) => None,
        };
        let request = wire::Push {
            encrypted_blob: revision.to_blob(),
            wrapped_key: personal.and_then(|wraps| wraps.wrapped_key),
            wrapped_keys: wraps.into_iter().map(|(user_id, wraps)| MemberWraps { user_id, wraps }).collect(),
            expected_version: Some(destination.version),
            force: destination.force,
            name: metadata.name.clone(),
            schema: metadata.schema.clone(),
        };
        self.session.api.post::<wire::Pushed>(&self.path(), &request)?;
        memory.see(&revision);
        Ok(Pushed { version: revision.version(), sent: true, rotated, ..Pushed::default() })
    }

    /// Makes `head`, which holds `content`, the base.
    pub(super) fn settle(&self, memory: &mut Memory, head: &Head, content: Environments) -> Result<()> {
        let base =
            self.base_at(memory, &head.revision, content, |environment| head.grant.reads(environment))?;
        let is_known = memory
            .base
            .as_ref()
            .is_some_and(|known| (known.manifest, known.incarnation) == (base.manifest, base.incarnation));
        if !is_known || memory.pending.is_some() || memory.seen != Some(head.revision.lineage()) {
            memory.see(&head.revision);
            (memory.base, memory.pending) = (Some(base), None);
            self.remember(memory)?;
        }
        self.remember_as_last()
    }
}
