//! Merging the server's revision into the local vault.

use std::collections::BTreeSet;
use std::fmt;

use lpm_plugin_api::Variables;
use lpm_vault::merge::{Outcome, three_way};
use lpm_vault::{Diff, Draft, Environments};

use super::fetch::Purpose;
use super::memory::{Ancestor, Memory};
use super::{Floor, Head, Metadata, Remote, Tally};
use crate::{Error, Result};

/// A variable that was changed in different ways here and on the server.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Conflict {
    pub environment: String,
    pub name: String,
    /// The side that no longer has it, if one does not.
    pub deleted: Option<Side>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Side {
    Ours,
    Theirs,
}

/// The outcome of a pull.
#[derive(Debug, Default)]
pub struct Pulled {
    pub version: u32,
    /// How many values the server has, in the environments that this account may read.
    pub count: usize,
    pub tally: Tally,
    pub environments: Vec<String>,
    pub connections_version: Option<u32>,
}

/// What the server has, ready to be merged. Merging can be tried again once the user has settled
/// its conflicts, and no lock on the vault is held in between.
#[derive(Debug)]
pub struct Incoming<'a> {
    pub(super) remote: &'a Remote<'a>,
    pub(super) memory: Memory,
    pub(super) source: Source,
}

#[derive(Debug)]
pub(super) enum Source {
    Head(Box<Head>),
    Legacy { version: u32, content: Environments },
}

impl<'a> Remote<'a> {
    pub fn incoming(&'a self) -> Result<Incoming<'a>> {
        let memory = self.memory()?;
        self.incoming_at(self.require_head(&memory, Purpose::Pull)?, memory)
    }

    /// Like [`incoming`](Self::incoming), with what this machine and `lpm.json` have seen set aside.
    /// Where the server's history is not ours, every difference is then a conflict.
    pub fn incoming_accepting_rollback(&'a self) -> Result<Incoming<'a>> {
        let memory = Memory { seen: None, ..self.memory()? };
        let unbound =
            Remote { floor: Floor::default(), vault: self.vault.clone(), place: self.place.clone(), ..*self };
        self.incoming_at(unbound.require_head(&memory, Purpose::Pull)?, memory)
    }

    fn incoming_at(&'a self, head: Head, memory: Memory) -> Result<Incoming<'a>> {
        self.require_intact(&head)?;
        Ok(Incoming { source: Source::Head(Box::new(head)), remote: self, memory })
    }
}

impl Incoming<'_> {
    /// Merges per variable. If `settle` leaves any conflict open, nothing is changed.
    pub fn merge(
        &mut self,
        metadata: &Metadata,
        settle: &dyn Fn(&Conflict) -> Option<Side>,
    ) -> Result<Pulled> {
        let vault = &self.remote.vault;
        let (theirs, version, readable): (_, _, BTreeSet<&str>) = match &self.source {
            Source::Head(head) => (
                &head.content,
                head.revision.version(),
                head.readable_sections().map(|(name, _)| name.as_str()).collect(),
            ),
            Source::Legacy { version, content } => (content, *version, content.names().collect()),
        };
        let incarnation = vault.incarnation()?;
        let tally = vault.update(|draft| {
            let existed = draft.names().next().is_some() || vault.read()?.is_some();
            let ancestor = match &self.source {
                Source::Head(head) => self.memory.ancestor(head, existed.then_some(incarnation)),
                Source::Legacy { .. } => Ancestor::default(),
            };
            draft.because("pull");
            merge_into(draft, &ancestor, theirs, &readable, settle)
        })?;

        let mut pulled = Pulled {
            version,
            count: theirs.count(),
            tally,
            environments: theirs.names().map(str::to_owned).collect(),
            connections_version: None,
        };
        if let Source::Head(head) = &self.source {
            self.memory.metadata = self.memory.metadata.or(metadata.digest());
            self.remote.settle(&mut self.memory, head, head.content.clone())?;
            pulled.connections_version = Some(head.connections_version);
        }
        Ok(pulled)
    }
}

fn merge_into(
    draft: &mut Draft,
    ancestor: &Ancestor,
    theirs: &Environments,
    environments: &BTreeSet<&str>,
    settle: &dyn Fn(&Conflict) -> Option<Side>,
) -> Result<Tally> {
    let (mut tally, mut open) = (Tally::default(), Vec::new());
    for &environment in environments {
        let is_forked = ancestor.forked.contains(environment);
        let (ours, remote) = (draft.variables(environment), theirs.variables(environment));
        let Outcome { mut merged, conflicts } = if is_forked {
            all_differences(ours, remote)
        } else {
            three_way(ancestor.content.variables(environment), ours, remote)
        };
        for name in conflicts {
            let deleted = [(Side::Ours, ours), (Side::Theirs, remote)]
                .into_iter()
                .find(|(_, side)| !side.contains_key(&name));
            let conflict = Conflict {
                environment: environment.to_owned(),
                deleted: deleted.map(|(side, _)| side),
                name,
            };
            match (settle(&conflict), remote.get(&conflict.name)) {
                (None, _) => open.push(conflict),
                (Some(Side::Ours), _) => {}
                (Some(Side::Theirs), Some(value)) => drop(merged.insert(conflict.name, value.clone())),
                (Some(Side::Theirs), None) => drop(merged.remove(&conflict.name)),
            }
        }
        tally.count(&Diff::between(&merged, ours));

        // An empty environment exists or not by the same rule as a value does.
        let [was, here, there] =
            [&ancestor.content, draft, theirs].map(|side| side.get(environment).is_some());
        if !merged.is_empty() || (if here == was { there } else { here }) {
            draft.replace(environment, &merged)?;
        } else {
            draft.drop_environment(environment);
        }
    }
    let forked = open.iter().any(|conflict| ancestor.forked.contains(&conflict.environment));
    if open.is_empty() { Ok(tally) } else { Err(Error::Conflicts { conflicts: open, forked }) }
}

/// Without a common ancestor, nobody can tell an addition from a deletion.
fn all_differences(ours: &Variables, theirs: &Variables) -> Outcome {
    let Diff { added, removed, changed, .. } = Diff::between(ours, theirs);
    Outcome { merged: ours.clone(), conflicts: [added, removed, changed].concat() }
}

impl fmt::Display for Conflict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({})", self.name, self.environment)?;
        match self.deleted {
            Some(Side::Ours) => f.write_str(", which only the server has"),
            Some(Side::Theirs) => f.write_str(", which only this machine has"),
            None => Ok(()),
        }
    }
}
