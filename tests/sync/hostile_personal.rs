//! A server that lies to one person.

use lpm_crypto::Binding;
use lpm_protocol::Signed;
use lpm_protocol::account::AccountKeys;
use lpm_test_support::http::Reply;
use serde_json::{Value, json};

use crate::forgery::{Forgery, answer, key_record, revision, signing_key, stranger};
use crate::world::{Database, Machine, World};

/// A machine at version 2, and the server's answers at versions 1 and 2.
fn synced() -> (World, Machine, Value, Value) {
    let world = World::new(Database::Sqlite);
    let user = world.sign_up("user");
    user.ok("env set A=1");
    user.ok("env set --env production A=prod");
    user.ok("env push");
    let old = answer(&world, &user, false);
    user.ok("env set A=2");
    user.ok("env push");
    let new = answer(&world, &user, false);
    (world, user, old, new)
}

fn serve(world: &World, answer: &Value) {
    let answer = answer.clone();
    world.lie("/sync", move |body| *body = answer.clone());
}

#[test]
fn an_answer_without_the_right_signature_and_nonce_is_not_read() {
    let (world, user, ..) = synced();
    let tamper = |change: fn(&mut Reply)| {
        world.intercept(move |request, forward| {
            let mut reply = forward(request);
            change(&mut reply);
            reply
        });
    };
    tamper(|reply| drop(reply.headers.remove("x-lpm-signature")));
    user.refuses("env pull", "has no X-LPM-Signature");
    tamper(|reply| drop(reply.headers.insert("x-lpm-signature".into(), "not base64!".into())));
    user.refuses("env push", "X-LPM-Signature");
    tamper(|reply| reply.body = b"not even JSON".to_vec());
    user.refuses("env pull", "X-LPM-Signature");

    let first = std::sync::OnceLock::new();
    world.intercept(move |request, forward| first.get_or_init(|| forward(request)).clone());
    user.ok("env pull");
    user.refuses("env pull", "not the one to this request");

    world.intercept(|_, _| Reply::json(500, json!({"error": "\u{1b}[2Jgone", "code": "x"})));
    user.fails("env pull", "gone").hides("\u{1b}");
    world.intercept(|_, _| Reply::new(302, "").header("location", "/elsewhere"));
    world.proxy.take_requests();
    user.refuses("env pull", "302");
    assert_eq!(world.proxy.take_requests().len(), 1);
}

#[test]
fn a_forged_vault_or_a_key_of_the_servers_own_is_refused() {
    let (world, user, _, new) = synced();
    let fresh = world.second(&user);
    let (server, honest) = (stranger(), Forgery(revision(&new)));
    honest.clone().access(&server, |_| {}).pushed_by(&server).serve(&world);
    fresh.refuses("env pull", "the access list was signed by somebody who has no right");
    honest.clone().write("default", &lpm_crypto::Key::generate(), &server).pushed_by(&server).serve(&world);
    fresh.refuses("env pull", "no right");

    world.lie("/sync", |body| body["wrappedKey"] = json!(lpm_protocol::revision::join_sealed(&[7; 60])));
    fresh.refuses("env pull", "your wrapped key is not what was signed");

    // Nor can it have a key escrowed, which would make the next rotation wrap one for it.
    world.lie("/sync", |body| {
        let blob = body["encryptedBlob"]
            .as_str()
            .unwrap()
            .replace(r#"\"escrow\":{}"#, r#"\"escrow\":{\"production\":null}"#);
        body["encryptedBlob"] = json!(blob);
    });
    user.refuses("env rotate-key", "the signature on the access list is not valid");
}

#[test]
fn nothing_can_be_swapped_dropped_relabelled_or_put_back() {
    let (world, user, old, new) = synced();
    let fresh = world.second(&user);
    user.lpm("env set OTHER=1").env("LPM_VAULT_ID", "other").ok();
    user.lpm("env push").env("LPM_VAULT_ID", "other").ok();
    serve(&world, &world.call(&user.token(), "GET", "/api/vaults/other/sync", &Value::Null).value());
    fresh.refuses("env pull", "another vault or owner");

    let (old, new) = (revision(&old), revision(&new));
    let (default, production) = (new.sections["default"].clone(), new.sections["production"].clone());
    let with_default = |section: Option<_>| {
        let mut changed = new.clone();
        changed.sections.remove("default");
        changed.sections.extend(section.map(|section| ("default".to_owned(), section)));
        Forgery(changed).serve(&world);
    };
    with_default(None);
    fresh.refuses("env pull", "\"default\" is missing");
    for section in [production.clone(), old.sections["default"].clone()] {
        with_default(Some(section));
        fresh.refuses("env pull", "the section of \"default\" is not what was signed");
    }
    for ciphertext in [production.ciphertext, None] {
        with_default(Some(lpm_protocol::revision::Section { ciphertext, ..default.clone() }));
        fresh.refuses("env pull", "the ciphertext of \"default\" is not what was signed");
    }
}

#[test]
fn a_rollback_is_refused_by_memory_and_by_a_fresh_clones_floor() {
    let (world, user, old, _) = synced();
    let fresh = world.second(&user);
    user.configure(json!({"vaultSync": {}}));
    serve(&world, &old);
    user.refuses("env pull", "rollback: the vault's version is at 1, but 2 has been seen");
    fresh.refuses("env pull", "going by lpm.json");
    world.intercept(|_, _| Reply::json(404, json!({"error": "none", "code": "not_found"})));
    user.refuses("env push", "rollback");
}

#[test]
fn a_fork_is_never_merged_in_silence() {
    let (mut world, user, ..) = synced();
    let other = world.second(&user);
    other.ok("env pull");
    world.back_up();
    user.ok("env set ONLY_HERE=1");
    user.ok("env push");
    world.restore();
    other.ok("env set ONLY_THERE=1");
    other.ok("env push");
    user.refuses("env pull", "fork: the vault's version");
    other.ok("env set ONLY_THERE=2");
    other.ok("env push");
    user.refuses("env pull", "does not descend");
    user.refuses("env pull", "ONLY_HERE (default), which only this machine has");

    // Withholding the links makes a true descendant look like a fork, which is the safe side.
    user.ok("env pull --theirs");
    for value in 3..6 {
        other.ok(&format!("env set ONLY_THERE={value}"));
        other.ok("env push");
    }
    world.lie("/sync", |body| body["links"] = json!([]));
    user.refuses("env pull", "does not descend");
    world.be_honest();
    user.ok("env pull");
}

#[test]
fn a_false_withdrawal_does_not_turn_what_was_never_pulled_into_a_deletion() {
    let (world, user, ..) = synced();
    let other = world.second(&user);
    other.ok("env pull");
    other.ok("env set ONLY_THERE=1");
    other.ok("env push");
    world.sql("UPDATE vaults SET withdrawn = 1");
    user.ok("env push");
    other.refuses("env pull", "ONLY_THERE (default), which only this machine has");
}

#[test]
fn no_new_keys_are_made_on_the_servers_word() {
    let (world, user, ..) = synced();
    user.ok("logout");
    world.sql("UPDATE users SET identity = NULL, public_key = NULL, keys = NULL, keys_number = 0");
    user.enter("login", &world).fails("no longer has the identity that this machine knows");
    user.enter("login --force", &world).ok();
}

#[test]
fn the_accounts_keys_cannot_be_rolled_back_replaced_or_weakened() {
    let (world, user, ..) = synced();
    let old = key_record(&world, &user);
    user.ok("recovery");
    let serve_record = |record: Value| world.lie("/public-key", move |body| body["keys"] = record.clone());

    serve_record(json!(old));
    user.fails("recovery", "rollback: the record of the account's keys");
    user.ok("logout");
    user.enter("login", &world).fails("rollback");
    world.be_honest();
    user.enter("login", &world).ok();

    serve_record(json!(Signed::new(AccountKeys { number: 9, ..AccountKeys::clone(&old) }, &stranger())));
    user.fails("recovery", "no right");
    world.blank("user").enter("login", &world).fails("no right");

    // Even with a good signature, a cost out of bounds is never run.
    for (cost, reason) in
        [("\"memoryKib\":8", "below the floor"), ("\"memoryKib\":4000000000", "above the ceiling")]
    {
        let body = old.body().replace("\"memoryKib\":65536", cost);
        let digest = Binding::new("lpm/account-keys/v1").field(&body).digest();
        let signature = signing_key(&user).sign(&Binding::new("lpm/signature/v1").field(digest));
        serve_record(json!({"body": body, "signer": old.signer(), "signature": signature}));
        world.blank("user").enter("login", &world).fails(reason);
    }
}

#[test]
fn the_old_format_cannot_be_forced() {
    let (world, user, ..) = synced();
    let fresh = world.second(&user);
    world.lie("/sync", |body| body["encryptedBlob"] = json!(lpm_protocol::revision::join_sealed(&[7; 60])));
    fresh.refuses("env pull", "0.6x format");
    user.refuses("env pull --migrate-legacy", "rollback");
    world.lie("/sync", |body| {
        body["encryptedBlob"] =
            json!(body["encryptedBlob"].as_str().unwrap().replacen("\"format\":1", "\"format\":0", 1))
    });
    fresh.refuses("env pull", "format 0");
}
