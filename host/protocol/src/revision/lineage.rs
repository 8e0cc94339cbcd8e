//! Where a revision stands in a vault's history.

use std::collections::{BTreeMap, HashMap};

use lpm_crypto::Digest;
use serde::{Deserialize, Serialize};

use super::{Header, Revision};
use crate::rejected::require;
use crate::{Record, Rejected, Signed};

/// A numbered record.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Point {
    pub number: u32,
    pub digest: Digest,
}

/// All that needs remembering of a revision to tell what may come after it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Lineage {
    pub manifest: Point,
    pub access: Point,
    pub epoch: u32,
    pub sections: BTreeMap<String, Point>,
}

impl Revision {
    pub fn lineage(&self) -> Lineage {
        Lineage {
            manifest: Point { number: self.manifest.version, digest: self.manifest.digest() },
            access: Point { number: self.access.sequence, digest: self.access.digest() },
            epoch: self.access.epoch,
            sections: self
                .sections
                .iter()
                .map(|(environment, section)| (environment.clone(), Point::of(&section.header)))
                .collect(),
        }
    }

    /// Whether the revision is the very next after `previous`.
    pub fn follows(&self, previous: &Lineage) -> Result<(), Rejected> {
        let out_of_order = |what: &str| Rejected::OutOfOrder(what.to_owned());
        let lineage = self.lineage();
        lineage.is_not_before(previous)?;
        require(lineage.manifest.number == previous.manifest.number + 1, || out_of_order("the version"))?;
        require(
            lineage.access.number <= previous.access.number + 1 && lineage.epoch <= previous.epoch + 1,
            || out_of_order("the access list"),
        )?;
        self.sections.iter().try_for_each(|(environment, section)| {
            let before = previous.sections.get(environment);
            let is_next = section.header.counter == before.map_or(1, |point| point.number + 1)
                && section.header.previous == before.map(|point| point.digest);
            require(is_next || before == Some(&Point::of(&section.header)), || {
                out_of_order(&format!("the section of \"{environment}\""))
            })
        })
    }
}

impl Lineage {
    /// What a first revision follows.
    pub const START: Self =
        Self { manifest: Point::NOWHERE, access: Point::NOWHERE, epoch: 0, sections: BTreeMap::new() };

    /// Refuses a rollback, or another record under a number that has been seen.
    pub fn is_not_before(&self, seen: &Self) -> Result<(), Rejected> {
        for (what, offered, seen) in [
            ("the vault's version", self.manifest, seen.manifest),
            ("the access list", self.access, seen.access),
        ] {
            Rejected::unless_at_least(what, offered.number, seen.number)?;
            require(offered.number > seen.number || offered == seen, || Rejected::Fork(what.into()))?;
        }
        Rejected::unless_at_least("the epoch", self.epoch, seen.epoch)?;
        seen.sections.iter().try_for_each(|(environment, seen)| {
            let offered = self
                .sections
                .get(environment)
                .ok_or_else(|| Rejected::MissingSection(environment.clone()))?;
            Rejected::unless_at_least(
                format!("the section of \"{environment}\""),
                offered.number,
                seen.number,
            )
        })
    }

    /// The higher of each number, to count on from where two histories have parted.
    #[must_use]
    pub fn joined(mut self, other: &Self) -> Self {
        let raise = |mine: &mut Point, theirs: Point| {
            *mine = if theirs.number > mine.number { theirs } else { *mine }
        };
        raise(&mut self.manifest, other.manifest);
        raise(&mut self.access, other.access);
        self.epoch = self.epoch.max(other.epoch);
        for (environment, theirs) in &other.sections {
            raise(self.sections.entry(environment.clone()).or_insert(*theirs), *theirs);
        }
        self
    }
}

impl Point {
    /// Before the first of anything. No record has its digest, so a link to it leads nowhere.
    pub const NOWHERE: Self = Self { number: 0, digest: Digest::ZERO };

    pub fn of(header: &Signed<Header>) -> Self {
        Self { number: header.counter, digest: header.digest() }
    }
}

/// Earlier section headers, by digest. They need no signatures: a signed head vouches for each
/// one that its links lead to.
#[derive(Debug, Default)]
pub struct Ancestry(HashMap<Digest, Option<Digest>>);

impl Ancestry {
    /// From the headers' JSON. One that does not parse is no link.
    pub fn new(bodies: &[String]) -> Self {
        let link = |body: &String| {
            Some((Header::digest_of(body), serde_json::from_str::<Header>(body).ok()?.previous))
        };
        Self(bodies.iter().filter_map(link).collect())
    }

    /// Whether `head` is `base`, or was built on it.
    pub fn leads_back(&self, head: &Signed<Header>, base: Point) -> bool {
        let mut earlier = std::iter::successors(head.previous, |digest| *self.0.get(digest)?);
        head.digest() == base.digest || earlier.any(|digest| digest == base.digest)
    }
}
