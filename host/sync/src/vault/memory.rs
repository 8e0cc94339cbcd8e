//! What this machine remembers of a remote.

use std::collections::{BTreeMap, BTreeSet};

use lpm_crypto::Digest;
use lpm_protocol::revision::{AccessList, Lineage, Point, Revision};
use lpm_protocol::{Signed, Slug};
use lpm_vault::{Environments, Vault};
use serde::{Deserialize, Serialize};

use super::{Head, Remote};
use crate::{Result, name_from};

const LAST: &str = "remote";

#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Memory {
    /// The newest revision that was verified here. Nothing older is accepted.
    pub seen: Option<Lineage>,
    /// Its access list as JSON, from which to republish after a restore.
    pub access: Option<String>,
    /// What the local vault and the server last had in common.
    pub base: Option<Base>,
    /// The base that a push would make, noted before it is sent in case its answer is lost.
    pub pending: Option<Base>,
    /// The digest of the name and schema as they were at the last sync.
    pub metadata: Option<Digest>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Base {
    pub manifest: Point,
    /// Of the local vault, which may since have been lost and made anew.
    pub incarnation: u64,
    /// Each section as it was when this account last could read it.
    pub sections: BTreeMap<String, Point>,
    pub content: Environments,
}

/// What a remote revision and the local vault both descend from.
#[derive(Debug, Default)]
pub(super) struct Ancestor {
    pub content: Environments,
    /// Environments whose remote history does not lead back to ours.
    pub forked: BTreeSet<String>,
}

/// The remote that a vault was last synced with from this machine.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct LastRemote {
    pub server: String,
    /// `None` is the account's own.
    pub org: Option<Slug>,
}

impl LastRemote {
    pub fn of(vault: &Vault<'_>) -> Result<Option<Self>> {
        Ok(vault.store().state().read(&vault.state_name(LAST))?)
    }
}

impl Memory {
    pub fn see(&mut self, revision: &Revision) {
        self.seen = Some(revision.lineage());
        self.access = serde_json::to_string(&revision.access).ok();
    }

    pub fn last_access(&self) -> Option<Signed<AccessList>> {
        serde_json::from_str(self.access.as_deref()?).ok()
    }

    /// For sections that are about to be written without reading the server's: makes them descend
    /// from this machine's base, which is all that they do descend from. Other machines would take
    /// a link to anything newer as proof that its values were deleted on purpose.
    pub fn link_to_base(
        &self,
        parent: &mut Lineage,
        incarnation: u64,
        is_meant: impl Fn(&str) -> bool,
    ) -> Option<&Base> {
        let base = self.base.as_ref().filter(|base| base.incarnation == incarnation);
        for (environment, point) in
            parent.sections.iter_mut().filter(|(environment, _)| is_meant(environment))
        {
            point.digest =
                base.and_then(|base| base.sections.get(environment)).unwrap_or(&Point::NOWHERE).digest;
        }
        base
    }

    /// `incarnation` is `None` where there is no local vault, which has nothing in common with any.
    pub fn ancestor(&self, head: &Head, incarnation: Option<u64>) -> Ancestor {
        let [pending, base] = [&self.pending, &self.base]
            .map(|base| base.as_ref().filter(|base| Some(base.incarnation) == incarnation));
        let (mut content, mut forked) = (Vec::new(), BTreeSet::new());
        for (environment, section) in head.readable_sections() {
            let leads_back = |base: &&Base| {
                base.sections
                    .get(environment)
                    .is_some_and(|point| head.ancestry.leads_back(&section.header, *point))
            };
            match pending.into_iter().chain(base).find(leads_back) {
                Some(common) => content.extend(
                    common.content.get(environment).map(|variables| (environment.clone(), variables.clone())),
                ),
                None if base.is_some_and(|base| base.sections.contains_key(environment)) => {
                    forked.extend([environment.clone()])
                }
                None => {}
            }
        }
        Ancestor { content: content.into_iter().collect(), forked }
    }
}

impl Remote<'_> {
    pub(super) fn memory(&self) -> Result<Memory> {
        Ok(self.vault.store().state().read(&self.memory_name()?)?.unwrap_or_default())
    }

    pub(super) fn remember(&self, memory: &Memory) -> Result<()> {
        Ok(self.vault.store().state().write(&self.memory_name()?, memory)?)
    }

    /// The base that results when the local vault has taken in `revision`, which holds `content`.
    pub(super) fn base_at(
        &self,
        memory: &Memory,
        revision: &Revision,
        content: Environments,
        reads: impl Fn(&str) -> bool,
    ) -> Result<Base> {
        let Lineage { manifest, mut sections, .. } = revision.lineage();
        sections.retain(|environment, _| reads(environment));
        let incarnation = self.vault.incarnation()?;
        // Without this, what was deleted while access was away would come back as a local addition.
        let earlier = memory.base.iter().filter(|base| base.incarnation == incarnation);
        let mut kept = Vec::new();
        for base in earlier {
            sections.extend(base.sections.clone().into_iter().filter(|(environment, _)| !reads(environment)));
            kept.extend(base.content.only(|environment| !reads(environment)));
        }
        Ok(Base { manifest, incarnation, sections, content: content.into_iter().chain(kept).collect() })
    }

    /// Makes this the remote that is meant when none is named.
    pub(super) fn remember_as_last(&self) -> Result<()> {
        if !self.is_last()? {
            self.vault.store().state().write(&self.vault.state_name(LAST), &self.as_last())?;
        }
        Ok(())
    }

    pub(super) fn forget_as_last(&self) -> Result<()> {
        if self.is_last()? {
            self.vault.store().state().remove(&self.vault.state_name(LAST))?;
        }
        Ok(())
    }

    fn is_last(&self) -> Result<bool> {
        Ok(LastRemote::of(&self.vault)? == Some(self.as_last()))
    }

    fn as_last(&self) -> LastRemote {
        LastRemote { server: self.session.url().to_owned(), org: self.slug() }
    }

    fn memory_name(&self) -> Result<String> {
        self.session
            .state_name(&format!("vaults/{}", name_from(&[&self.place.owner.to_string(), &self.place.vault])))
    }
}
