//! Changing who holds a vault's keys.

use std::borrow::Cow;

use lpm_protocol::Email;
use lpm_protocol::revision::{Access, AccessList, Grant, Standing};
use lpm_protocol::wire::code;

use super::fetch::{Found, Purpose};
use super::memory::Memory;
use super::push::Destination;
use super::{Head, Metadata, Pushed, Remote, Terms};
use crate::{Error, Org, Result};

/// How often a change of access is made anew because somebody pushed first.
const ATTEMPTS: usize = 8;

/// Access that a member is about to be given.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Gain {
    pub email: Email,
    pub role: lpm_protocol::chain::Role,
    pub fingerprint: String,
    pub grant: Grant,
}

impl Remote<'_> {
    /// Publishes the vault to the org if need be, and wraps its keys for the members who lack them.
    /// Local changes go along, unless the server has some that this machine has not pulled.
    pub fn share(&self, org: &Org<'_>, metadata: &Metadata) -> Result<(Pushed, Vec<Gain>)> {
        org.require_admin()?;
        let mut memory = self.memory()?;
        let found = self.fetch(&memory, Purpose::Push)?;
        let before = if let Found::Head(head) = &found { Some(&*head.revision.access) } else { None };
        let mut terms = match (before, memory.last_access()) {
            (Some(access), _) => self.carried_terms(access),
            // That the vault is gone is only the server's word, which must not lift anybody's limits.
            (None, Some(last)) => Terms { grants: self.carried_terms(&last).grants, ..Terms::default() },
            (None, None) if self.floor.access > 0 => return Err(Error::Vanished(org.slug())),
            (None, None) => Terms::default(),
        };
        terms.include_everybody(&org.roster());
        let gains = gains(org, before, &terms);

        let pushed = match found {
            Found::Head(head) => {
                let terms = (head.standing == Standing::Frozen
                    || terms != Terms::exactly(&head.revision.access))
                .then_some(terms);
                match self.push_onto(&head, &mut memory, metadata, terms.clone(), false) {
                    Err(Error::Behind { .. } | Error::NothingToPush)
                        if !self.has_unpushed_changes(&head, &memory)? =>
                    {
                        self.change_access(&head, &mut memory, terms, false)?
                    }
                    pushed => pushed?,
                }
            }
            Found::Withdrawn(last) => self.publish(&mut memory, last, terms, metadata)?,
            Found::Nothing | Found::Legacy(_) => self.publish(&mut memory, None, terms, metadata)?,
        };
        Ok((pushed, gains))
    }

    /// Gives one member exactly `grant`. If that takes anything away, the keys are rotated.
    pub fn grant(&self, org: &Org<'_>, email: &Email, grant: &Grant) -> Result<Pushed> {
        let member = org.member(email)?;
        if *grant != Grant::default() && org.roster().role(member).is_some_and(|role| role.administers()) {
            return Err(Error::NotAllowed(lpm_protocol::Rejected::Membership(
                "an owner or admin is never limited; change their role first",
            )));
        }
        self.amend(false, |terms| drop(terms.grants.insert(member, grant.clone()))).map(|(pushed, _)| pushed)
    }

    /// New project and environment keys. The content is the server's own, so nothing is lost that
    /// this machine has not pulled, and nothing is sent that it has not pushed.
    pub fn rotate(&self) -> Result<Pushed> {
        self.amend(true, |_| {}).map(|(pushed, _)| pushed)
    }

    /// [`rotate`](Self::rotate), and for a personal vault a new wrapping key first. If it stops
    /// between the two, the vault still opens, and its next push finishes the job.
    pub fn rotate_with_wrapping_key(&self) -> Result<Pushed> {
        if self.org.is_none() {
            self.access_list()?;
            self.session.rotate_wrapping_key()?;
            self.session.reseal_cloud_keys()?;
        }
        self.rotate()
    }

    /// Whether it was frozen. `before` sees the revision that is about to be replaced.
    pub(crate) fn rotate_if_frozen(&self, before: impl Fn(&Head) -> Result<()>) -> Result<bool> {
        self.retrying(|head, memory| match head.standing {
            Standing::Open => self.note(memory, &head.revision).map(|()| false),
            Standing::Frozen => {
                before(head).and_then(|()| self.change_access(head, memory, None, true)).map(|_| true)
            }
        })
    }

    /// Changes the terms and leaves the content alone. It also gives where the vault then stands.
    pub(crate) fn amend(
        &self,
        rotate: bool,
        change: impl Fn(&mut Terms),
    ) -> Result<(Pushed, lpm_protocol::revision::Lineage)> {
        self.org.into_iter().try_for_each(Org::require_admin)?;
        self.retrying(|head, memory| {
            let mut terms = self.carried_terms(&head.revision.access);
            change(&mut terms);
            let is_needed =
                rotate || head.standing == Standing::Frozen || terms != Terms::exactly(&head.revision.access);
            let pushed = self.change_access(head, memory, is_needed.then_some(terms), rotate)?;
            Ok((pushed, memory.seen.clone().unwrap_or_else(|| head.revision.lineage())))
        })
    }

    fn change_access(
        &self,
        head: &Head,
        memory: &mut Memory,
        terms: Option<Terms>,
        rotate: bool,
    ) -> Result<Pushed> {
        let version = head.revision.version();
        if terms.is_none() && !rotate {
            return self.note(memory, &head.revision).map(|()| Pushed { version, ..Pushed::default() });
        }
        // What does not open goes back to how this machine last saw it.
        let (mut parent, mut content) = (head.revision.lineage(), Cow::Borrowed(&head.content));
        let force = !head.damaged.is_empty();
        if force {
            let is_damaged = |environment: &str| head.damaged.contains(environment);
            let base = memory.link_to_base(&mut parent, self.vault.incarnation()?, is_damaged);
            let restored = base.into_iter().flat_map(|base| base.content.only(is_damaged));
            content = Cow::Owned(head.content.clone().into_iter().chain(restored).collect());
        }
        let composed = self.compose(head, &parent, &content, terms, rotate || force)?;
        let pushed = self.send(memory, composed, &Destination { version, force }, &Metadata::default())?;
        self.remember(memory).map(|()| pushed)
    }

    fn retrying<T>(&self, attempt: impl Fn(&Head, &mut Memory) -> Result<T>) -> Result<T> {
        let mut attempts_left = ATTEMPTS;
        loop {
            attempts_left -= 1;
            let mut memory = self.memory()?;
            match attempt(&self.require_head(&memory, Purpose::Push)?, &mut memory) {
                Err(error) if error.is(code::VAULT_CONFLICT) && attempts_left > 0 => {}
                outcome => return outcome,
            }
        }
    }

    fn has_unpushed_changes(&self, head: &Head, memory: &Memory) -> Result<bool> {
        let Some(local) = self.vault.read()? else { return Ok(false) };
        Ok(local != memory.ancestor(head, Some(self.vault.incarnation()?)).content)
    }
}

fn gains(org: &Org<'_>, before: Option<&AccessList>, terms: &Terms) -> Vec<Gain> {
    let roster = org.roster();
    let lacking = roster.members().iter().filter(|(identity, member)| {
        before.is_none_or(|access| access.access_of(**identity, member) == Access::NeedsShare)
    });
    let mut gains: Vec<_> = lacking
        .filter_map(|(identity, member)| {
            Some(Gain {
                email: member.email.clone(),
                role: member.role,
                fingerprint: identity.fingerprint(),
                grant: terms.grants.get(identity).filter(|grant| !grant.is_revoked())?.clone(),
            })
        })
        .collect();
    gains.sort_by(|one, other| one.email.cmp(&other.email));
    gains
}
