//! Making the next revision.

use std::collections::{BTreeMap, BTreeSet};

use lpm_crypto::{Identity, Key, SharingPublic, purpose};
use lpm_protocol::revision::{
    AccessList, CiKey, Escrow, FORMAT, Grant, Header, Lineage, Manifest, Point, Recipient, Revision,
    Standing, Wraps, environment_key, join_sealed,
};
use lpm_protocol::{Rejected, Signed};
use lpm_vault::Environments;

use super::fetch::VaultKeys;
use super::{Head, Remote, Terms, section};
use crate::{Error, Result};

/// A revision that is ready to be sent.
#[derive(Debug)]
pub(super) struct Composed {
    pub revision: Revision,
    /// Those that the server does not have yet.
    pub wraps: BTreeMap<Identity, Wraps>,
    pub rotated: bool,
}

/// The access list that a new revision goes under.
enum Under<'a> {
    Unchanged(&'a Head),
    /// Its floors are filled in, and it is signed, once the sections are known.
    New {
        access: Box<AccessList>,
        keys: VaultKeys,
        wraps: BTreeMap<Identity, Wraps>,
    },
}

impl Remote<'_> {
    /// The revision after `head`, holding `content` in every environment that this account may read.
    ///
    /// `terms`, if given, replace the access list's. The keys are rotated on request, and whenever
    /// anybody would otherwise keep a key that is no longer theirs.
    pub(super) fn compose(
        &self,
        head: &Head,
        parent: &Lineage,
        content: &Environments,
        terms: Option<Terms>,
        rotate: bool,
    ) -> Result<Composed> {
        let before = &head.revision.access;
        let stale_wrapping_key =
            self.org.is_none() && before.generation < self.session.keys()?.record.generation;
        let must_rotate = rotate || stale_wrapping_key || head.standing == Standing::Frozen;
        if terms.is_none() && !must_rotate {
            return self.assemble(parent, Some(head), content, Under::Unchanged(head));
        }
        let (true, VaultKeys::Project(project)) = (self.is_admin()?, &head.keys) else {
            return Err(match self.org.filter(|_| terms.is_some() || rotate) {
                Some(org) => org.require_admin().err().unwrap_or(Error::NeedsShare),
                None => Error::Frozen,
            });
        };
        let terms = terms.unwrap_or_else(|| self.carried_terms(before));
        if must_rotate || !terms.keep_all_of(&Terms::exactly(before)) {
            return self.compose_afresh(parent, content, terms, before.generation);
        }
        let under = self.new_access_list(
            project.clone(),
            Some(before),
            &terms,
            (before.sequence + 1, before.epoch, before.generation),
        )?;
        self.assemble(parent, Some(head), content, under)
    }

    /// A revision in a new epoch that owes `parent` only its numbers.
    pub(super) fn compose_afresh(
        &self,
        parent: &Lineage,
        content: &Environments,
        mut terms: Terms,
        generation: u32,
    ) -> Result<Composed> {
        let keys = self.session.keys()?;
        terms.grants.insert(keys.identity(), Grant::default());
        let numbers = (parent.access.number + 1, parent.epoch + 1, generation.max(keys.record.generation));
        let composed = self.assemble(
            parent,
            None,
            content,
            self.new_access_list(Key::generate(), None, &terms, numbers)?,
        )?;
        Ok(Composed { rotated: parent.epoch > 0, ..composed })
    }

    pub(crate) fn carried_terms(&self, access: &AccessList) -> Terms {
        Terms::carried_over(access, self.org.map(|org| org.roster()).as_deref())
    }

    /// Wraps the keys for everybody in `terms`, keeping the wraps of `before` that still fit.
    fn new_access_list(
        &self,
        project: Key<purpose::Project>,
        before: Option<&AccessList>,
        terms: &Terms,
        (sequence, epoch, generation): (u32, u32, u32),
    ) -> Result<Under<'static>> {
        let (place, roster) = (&self.place, self.org.map(|org| org.roster()));
        let unusable = |_| Error::from(Rejected::Membership("a key to wrap for is a low-order point"));
        let wrap_environment = |public: SharingPublic, environment: &str| {
            public
                .wrap(
                    &place.wrap_binding(epoch, Some(environment)),
                    &environment_key(&project, place, epoch, environment),
                )
                .map_err(unusable)
        };
        let wrap_for = |sharing: Option<SharingPublic>, grant: &Grant| -> Result<Wraps> {
            let binding = place.wrap_binding(epoch, None);
            let mut wraps = Wraps::default();
            match (sharing, &grant.environments) {
                (None, _) => {
                    wraps.wrapped_key = Some(join_sealed(
                        &self.session.keys()?.wrapping_key(generation).wrap(&binding, &project),
                    ))
                }
                (Some(public), None) => {
                    wraps.wrapped_key = Some(public.wrap(&binding, &project).map_err(unusable)?.to_string())
                }
                (Some(public), Some(environments)) => {
                    wraps.environment_keys = environments
                        .iter()
                        .map(|name| Ok((name.clone(), wrap_environment(public, name)?)))
                        .collect::<Result<_>>()?;
                }
            }
            Ok(wraps)
        };

        let (mut recipients, mut wraps) = (BTreeMap::new(), BTreeMap::new());
        for (identity, grant) in &terms.grants {
            let member = roster.as_ref().map(|roster| {
                roster.members().get(identity).ok_or(Rejected::Membership("a recipient is not a member"))
            });
            let sharing = member.transpose()?.map(|member| member.sharing);
            let kept = before.and_then(|before| before.recipients.get(identity));
            let digest = match kept
                .filter(|kept| kept.sharing == sharing && kept.grant.environments == grant.environments)
            {
                Some(kept) => kept.wraps,
                None => wraps.entry(*identity).or_insert(wrap_for(sharing, grant)?).digest(),
            };
            recipients.insert(*identity, Recipient { sharing, grant: grant.clone(), wraps: digest });
        }
        let escrow = |(environment, public): (&String, &SharingPublic)| {
            Ok((
                environment.clone(),
                Escrow { public_key: *public, wrapped_key: wrap_environment(*public, environment)? },
            ))
        };
        let ci_key = |((environment, public), label): (&(String, SharingPublic), &String)| {
            Ok(CiKey {
                environment: environment.clone(),
                label: label.clone(),
                public_key: *public,
                wrapped_key: wrap_environment(*public, environment)?,
            })
        };
        let access = AccessList {
            place: place.clone(),
            sequence,
            chain: roster.as_ref().map(|roster| roster.head()),
            epoch,
            generation: if roster.is_some() { 0 } else { generation },
            recipients,
            escrow: terms.escrow.iter().map(escrow).collect::<Result<_>>()?,
            ci_keys: terms.ci_keys.iter().map(ci_key).collect::<Result<_>>()?,
            floors: BTreeMap::new(),
        };
        Ok(Under::New { access: Box::new(access), keys: VaultKeys::Project(project), wraps })
    }

    /// Sections of `same_epoch` that are unchanged, or that this account cannot read, are carried
    /// through untouched.
    fn assemble(
        &self,
        parent: &Lineage,
        same_epoch: Option<&Head>,
        content: &Environments,
        under: Under<'_>,
    ) -> Result<Composed> {
        let signing = &self.session.keys()?.signing;
        let (access, keys) = match &under {
            Under::New { access, keys, .. } => (&**access, keys),
            Under::Unchanged(head) => (&*head.revision.access, &head.keys),
        };
        let mut sections = same_epoch.map(|head| head.revision.sections.clone()).unwrap_or_default();
        let names: BTreeSet<&str> =
            parent.sections.keys().map(String::as_str).chain(content.names()).collect();
        for environment in names {
            let variables = content.get(environment);
            if same_epoch.is_some_and(|head| {
                !head.grant.reads(environment) || head.content.get(environment) == variables
            }) {
                continue;
            }
            let previous = parent.sections.get(environment);
            let header = Header {
                place: self.place.clone(),
                environment: environment.to_owned(),
                epoch: access.epoch,
                counter: previous.map_or(0, |point| point.number) + 1,
                previous: previous
                    .map(|point| point.digest)
                    .filter(|digest| *digest != Point::NOWHERE.digest),
                content: None,
            };
            let key = keys.for_environment(access, environment)?;
            sections.insert(
                environment.to_owned(),
                section::seal(header, variables.map(|variables| (variables, key)), signing),
            );
        }

        let (access, wraps) = match under {
            Under::New { access, wraps, .. } => {
                let floors = sections
                    .iter()
                    .map(|(environment, section)| (environment.clone(), section.header.counter))
                    .collect();
                (Signed::new(AccessList { floors, ..*access }, signing), wraps)
            }
            Under::Unchanged(head) => (head.revision.access.clone(), BTreeMap::new()),
        };
        let manifest = Manifest {
            place: self.place.clone(),
            version: parent.manifest.number + 1,
            access: access.digest(),
            sections: sections
                .iter()
                .map(|(environment, section)| (environment.clone(), section.header.digest()))
                .collect(),
        };
        Ok(Composed {
            revision: Revision { format: FORMAT, manifest: Signed::new(manifest, signing), access, sections },
            wraps,
            rotated: false,
        })
    }
}
