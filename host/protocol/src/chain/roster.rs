use std::collections::{BTreeMap, BTreeSet};

use lpm_crypto::{Digest, Identity, SharingPublic, SigningKey};
use serde::{Deserialize, Serialize};

use super::{Change, Entry, Invite, Link, Pins, Role, join_message};
use crate::rejected::require;
use crate::{Email, Owner, Rejected, Signed, Slug, is_environment_name};

/// An org as its chain describes it. It can be made and changed only by entries that keep the
/// rules, and is kept between runs so that no entry is verified twice.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Roster {
    id: Digest,
    slug: Slug,
    head: Link,
    at: i64,
    earlier: Vec<Digest>,
    members: BTreeMap<Identity, Member>,
    invites: BTreeMap<Identity, OpenInvite>,
    /// Every role that anybody has had, from which entry on. `None` is no membership.
    roles: BTreeMap<Identity, Vec<(u32, Option<Role>)>>,
    /// The entries that took something away.
    cuts: Vec<u32>,
    pins: BTreeMap<String, Pin>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Member {
    pub email: Email,
    pub role: Role,
    pub sharing: SharingPublic,
    /// The limit that their invite set.
    pub environments: Option<BTreeSet<String>>,
    /// The index of the entry by which they joined.
    pub since: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct OpenInvite {
    invite: Invite,
    inviter: Identity,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Pin {
    manifest: Digest,
    /// Every cut from this entry on has pinned that manifest.
    since: u32,
}

impl Roster {
    /// The roster after `entries`, which carry on from `known`, or start a chain.
    pub fn replay<'a>(
        known: Option<Self>,
        entries: impl IntoIterator<Item = &'a Signed<Entry>>,
    ) -> Result<Self, Rejected> {
        let mut entries = entries.into_iter();
        let mut roster = match known {
            Some(known) => known,
            None => Self::found(entries.next().ok_or(Rejected::Membership("the chain is empty"))?)?,
        };
        for entry in entries {
            roster = roster.apply(entry)?;
        }
        Ok(roster)
    }

    /// The entry that would come next.
    pub fn propose(&self, key: &SigningKey, now: i64, change: Change) -> Signed<Entry> {
        Signed::new(
            Entry { previous: Some(self.head), author: key.identity(), at: now.max(self.at), change },
            key,
        )
    }

    pub fn id(&self) -> Digest {
        self.id
    }

    pub fn owner(&self) -> Owner {
        Owner::Org(self.id)
    }

    pub fn slug(&self) -> &Slug {
        &self.slug
    }

    pub fn head(&self) -> Link {
        self.head
    }

    pub fn contains(&self, link: Link) -> bool {
        link == self.head || self.earlier.get(link.index as usize) == Some(&link.digest)
    }

    pub fn members(&self) -> &BTreeMap<Identity, Member> {
        &self.members
    }

    pub fn member_by_email(&self, email: &Email) -> Option<(Identity, &Member)> {
        self.members
            .iter()
            .find(|(_, member)| member.email == *email)
            .map(|(identity, member)| (*identity, member))
    }

    pub fn role(&self, identity: Identity) -> Option<Role> {
        self.members.get(&identity).map(|member| member.role)
    }

    /// The role that somebody had once the entry `index` was in the chain.
    pub fn role_at(&self, identity: Identity, index: u32) -> Option<Role> {
        self.roles.get(&identity)?.iter().rev().find(|(since, _)| *since <= index)?.1
    }

    /// Whether they founded or joined the org, even if they have left since.
    pub fn ever_had(&self, identity: Identity) -> bool {
        self.roles.contains_key(&identity)
    }

    /// Those not yet used, withdrawn or voided, expired ones included.
    pub fn invites(&self) -> impl Iterator<Item = &Invite> {
        self.invites.values().map(|open| &open.invite)
    }

    /// The first entry after `index` that took something away.
    pub fn first_cut_after(&self, index: u32) -> Option<u32> {
        self.cuts.iter().copied().find(|cut| *cut > index)
    }

    /// Whether that cut, and every later one, pinned this manifest for the vault.
    pub fn has_pinned(&self, cut: u32, vault: &str, manifest: Digest) -> bool {
        self.pins.get(vault).is_some_and(|pin| pin.manifest == manifest && pin.since <= cut)
    }

    fn found(entry: &Signed<Entry>) -> Result<Self, Rejected> {
        let (None, Change::Found { slug, email, sharing }) = (entry.previous, &entry.change) else {
            return Err(Rejected::Membership("the chain does not start with the org's founding"));
        };
        check_author(entry)?;
        let mut roster = Self {
            id: entry.digest(),
            slug: slug.clone(),
            head: Link { index: 0, digest: entry.digest() },
            at: entry.at,
            earlier: Vec::new(),
            members: BTreeMap::new(),
            invites: BTreeMap::new(),
            roles: BTreeMap::new(),
            cuts: Vec::new(),
            pins: BTreeMap::new(),
        };
        roster.admit(
            entry.author,
            Member {
                email: email.clone(),
                role: Role::Owner,
                sharing: *sharing,
                environments: None,
                since: 0,
            },
        )?;
        Ok(roster)
    }

    fn apply(mut self, entry: &Signed<Entry>) -> Result<Self, Rejected> {
        check_author(entry)?;
        require(entry.previous == Some(self.head) && entry.at >= self.at, || {
            Rejected::OutOfOrder("a chain entry".into())
        })?;
        self.earlier.push(self.head.digest);
        (self.head, self.at) = (Link { index: entry.index(), digest: entry.digest() }, entry.at);

        let author = entry.author;
        match &entry.change {
            Change::Found { .. } => return Err(Rejected::Membership("an org is founded once")),
            Change::Invite(invite) => self.invite(author, invite)?,
            Change::Withdraw { invite } => {
                self.require_authority(author, Role::Admin)?;
                self.invites.remove(invite).ok_or(NOT_OPEN)?;
            }
            Change::Join { invite, email, sharing, proof } => {
                let Invite { key, role, environments, expires } =
                    self.invites.remove(invite).ok_or(NOT_OPEN)?.invite;
                rule(
                    key.signed(&join_message(self.id, author, email), proof),
                    "the newcomer does not hold the invite's key",
                )?;
                rule(entry.at <= expires, "the invite has expired")?;
                self.admit(
                    author,
                    Member {
                        email: email.clone(),
                        role,
                        sharing: *sharing,
                        environments,
                        since: self.head.index,
                    },
                )?;
            }
            Change::SetRole { member, role, pins } => {
                let before = self.role(*member).ok_or(NOT_A_MEMBER)?;
                self.require_authority(author, before.max(*role))?;
                self.set_role(*member, Some(*role))?;
                if *role < before {
                    self.cut(*member, pins);
                }
            }
            Change::Remove { member, pins } => {
                let role = self.role(*member).ok_or(NOT_A_MEMBER)?;
                if *member != author {
                    self.require_authority(author, role)?;
                }
                self.set_role(*member, None)?;
                self.cut(*member, pins);
            }
            Change::Rekey { sharing, pins } => {
                check_sharing(*sharing)?;
                let member = self.members.get_mut(&author).ok_or(NOT_A_MEMBER)?;
                rule(
                    std::mem::replace(&mut member.sharing, *sharing) != *sharing,
                    "that is their sharing key already",
                )?;
                self.pin(pins);
            }
        }
        Ok(self)
    }

    fn invite(&mut self, inviter: Identity, invite: &Invite) -> Result<(), Rejected> {
        self.require_authority(inviter, invite.role)?;
        rule(
            invite.environments.is_none() || !invite.role.administers(),
            "an owner or admin cannot be limited to some environments",
        )?;
        rule(
            invite.environments.iter().flatten().all(|name| is_environment_name(name)),
            "an environment's name is not valid",
        )?;
        let earlier = self.invites.insert(invite.key, OpenInvite { invite: invite.clone(), inviter });
        rule(earlier.is_none(), "that invite is open already")
    }

    fn admit(&mut self, identity: Identity, member: Member) -> Result<(), Rejected> {
        check_sharing(member.sharing)?;
        rule(self.role(identity).is_none(), "that account is a member already")?;
        rule(self.member_by_email(&member.email).is_none(), "another member has that email address")?;
        self.roles.entry(identity).or_default().push((self.head.index, Some(member.role)));
        self.members.insert(identity, member);
        Ok(())
    }

    fn set_role(&mut self, identity: Identity, role: Option<Role>) -> Result<(), Rejected> {
        match role {
            Some(role) => self.members.get_mut(&identity).ok_or(NOT_A_MEMBER)?.role = role,
            None => drop(self.members.remove(&identity)),
        }
        self.roles.entry(identity).or_default().push((self.head.index, role));
        rule(self.members.values().any(|member| member.role == Role::Owner), "an org always keeps an owner")
    }

    fn cut(&mut self, member: Identity, pins: &Pins) {
        self.invites.retain(|_, open| open.inviter != member);
        self.pin(pins);
    }

    fn pin(&mut self, pins: &Pins) {
        let index = self.head.index;
        let pin = |(vault, manifest): (&String, &Digest)| {
            let unchanged = self.pins.get(vault).filter(|pin| pin.manifest == *manifest);
            (vault.clone(), unchanged.copied().unwrap_or(Pin { manifest: *manifest, since: index }))
        };
        self.pins = pins.iter().map(pin).collect();
        self.cuts.push(index);
    }

    /// Admins manage everybody but owners, and owners manage all.
    fn require_authority(&self, author: Identity, over: Role) -> Result<(), Rejected> {
        let role = self.role(author).filter(|role| role.administers());
        rule(
            role.ok_or(Rejected::Membership("only an owner or admin can change the membership"))? >= over,
            "only an owner can make, change or remove an owner",
        )
    }
}

const NOT_OPEN: Rejected = Rejected::Membership("the invite was used, withdrawn or voided");
const NOT_A_MEMBER: Rejected = Rejected::Membership("that account is not a member");

fn check_author(entry: &Signed<Entry>) -> Result<(), Rejected> {
    require(entry.signer() == entry.author, || Rejected::Unauthorised("a chain entry".into()))
}

fn check_sharing(key: SharingPublic) -> Result<(), Rejected> {
    rule(key.check().is_ok(), "the sharing key is a low-order point")
}

fn rule(holds: bool, otherwise: &'static str) -> Result<(), Rejected> {
    require(holds, || Rejected::Membership(otherwise))
}
