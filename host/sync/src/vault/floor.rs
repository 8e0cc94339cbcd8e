//! `vaultSync` in `lpm.json`: what a fresh clone, which remembers nothing, may insist on.
//!
//! It can only make a client refuse more. It never says what this machine's copy descends from.

use std::collections::BTreeMap;

use lpm_protocol::Rejected;
use lpm_protocol::chain::Link;
use lpm_protocol::revision::{Lineage, MAX_NUMBER, Point, Revision};
use lpm_protocol::{Slug, is_environment_name};
use lpm_vault::Project;
use serde::Deserialize;
use serde_json::{Value, json};

use super::Remote;
use crate::Result;

const FIELD: &str = "vaultSync";

#[derive(Clone, Debug, Default)]
pub struct Floor {
    version: u32,
    /// The access list's sequence number.
    pub(super) access: u32,
    /// Each section's counter, as a limited member can sign a manifest of any version.
    sections: BTreeMap<String, u32>,
}

impl Floor {
    /// The orgs that the project says its vault is shared with.
    pub fn orgs(project: &Project) -> Vec<Slug> {
        let versions = project.field(FIELD).and_then(|field| field["orgVersions"].as_object());
        versions.into_iter().flatten().filter_map(|(slug, _)| slug.parse().ok()).collect()
    }

    pub(super) fn admits(&self, revision: &Revision) -> Result<(), Rejected> {
        Rejected::unless_at_least(
            "the vault's version, going by lpm.json,",
            revision.version(),
            self.version,
        )?;
        Rejected::unless_at_least(
            "the access list, going by lpm.json,",
            revision.access.sequence,
            self.access,
        )?;
        self.sections.iter().try_for_each(|(environment, counter)| {
            let offered = revision.sections.get(environment).map_or(0, |section| section.header.counter);
            Rejected::unless_at_least(
                format!("the section of {environment:?}, going by lpm.json,"),
                offered,
                *counter,
            )
        })
    }

    /// Raises the numbers that a new history starts from, so that it is accepted by clones.
    pub(super) fn lift(&self, lineage: &mut Lineage) {
        lineage.manifest.number = lineage.manifest.number.max(self.version);
        lineage.access.number = lineage.access.number.max(self.access);
        for (environment, counter) in &self.sections {
            let point = lineage.sections.entry(environment.clone()).or_insert(Point::NOWHERE);
            point.number = point.number.max(*counter);
        }
    }
}

impl Remote<'_> {
    /// Holds the server to what the project records of this remote.
    pub fn with_floor(mut self, project: &Project) -> Result<Self> {
        let Some(field) = project.field(FIELD).filter(|_| self.is_vault_of(project)) else { return Ok(self) };
        // Half the range is left, so that no repository can use up a vault's versions.
        let number = |value: &Value| {
            value
                .as_u64()
                .and_then(|number| u32::try_from(number).ok())
                .map_or(0, |number| number.min(MAX_NUMBER / 2))
        };
        match self.org {
            Some(org) => {
                let (roster, slug) = (org.roster(), org.slug());
                let recorded = &field["orgs"][slug.as_str()];
                if let Some(link) =
                    Link::deserialize(&recorded["chain"]).ok().filter(|link| !roster.contains(*link))
                {
                    let what = "the org's chain, going by lpm.json,";
                    Rejected::unless_at_least(what, roster.head().index + 1, link.index.saturating_add(1))?;
                    return Err(Rejected::Fork(what.into()).into());
                }
                self.floor = Floor {
                    version: number(&field["orgVersions"][slug.as_str()]),
                    access: number(&recorded["access"]),
                    sections: (recorded["sections"].as_object().into_iter().flatten())
                        .filter(|(environment, _)| is_environment_name(environment))
                        .map(|(environment, counter)| (environment.clone(), number(counter)))
                        .collect(),
                };
            }
            // Each person who clones the project has a personal vault of their own.
            None if field["personalOwner"]
                .as_str()
                .is_some_and(|owner| self.session.identity().is_ok_and(|own| own.fingerprint() != owner)) => {
            }
            None => self.floor.version = number(&field["personalVersion"]),
        }
        Ok(self)
    }

    /// Records the newest revision that this machine has seen. Unless `overwrite`, a record that
    /// is there stays, so that pulling leaves a checkout clean.
    pub fn record_floor(&self, project: &Project, overwrite: bool) -> Result<()> {
        let mut field =
            project.field(FIELD).filter(|field| field.is_object()).cloned().unwrap_or_else(|| json!({}));
        let is_recorded = !self
            .slug()
            .map_or(&field["personalVersion"], |slug| &field["orgVersions"][slug.as_str()])
            .is_null();
        if (is_recorded && !overwrite) || !self.is_vault_of(project) {
            return Ok(());
        }
        let Some(seen) = self.memory()?.seen.filter(|seen| seen.manifest.number >= self.floor.version) else {
            return Ok(());
        };
        match self.org {
            Some(org) => {
                let counters: BTreeMap<_, _> =
                    seen.sections.iter().map(|(environment, point)| (environment, point.number)).collect();
                put(&mut field["orgVersions"], &org.slug(), json!(seen.manifest.number));
                put(
                    &mut field["orgs"],
                    &org.slug(),
                    json!({ "access": seen.access.number, "chain": org.roster().head(), "sections": counters }),
                );
            }
            None => {
                field["personalVersion"] = json!(seen.manifest.number);
                field["personalOwner"] = json!(self.session.identity()?.fingerprint());
            }
        }
        Ok(project.set_field(self.vault.store(), &[FIELD], &field)?)
    }

    /// Takes this org out of the project's record.
    pub fn erase_floor(&self, project: &Project) -> Result<()> {
        let (Some(slug), Some(mut field)) =
            (self.slug(), project.field(FIELD).filter(|_| self.is_vault_of(project)).cloned())
        else {
            return Ok(());
        };
        for part in ["orgVersions", "orgs"] {
            field
                .get_mut(part)
                .and_then(Value::as_object_mut)
                .and_then(|by_slug| by_slug.remove(slug.as_str()));
        }
        Ok(project.set_field(self.vault.store(), &[FIELD], &field)?)
    }

    /// `LPM_VAULT_ID` can name another vault than the project's, of which the project says nothing.
    pub fn is_vault_of(&self, project: &Project) -> bool {
        project.vault_id().is_ok_and(|id| id.as_ref() == Some(self.vault.id()))
    }
}

fn put(by_slug: &mut Value, slug: &Slug, value: Value) {
    if !by_slug.is_object() {
        *by_slug = json!({});
    }
    by_slug[slug.as_str()] = value;
}
