use lpm_crypto::{Key, SharingKey, SigningKey};

use super::*;
use crate::{Rejected, Signed};

struct Org {
    roster: Roster,
    owner: SigningKey,
}

fn key() -> SigningKey {
    SigningKey::new(&Key::generate())
}

impl Org {
    fn new() -> Self {
        let (owner, sharing) = (key(), SharingKey::generate().public());
        let change = Change::Found {
            slug: "acme".parse().unwrap(),
            email: "owner@example.test".parse().unwrap(),
            sharing,
        };
        let entry = Signed::new(Entry { previous: None, author: owner.identity(), at: 0, change }, &owner);
        Self { roster: Roster::replay(None, [&entry]).unwrap(), owner }
    }

    fn add(&mut self, author: &SigningKey, at: i64, change: Change) -> Result<(), Rejected> {
        self.roster = Roster::replay(Some(self.roster.clone()), [&self.roster.propose(author, at, change)])?;
        Ok(())
    }

    fn invite(&mut self, author: &SigningKey, role: Role) -> Result<SigningKey, Rejected> {
        let code = key();
        self.add(
            author,
            0,
            Change::Invite(Invite { key: code.identity(), role, environments: None, expires: 100 }),
        )
        .map(|()| code)
    }

    fn joining(&self, code: &SigningKey, newcomer: &SigningKey, email: &str) -> Change {
        let email = email.parse().unwrap();
        let proof = code.sign(&join_message(self.roster.id(), newcomer.identity(), &email));
        Change::Join { invite: code.identity(), email, sharing: SharingKey::generate().public(), proof }
    }

    fn member(&mut self, role: Role) -> SigningKey {
        let (code, newcomer) = (self.invite(&self.owner.clone(), role).unwrap(), key());
        self.add(
            &newcomer,
            0,
            self.joining(&code, &newcomer, &format!("{}@example.test", newcomer.identity())),
        )
        .unwrap();
        newcomer
    }
}

#[track_caller]
fn refused<T>(result: Result<T, Rejected>, reason: &str) {
    let error = result.map(drop).unwrap_err().to_string();
    assert!(error.contains(reason), "{error}");
}

fn remove(member: &SigningKey) -> Change {
    Change::Remove { member: member.identity(), pins: Pins::new() }
}

fn set_role(member: &SigningKey, role: Role) -> Change {
    Change::SetRole { member: member.identity(), role, pins: Pins::new() }
}

#[test]
fn an_invite_lets_in_its_holder_once_and_in_time() {
    let mut org = Org::new();
    let (code, newcomer, thief) = (org.invite(&org.owner.clone(), Role::Member).unwrap(), key(), key());
    let join = org.joining(&code, &newcomer, "new@example.test");
    refused(org.add(&thief, 0, join.clone()), "does not hold");
    refused(org.add(&newcomer, 101, join.clone()), "expired");
    refused(org.add(&newcomer, 0, org.joining(&code, &newcomer, "OWNER@example.test")), "email");
    org.add(&newcomer, 100, join).unwrap();
    assert_eq!(org.roster.role(newcomer.identity()), Some(Role::Member));
    refused(org.add(&thief, 0, org.joining(&code, &thief, "second@example.test")), "used");
}

#[test]
fn only_owners_and_admins_manage_and_only_owners_manage_owners() {
    let mut org = Org::new();
    let (owner, admin, viewer) = (org.owner.clone(), org.member(Role::Admin), org.member(Role::Viewer));
    for outsider in [org.member(Role::Maintainer), org.member(Role::Member), key()] {
        refused(org.invite(&outsider, Role::Viewer), "owner or admin");
        refused(org.add(&outsider, 0, remove(&viewer)), "owner or admin");
        refused(org.add(&outsider, 0, set_role(&viewer, Role::Member)), "owner or admin");
    }
    refused(org.invite(&admin, Role::Owner), "only an owner");
    refused(org.add(&admin, 0, set_role(&admin, Role::Owner)), "only an owner");
    refused(org.add(&admin, 0, remove(&owner)), "only an owner");
    refused(org.add(&owner, 0, remove(&owner)), "keeps an owner");
    refused(org.add(&owner, 0, set_role(&owner, Role::Admin)), "keeps an owner");
    org.add(&viewer, 0, remove(&viewer)).unwrap();
}

#[test]
fn losing_a_role_voids_open_invites_and_is_remembered() {
    let mut org = Org::new();
    let (admin, newcomer) = (org.member(Role::Admin), key());
    let code = org.invite(&admin, Role::Admin).unwrap();
    let before = org.roster.head().index;
    org.add(&org.owner.clone(), 0, set_role(&admin, Role::Member)).unwrap();
    refused(org.add(&newcomer, 0, org.joining(&code, &newcomer, "new@example.test")), "voided");
    assert_eq!(org.roster.first_cut_after(before), Some(before + 1));
    assert_eq!(
        [before, before + 1].map(|index| org.roster.role_at(admin.identity(), index)),
        [Some(Role::Admin), Some(Role::Member)]
    );
}

#[test]
fn a_later_cut_cannot_pin_another_revision_for_an_earlier_one() {
    let mut org = Org::new();
    let (first, second) = (org.member(Role::Viewer), org.member(Role::Member));
    let (real, forged) = (Digest::of("real"), Digest::of("forged"));
    let leave = |member: &SigningKey, pin| Change::Remove {
        member: member.identity(),
        pins: [("v".into(), pin)].into(),
    };
    org.add(&first, 0, leave(&first, real)).unwrap();
    let cut = org.roster.head().index;
    assert!(org.roster.has_pinned(cut, "v", real));
    org.add(&second, 0, leave(&second, forged)).unwrap();
    assert!(!org.roster.has_pinned(cut, "v", forged));
}

#[test]
fn an_entry_needs_its_authors_signature_the_head_and_a_sound_key() {
    let mut org = Org::new();
    let owner = org.owner.clone();
    let rekey = |sharing| Change::Rekey { sharing, pins: Pins::new() };
    refused(org.add(&owner, 0, rekey([0; 32].into())), "low-order");

    let entry = org.roster.propose(&owner, 0, rekey(SharingKey::generate().public()));
    refused(
        Roster::replay(Some(org.roster.clone()), [&Signed::new(Entry::clone(&entry), &key())]),
        "no right",
    );
    refused(Roster::replay(Some(org.roster.clone()), [&entry, &entry]), "does not follow");
    let changed = serde_json::to_string(&entry).unwrap().replace(r#"\"at\":0"#, r#"\"at\":1"#);
    refused(serde_json::from_str::<Signed<Entry>>(&changed).map_err(Rejected::from), "signature");
}
