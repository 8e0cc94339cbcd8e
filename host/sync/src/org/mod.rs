//! An org, as its verified chain describes it.

mod invite;
mod members;

use std::cell::RefCell;
use std::rc::Rc;

pub use invite::InviteCode;
use lpm_protocol::chain::{Change, Entry, Pins, Role, Roster};
use lpm_protocol::wire::{Append, Chain, Done, VaultInfo, code};
use lpm_protocol::{Rejected, Signed, Slug};
pub use members::{Exposure, Rotated, VaultAccess};

use crate::{Error, Result, Session, now};

/// How often an entry is made anew because the chain or a vault moved on first.
const ATTEMPTS: usize = 8;
const ENTRIES_PER_REQUEST: usize = 500;
const CHAIN: &str = "the org's chain";

#[derive(Debug)]
pub struct Org<'a> {
    session: &'a Session<'a>,
    roster: RefCell<Rc<Roster>>,
}

impl<'a> Org<'a> {
    pub fn create(session: &'a Session<'a>, slug: &Slug) -> Result<Self> {
        let keys = session.current_keys()?;
        let change = Change::Found {
            slug: slug.clone(),
            email: session.email().clone(),
            sharing: keys.record.sharing.public,
        };
        let entries = vec![Signed::new(
            Entry { previous: None, author: keys.identity(), at: now(), change },
            &keys.signing,
        )];
        session.api.post::<Done>(&chain_path(slug), &Append { entries: entries.clone(), force: false })?;
        Self::pin(session, None, &entries)
    }

    /// Brings this machine's view of the chain up to date. It can only ever grow.
    pub fn open(session: &'a Session<'a>, slug: &Slug) -> Result<Self> {
        let org = match pinned(session, slug)? {
            Some(roster) => Self { session, roster: RefCell::new(Rc::new(roster)) },
            None => return Self::adopt(session, slug, None),
        };
        org.refresh()?;
        Ok(org)
    }

    /// Takes the server's chain of the same org, even if it is behind what this machine has seen.
    pub fn open_accepting_rollback(session: &'a Session<'a>, slug: &Slug) -> Result<Self> {
        Self::adopt(session, slug, pinned(session, slug)?.as_ref())
    }

    /// Like [`open`](Self::open), but first gives the server any entries that it has lost.
    pub fn restore(session: &'a Session<'a>, slug: &Slug) -> Result<Self> {
        let entries = stored_entries(session, slug)?;
        let held = match session.api.get::<Chain>(&format!("{}?from={}", chain_path(slug), u32::MAX)) {
            Err(error) if error.is(code::NOT_A_MEMBER) => 0,
            chain => chain?.length as usize,
        };
        for lost in entries.get(held..).unwrap_or_default().chunks(ENTRIES_PER_REQUEST) {
            session.api.post::<Done>(&chain_path(slug), &Append { entries: lost.to_vec(), force: true })?;
        }
        Self::open(session, slug)
    }

    pub fn roster(&self) -> Rc<Roster> {
        self.roster.borrow().clone()
    }

    pub fn slug(&self) -> Slug {
        self.roster().slug().clone()
    }

    pub fn session(&self) -> &'a Session<'a> {
        self.session
    }

    /// This account's own role.
    pub fn role(&self) -> Result<Role> {
        let role = self.roster().role(self.session.identity()?);
        role.ok_or_else(|| Error::NotAMember { email: self.session.email().clone(), org: self.slug() })
    }

    pub fn require_admin(&self) -> Result<()> {
        if self.role()?.administers() { Ok(()) } else { Err(Error::NeedsAdmin(self.slug())) }
    }

    /// The org's vaults, on the server's word.
    pub fn vaults(&self) -> Result<Vec<VaultInfo>> {
        self.session.vaults(Some(&self.slug()))
    }

    /// Fetches new entries, and says whether there were any.
    pub(crate) fn refresh(&self) -> Result<bool> {
        let known = self.roster();
        let head = known.head();
        let chain: Chain =
            self.session.api.get(&format!("{}?from={}", chain_path(known.slug()), head.index))?;
        let Some((first, new)) = chain.entries.split_first() else {
            return Err(Rejected::Rollback {
                what: CHAIN.into(),
                offered: chain.length,
                seen: head.index + 1,
            }
            .into());
        };
        if first.digest() != head.digest {
            return Err(Rejected::Fork(CHAIN.into()).into());
        }
        if !new.is_empty() {
            self.extend(new)?;
        }
        self.role().map(|_| !new.is_empty())
    }

    /// Adds an entry of this account's. `change` is asked again if somebody else got there first.
    fn append(&self, change: impl Fn() -> Result<Change>) -> Result<Signed<Entry>> {
        let mut attempts_left = ATTEMPTS;
        loop {
            attempts_left -= 1;
            let roster = self.roster();
            let entry = roster.propose(&self.session.keys()?.signing, now(), change()?);
            Roster::replay(Some(Roster::clone(&roster)), [&entry]).map_err(Error::NotAllowed)?;
            match self.session.api.post::<Done>(
                &chain_path(roster.slug()),
                &Append { entries: vec![entry.clone()], force: false },
            ) {
                Err(error) if error.is(code::CHAIN_CONFLICT) && attempts_left > 0 => {
                    self.refresh().map(drop)?
                }
                Err(error) => return Err(error),
                Ok(_) => return self.extend(std::slice::from_ref(&entry)).map(|()| entry),
            }
        }
    }

    /// A pin takes nothing on trust: whoever reads the pinned revision still verifies it.
    fn pins(&self) -> Result<Pins> {
        Ok(self.vaults()?.into_iter().filter_map(|vault| Some((vault.vault_id, vault.manifest?))).collect())
    }

    /// Accepts a whole chain, which this account must have founded or joined.
    fn adopt(session: &'a Session<'a>, slug: &Slug, earlier: Option<&Roster>) -> Result<Self> {
        let chain: Chain = session.api.get(&chain_path(slug))?;
        let roster = Roster::replay(None, &chain.entries)?;
        if roster.slug() != slug
            || !roster.ever_had(session.identity()?)
            || earlier.is_some_and(|earlier| earlier.id() != roster.id())
        {
            return Err(Rejected::Membership(
                "the chain is not of the org that this account founded or joined",
            )
            .into());
        }
        let org = Self::pin(session, None, &chain.entries)?;
        org.role().map(|_| org)
    }

    fn extend(&self, entries: &[Signed<Entry>]) -> Result<()> {
        self.roster.replace(Self::pin(self.session, Some(&self.roster()), entries)?.roster());
        Ok(())
    }

    /// Verifies entries, and remembers them. They are kept whole, beside the roster, so that they
    /// can be given back to a server that has lost them.
    fn pin(session: &'a Session<'a>, known: Option<&Roster>, entries: &[Signed<Entry>]) -> Result<Self> {
        let roster = Roster::replay(known.cloned(), entries)?;
        let (state, slug) = (session.store().state(), roster.slug());
        state.update(
            &session.state_name(&format!("chains/{slug}"))?,
            |stored: &mut Vec<serde_json::Value>| {
                stored.truncate(known.map_or(0, |known| known.head().index as usize + 1));
                stored.extend(entries.iter().map(|entry| serde_json::json!(entry)));
            },
        )?;
        state.write(&session.state_name(&format!("orgs/{slug}"))?, &roster)?;
        Ok(Self { session, roster: RefCell::new(Rc::new(roster)) })
    }
}

fn pinned(session: &Session<'_>, slug: &Slug) -> Result<Option<Roster>> {
    Ok(session.store().state().read(&session.state_name(&format!("orgs/{slug}"))?)?)
}

fn stored_entries(session: &Session<'_>, slug: &Slug) -> Result<Vec<Signed<Entry>>> {
    Ok(session.store().state().read(&session.state_name(&format!("chains/{slug}"))?)?.unwrap_or_default())
}

fn chain_path(slug: &Slug) -> String {
    format!("/api/orgs/{slug}/chain")
}
