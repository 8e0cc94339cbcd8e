//! Whether a revision is whole, and signed by those who had the right.

use lpm_crypto::{Digest, Identity};

use super::{Grant, MAX_NUMBER, Revision};
use crate::chain::{Role, Roster};
use crate::rejected::require;
use crate::{Owner, Place, Rejected, is_environment_name};

/// Headers are kept for ever, so nobody may pad one.
const MAX_HEADER_BYTES: usize = 1024;

/// What says who may sign.
#[derive(Clone, Copy, Debug)]
pub enum Authority<'a> {
    Account(Identity),
    Org(&'a Roster),
}

/// Whether a verified revision can be built upon.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    Open,
    /// Somebody has lost a right or changed a key since. Nobody writes until an admin rotates.
    Frozen,
}

impl Authority<'_> {
    pub fn owner(self) -> Owner {
        match self {
            Self::Account(identity) => Owner::Account(identity),
            Self::Org(roster) => roster.owner(),
        }
    }

    pub fn place(self, vault: &str) -> Place {
        Place { owner: self.owner(), vault: vault.to_owned() }
    }
}

impl Revision {
    /// Judges the revision by itself. [`Lineage`](super::Lineage) holds it against earlier ones.
    pub fn verify(&self, authority: Authority<'_>, vault: &str) -> Result<Standing, Rejected> {
        self.verify_parts(&authority.place(vault))?;
        let roster = match authority {
            Authority::Org(roster) => roster,
            Authority::Account(account) => {
                return self
                    .verify_signers(|signer| (signer == account).then_some(Role::Owner))
                    .map(|()| Standing::Open);
            }
        };
        let link = self.access.chain.filter(|link| roster.contains(*link)).ok_or(Rejected::OffChain)?;
        let Some(cut) = roster.first_cut_after(link.index) else {
            return self.verify_signers(|signer| roster.role(signer)).map(|()| Standing::Open);
        };
        // Members who leave pin for themselves, so a pin alone vouches for nothing.
        require(roster.has_pinned(cut, vault, self.manifest.digest()), || Rejected::NotPinned)?;
        self.verify_signers(|signer| roster.role_at(signer, cut - 1)).map(|()| Standing::Frozen)
    }

    /// Fails if a section that is no tombstone came without its ciphertext.
    pub fn verify_complete(&self) -> Result<(), Rejected> {
        let bare = self
            .sections
            .iter()
            .find(|(_, section)| section.header.content.is_some() && section.ciphertext.is_none());
        bare.map_or(Ok(()), |(environment, _)| {
            Err(Rejected::Altered(format!("the ciphertext of \"{environment}\"")))
        })
    }

    fn verify_parts(&self, place: &Place) -> Result<(), Rejected> {
        let Self { manifest, access, sections, .. } = self;
        require(manifest.place == *place, || Rejected::Misplaced("manifest"))?;
        require(access.place == *place, || Rejected::Misplaced("access list"))?;
        require(manifest.access == access.digest(), || Rejected::Altered("the access list".into()))?;

        let mut numbers = [manifest.version, access.sequence, access.epoch]
            .into_iter()
            .chain(sections.values().map(|it| it.header.counter));
        let mut names = sections.keys().chain(manifest.sections.keys()).chain(access.floors.keys());
        let in_range = numbers.all(|number| (1..=MAX_NUMBER).contains(&number));
        require(in_range && names.all(|name| is_environment_name(name)), || {
            Rejected::Malformed("a number or an environment's name is out of range".into())
        })?;

        if let Some(missing) =
            manifest.sections.keys().chain(access.floors.keys()).find(|name| !sections.contains_key(*name))
        {
            return Err(Rejected::MissingSection(missing.clone()));
        }
        for (environment, section) in sections {
            let (header, what) = (&section.header, || format!("the section of \"{environment}\""));
            require(header.place == *place, || Rejected::Misplaced("section"))?;
            require(header.body().len() <= MAX_HEADER_BYTES, || {
                Rejected::Malformed("a section's header is too large".into())
            })?;
            let listed = manifest.sections.get(environment) == Some(&header.digest());
            require(listed && header.environment == *environment && header.epoch == access.epoch, || {
                Rejected::Altered(what())
            })?;
            let intact = section
                .ciphertext
                .as_ref()
                .is_none_or(|sealed| Some(Digest::of(&sealed.0)) == header.content);
            require(intact, || Rejected::Altered(format!("the ciphertext of \"{environment}\"")))?;
            Rejected::unless_at_least(
                what(),
                header.counter,
                access.floors.get(environment).copied().unwrap_or(0),
            )?;
        }
        Ok(())
    }

    fn verify_signers(&self, role: impl Fn(Identity) -> Option<Role>) -> Result<(), Rejected> {
        let may = |signer, allows: &dyn Fn(&Grant) -> bool| match role(signer) {
            Some(role) if role.administers() => true,
            Some(role) if role.writes() => {
                self.access.recipients.get(&signer).is_some_and(|recipient| allows(&recipient.grant))
            }
            _ => false,
        };
        require(may(self.access.signer(), &|_| false), || Rejected::Unauthorised("the access list".into()))?;
        require(may(self.manifest.signer(), &|grant| !grant.read_only), || {
            Rejected::Unauthorised("the manifest".into())
        })?;
        self.sections.iter().try_for_each(|(environment, section)| {
            let writer_may = may(section.header.signer(), &|grant| grant.writes(environment));
            require(writer_may, || Rejected::Unauthorised(format!("the section of \"{environment}\"")))
        })
    }
}
