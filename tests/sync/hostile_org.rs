//! A server that lies to a team, with the real keys of a former, limited or read-only member.

use lpm_crypto::{Key, SharingKey};
use lpm_protocol::Signed;
use lpm_protocol::chain::{Change, Entry, Invite, Role, Roster};
use lpm_protocol::revision::{Grant, Manifest, Wraps};
use lpm_test_support::http::Reply;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::forgery::{Forgery, answer, key_of, revision, signing_key, stranger};
use crate::world::{Database, Machine, World, signed};

/// An owner, and an accomplice of the server's who was invited with `flags`.
fn team(flags: &str) -> (World, Machine, Machine) {
    let world = World::new(Database::Sqlite);
    let owner = world.founder();
    let accomplice = world.newcomer(&owner, "accomplice", flags);
    owner.ok("env share");
    (world, owner, accomplice)
}

fn chain(world: &World, member: &Machine) -> Vec<Signed<Entry>> {
    Vec::deserialize(
        &world.call(&member.token(), "GET", "/api/orgs/acme/chain", &Value::Null).value()["entries"],
    )
    .unwrap()
}

/// Has the server give out this chain, and perhaps this revision.
fn serve(world: &World, entries: Vec<Signed<Entry>>, pulled: Option<Value>) {
    world.intercept(move |request, forward| match &pulled {
        _ if request.method == "GET" && request.target.contains("/chain") => {
            let from = request.query("from").map_or(0, |from| from.parse().unwrap());
            signed(request, json!({"slug": "acme", "length": entries.len(), "entries": entries.get(from..).unwrap_or_default()}))
        }
        Some(pulled) if request.method == "GET" && request.target.contains("/vaults/") => signed(request, pulled.clone()),
        _ => forward(request),
    });
}

fn with_blob(mut answer: Value, forgery: &Forgery) -> Option<Value> {
    answer["encryptedBlob"] = json!(forgery.0.to_blob());
    Some(answer)
}

#[test]
fn no_recipient_can_be_added_and_no_members_key_swapped() {
    let (world, owner, accomplice) = team("--role maintainer");
    let honest = chain(&world, &owner);
    let roster = Roster::replay(None, &honest).unwrap();
    let and_then = |entry| serve(&world, [honest.clone(), vec![entry]].concat(), None);
    let sharing = SharingKey::generate().public();

    let invite = Change::Invite(Invite {
        key: stranger().identity(),
        role: Role::Member,
        environments: None,
        expires: i64::MAX,
    });
    and_then(roster.propose(&signing_key(&accomplice), 0, invite));
    owner.refuses("env share", "only an owner or admin");

    // The invite that the accomplice used is public, and spent.
    let Change::Join { invite, proof, .. } = honest[2].change else { panic!() };
    and_then(roster.propose(
        &stranger(),
        0,
        Change::Join { invite, email: "spy@example.test".parse().unwrap(), sharing, proof },
    ));
    owner.refuses("env share", "the invite was used");

    let rekey = roster.propose(&signing_key(&owner), 0, Change::Rekey { sharing, pins: Default::default() });
    and_then(Signed::new(Entry::clone(&rekey), &signing_key(&accomplice)));
    owner.refuses("env rotate-key", "no right");

    and_then(roster.propose(
        &signing_key(&accomplice),
        0,
        Change::Rekey { sharing: [0; 32].into(), pins: Default::default() },
    ));
    owner.refuses("env rotate-key", "low-order");
}

#[test]
fn a_chain_that_one_did_not_found_or_join_is_refused() {
    let (world, owner, _) = team("");
    let (laptop, server) = (world.second(&owner), stranger());
    let change = Change::Found {
        slug: "acme".parse().unwrap(),
        email: owner.email.parse().unwrap(),
        sharing: SharingKey::generate().public(),
    };
    let impostor =
        vec![Signed::new(Entry { previous: None, author: server.identity(), at: 0, change }, &server)];
    serve(&world, impostor.clone(), None);
    laptop.refuses("env pull", "not of the org that this account founded or joined");
    owner.refuses("env pull", "rollback: the org's chain");

    // Nor is a newcomer led into another org of the same name, though it announces the same key.
    world.be_honest();
    let (code, newcomer) = (owner.ok("org invite acme").stdout, world.sign_up("newcomer"));
    let copied = Roster::replay(None, &impostor).unwrap().propose(
        &server,
        0,
        chain(&world, &owner).pop().unwrap().change.clone(),
    );
    world.intercept(move |request, forward| match request.target.contains("/invites/open") {
        true => signed(request, json!({"slug": "acme", "length": 2, "entries": [impostor[0], copied]})),
        false => forward(request),
    });
    newcomer.fails(&format!("org join {code}"), "not the one that the invite was made in");
    assert!(
        world
            .proxy
            .take_requests()
            .iter()
            .all(|request| !lpm_test_support::contains(&request.body, &code[11..60]))
    );
}

#[test]
fn a_viewer_can_read_but_forges_nothing() {
    let (world, owner, viewer) = team("--role viewer");
    let (key, signer) = (key_of(&world, &viewer, "production").unwrap(), signing_key(&viewer));
    let honest = Forgery(revision(&answer(&world, &owner, true)));
    honest.clone().write("production", &key, &signer).pushed_by(&signer).serve(&world);
    owner.refuses("env pull", "the manifest was signed by somebody who has no right");

    // Nor can the two wrap a project key of their own for the victim.
    let victim = signing_key(&owner).identity();
    let access = &honest.0.access;
    let wrap = access.recipients[&victim]
        .sharing
        .unwrap()
        .wrap(&access.place.wrap_binding(access.epoch, None), &Key::<()>::generate())
        .unwrap();
    let wraps = Wraps { wrapped_key: Some(wrap.to_string()), ..Wraps::default() };
    let forged = honest
        .clone()
        .access(&signer, |access| access.recipients.get_mut(&victim).unwrap().wraps = wraps.digest());
    forged.pushed_by(&signer).serve(&world);
    owner.refuses("env pull", "the access list was signed by somebody who has no right");
    world.lie("/vaults/", move |body| body["wrappedKey"] = json!(wrap));
    owner.refuses("env pull", "your wrapped key");
}

#[test]
fn a_limited_member_cannot_reach_past_their_environments() {
    let (world, owner, limited) = team("--env default");
    let old = revision(&answer(&world, &owner, true));
    owner.ok("env set --env production PROD=newer");
    owner.ok("env push");
    let (laptop, signer) = (world.second(&owner), signing_key(&limited));
    let honest = Forgery(revision(&answer(&world, &owner, true)));

    honest
        .clone()
        .write("production", &key_of(&world, &owner, "production").unwrap(), &signer)
        .pushed_by(&signer)
        .serve(&world);
    laptop.refuses("env pull", "the section of \"production\" was signed by somebody who has no right");
    honest
        .clone()
        .access(&signer, |access| {
            access.recipients.get_mut(&signer.identity()).unwrap().grant = Grant::default()
        })
        .pushed_by(&signer)
        .serve(&world);
    laptop.refuses("env pull", "the access list was signed by somebody who has no right");

    let mut dropped = honest.clone();
    dropped.0.sections.remove("production");
    dropped.pushed_by(&signer).serve(&world);
    laptop.refuses("env pull", "\"production\" is missing");
    let mut reinserted = honest;
    reinserted.0.sections.insert("production".into(), old.sections["production"].clone());
    reinserted.pushed_by(&signer).serve(&world);
    owner.refuses("env pull", "rollback: the section of \"production\"");
    laptop.refuses("env pull", "the section of \"production\", going by lpm.json");
}

#[test]
fn a_vault_that_is_said_to_be_gone_is_not_shared_again_with_those_who_were_revoked() {
    let (world, owner, accomplice) = team("");
    owner.ok(&format!("env revoke {} --yes", accomplice.email));
    let laptop = world.second(&owner);
    laptop.ok("env set LOCAL=1");
    let gone = json!({"error": "withdrawn", "code": lpm_protocol::wire::code::WITHDRAWN});
    world.intercept(move |request, forward| match request.target.contains("/vaults/") {
        true => Reply::json(404, gone.clone()),
        false => forward(request),
    });
    laptop.refuses("env share --org acme", "lpm.json says that acme has this vault");
    owner.fails("env share --org acme", "withdrawn");
    let sent = revision(&serde_json::from_slice(&world.last_post("/vaults/").body).unwrap());
    assert!(sent.access.recipients[&signing_key(&accomplice).identity()].grant.is_revoked());
}

#[test]
fn a_member_who_writes_rubbish_can_still_be_removed() {
    let (world, owner, accomplice) = team("--env default");
    let signer = signing_key(&accomplice);
    let honest = revision(&answer(&world, &accomplice, true));
    let version = honest.version();
    let mut rubbish = Forgery(honest).write("default", &Key::generate(), &signer).pushed_by(&signer).0;
    rubbish.manifest =
        Signed::new(Manifest { version: version + 1, ..Manifest::clone(&rubbish.manifest) }, &signer);
    let push = json!({"encryptedBlob": rubbish.to_blob(), "expectedVersion": version});
    let path = format!("/api/orgs/acme/vaults/{}", owner.vault_id());
    assert_eq!(world.call(&accomplice.token(), "POST", &path, &push).status, 200);

    owner.refuses(
        "env pull",
        "what accomplice@example.test wrote to the environment \"default\" cannot be read",
    );
    owner.ok(&format!("org remove acme {} --yes", accomplice.email));
    owner.ok("env pull");
    let laptop = world.second(&owner);
    laptop.ok("env pull");
    assert_eq!(laptop.ok("env get DEV --reveal").stdout.trim(), "dev-value");
}

#[test]
fn what_was_deleted_while_access_was_away_does_not_come_back_unasked() {
    let (_world, owner, member) = team("");
    member.ok("env pull");
    owner.ok(&format!("env grant {} --env default --yes", member.email));
    member.ok("env pull");
    owner.ok("env set --env production OTHER=1");
    owner.ok("env delete --env production PROD --yes");
    owner.ok("env push");
    member.ok("env pull");
    owner.ok(&format!("env grant {} --env default,production --yes", member.email));
    member.refuses("env pull", "PROD (production), which only this machine has");
}

#[test]
fn nobody_can_jam_the_chain() {
    let (world, owner, accomplice) = team("--role admin");
    let (roster, signer) = (Roster::replay(None, &chain(&world, &owner)).unwrap(), signing_key(&accomplice));
    let refusal = |entry: Signed<Entry>| {
        let request = json!({"entries": [entry], "force": true});
        world.call(&accomplice.token(), "POST", "/api/orgs/acme/chain", &request).value()["error"].to_string()
    };
    let invite = Invite { key: stranger().identity(), role: Role::Member, environments: None, expires: 0 };
    assert!(refusal(roster.propose(&signer, i64::MAX, Change::Invite(invite))).contains("in the future"));
    let sharing = roster.members()[&signer.identity()].sharing;
    assert!(
        refusal(roster.propose(&signer, 0, Change::Rekey { sharing, pins: Default::default() }))
            .contains("already")
    );
}

#[test]
fn a_member_who_was_made_read_only_cannot_write_under_the_old_access_list() {
    let (world, owner, member) = team("");
    let (before, signer) = (answer(&world, &owner, true), signing_key(&member));
    let forged = Forgery(revision(&before))
        .write("production", &key_of(&world, &member, "production").unwrap(), &signer)
        .pushed_by(&signer);
    owner.ok(&format!("env grant {} --all --read-only", member.email));
    let clone = world.second(&owner);
    serve(&world, chain(&world, &owner), with_blob(before, &forged));
    owner.refuses("env pull", "rollback: the access list");
    clone.refuses("env pull", "the access list, going by lpm.json");
}

#[test]
fn a_removed_admins_signature_counts_for_nothing_after_the_pinned_revision() {
    let (world, owner, admin) = team("--role admin");
    let (before, short_chain, signer) =
        (answer(&world, &owner, true), chain(&world, &owner), signing_key(&admin));
    let forged = Forgery(revision(&before))
        .write("production", &key_of(&world, &admin, "production").unwrap(), &signer)
        .pushed_by(&signer);
    let stale_clone = world.second(&owner);
    owner.ok(&format!("org remove acme {} --yes", admin.email));
    let (clone, whole_chain) = (world.second(&owner), chain(&world, &owner));

    serve(&world, whole_chain.clone(), with_blob(before.clone(), &forged));
    stale_clone.refuses("env pull", "not the one that the change pinned");

    let head = Roster::replay(None, &whole_chain).unwrap().head();
    serve(
        &world,
        whole_chain,
        with_blob(
            before.clone(),
            &forged.clone().access(&signer, |access| access.chain = Some(head)).pushed_by(&signer),
        ),
    );
    stale_clone.refuses("env pull", "no right");

    // Hiding the removal fails against memory, and against what a clone's lpm.json demands.
    serve(&world, short_chain.clone(), with_blob(before.clone(), &forged));
    owner.refuses("env pull", "rollback: the org's chain");
    clone.refuses("env pull", "the org's chain, going by lpm.json");

    let fork = Roster::replay(None, &short_chain).unwrap().propose(
        &signer,
        0,
        Change::Rekey { sharing: SharingKey::generate().public(), pins: Default::default() },
    );
    serve(&world, [short_chain, vec![fork]].concat(), with_blob(before, &forged));
    owner.refuses("env pull", "fork: the org's chain");
}

#[test]
fn a_viewer_who_leaves_cannot_pin_a_forgery() {
    let (world, owner, viewer) = team("--role viewer");
    let (before, honest, signer) =
        (answer(&world, &owner, true), chain(&world, &owner), signing_key(&viewer));
    let forged = Forgery(revision(&before))
        .write("production", &key_of(&world, &viewer, "production").unwrap(), &signer)
        .pushed_by(&signer);
    let leave = Change::Remove {
        member: signer.identity(),
        pins: [(owner.vault_id(), forged.0.manifest.digest())].into(),
    };
    let entry = Roster::replay(None, &honest).unwrap().propose(&signer, 0, leave);
    serve(&world, [honest, vec![entry]].concat(), with_blob(before, &forged));
    owner.refuses("env pull", "no right");
}

#[test]
fn a_personal_revision_does_not_pass_for_the_orgs() {
    let (world, owner, _) = team("");
    owner.ok("env push --personal");
    serve(&world, chain(&world, &owner), Some(answer(&world, &owner, false)));
    owner.refuses("env pull --org acme", "another vault or owner");
}
