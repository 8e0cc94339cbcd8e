//! `pair` and `unpair`, and the order that the server keeps.

use lpm_crypto::{Digest, PairingKey};
use serde_json::{Value, json};

use crate::tab::Tab;
use crate::world::{Database, Machine, PASSWORD, World};

#[test]
fn a_code_works_once_on_sqlite() {
    a_code_works_once(Database::Sqlite);
}

mod needs_postgres {
    #[test]
    #[ignore = "needs postgres"]
    fn a_code_works_once() {
        super::a_code_works_once(super::Database::Postgres);
    }
}

fn a_code_works_once(database: Database) {
    let world = World::new(database);
    let owner = world.founder();
    let mut tab = Tab::sign_in(&world, &owner);
    let pull = format!("GET /api/orgs/acme/vaults/{}", owner.vault_id());
    assert_eq!(tab.refusal(&pull, Value::Null), "pairing_required");
    let code = tab.pair(&owner);
    assert_eq!(
        (tab.refusal(&pull, Value::Null), &tab.state(&code)["status"]),
        (String::new(), &json!("consumed"))
    );

    owner.fails(&format!("env pair {code} --yes"), "has been used");
    assert_eq!(tab.refusal(&format!("POST /api/vault/pair/{code}/consume"), Value::Null), "pairing_used");
    assert_eq!(Tab::sign_in(&world, &owner).state(&code)["code"], "not_found");
    assert!(world.sql("SELECT id FROM pairings WHERE wrapped_key IS NOT NULL").is_empty());

    let (late, _) = tab.new_code();
    world.sign_up("other").fails(&format!("env pair {late} --yes"), "no such pairing code");
    owner.lpm(&format!("env pair {late}")).stdin("y\n").exits(2, "confirmed at a terminal");
    world.sql("UPDATE pairings SET expires_at = 1 WHERE status = 'pending'");
    owner.fails(&format!("env pair {} --yes", late.to_lowercase()), "has expired");

    assert_eq!(owner.json("env unpair")["revoked"], 1);
    assert_eq!(tab.refusal(&pull, Value::Null), "pairing_required");
    let hash = Digest::of(&code);
    let logged = world.sql(&format!("SELECT action FROM audit WHERE metadata LIKE '%{hash}%' ORDER BY id"));
    assert_eq!(logged, ["pair_create", "pair_approve", "pair_consume", "pair_revoke_all"]);
    assert!(!lpm_test_support::contains(&world.everything_stored(), format!("\"{code}\"")));

    tab.pair(&owner);
    owner.ok("sessions revoke --all --yes");
    assert!(world.sql("SELECT id FROM pairings").is_empty());
}

#[test]
fn the_terminal_sends_nothing_to_a_key_that_was_not_committed_to_or_unless_confirmed() {
    let world = World::new(Database::Sqlite);
    let user = world.sign_up("user");
    let mut tab = Tab::sign_in(&world, &user);
    tab.step_up();

    let (code, key) = tab.new_code();
    assert_eq!(
        tab.refusal(&format!("POST /api/vault/pair/{code}/reveal"), json!({ "publicKey": key })),
        "pairing_used"
    );
    let mut terminal = user.lpm(&format!("env pair {code}")).pty();
    tab.reveal(&code, key);
    let second = json!({ "publicKey": PairingKey::generate().public() });
    assert_eq!(
        world.call(&user.token(), "POST", &format!("/api/vault/pair/{code}/offer"), &second).status,
        409
    );
    terminal
        .expect("Desk at 127.0.0.1")
        .expect(&key.fingerprint())
        .answer("Does your browser show", "n")
        .exits(1);
    assert_eq!(tab.state(&code)["status"], "expired");

    // Even with a commitment to match, as the one that counts is the one seen before the offer.
    let swapped = PairingKey::generate().public();
    world.lie("/api/vault/pair/", move |state| {
        if state["cliPublicKey"].is_string() {
            (state["browserPublicKey"], state["commitment"]) = (json!(swapped), json!(swapped.commitment()));
        }
    });
    user.fails(&format!("env pair {} --yes", tab.new_code().0), "the browser's key");
    assert!(!world.proxy.take_requests().iter().any(|request| request.target.ends_with("/approve")));
}

#[test]
fn unpair_rotate_replaces_every_key_and_resumes_without_a_second_step_up() {
    let world = World::new(Database::Sqlite);
    let owner = world.founder();
    owner.ok("env push --personal");
    let cloud_key = owner.lpm("keys add --cloud --provider openai").stdin("sk-1").ok().stdout;
    Tab::sign_in(&world, &owner).pair(&owner);
    let before = keys(&world, &owner);

    owner.fails("env unpair --rotate", "only at a terminal");
    world.cut_once("/sync", false);
    let screen = owner.lpm("env unpair --rotate").pty().answer("assword", PASSWORD).exits(1);
    assert!(screen.contains("again to finish"), "{screen}");
    owner.ok("env unpair --rotate").says("interrupted");
    owner.fails("env unpair --rotate", "only at a terminal");

    for (name, (before, after)) in ["wrapping", "sharing", "cloud", "personal", "org"]
        .iter()
        .zip(before.iter().zip(keys(&world, &owner)))
    {
        assert_ne!(*before, after, "{name}");
    }
    let laptop = world.second(&owner);
    laptop.ok("env pull --personal");
    laptop.ok("env pull --org acme");
    assert_eq!(laptop.values("production")["PROD"], "prod-value");
    assert_eq!(laptop.ok(&format!("keys export --i-understand {cloud_key}")).stdout.trim(), "sk-1");
}

/// What tells each key from its successor.
fn keys(world: &World, owner: &Machine) -> [Value; 5] {
    let get = |path: &str| world.call(&owner.token(), "GET", path, &Value::Null).value();
    let parse = |text: &Value| serde_json::from_str::<Value>(text.as_str().unwrap()).unwrap();
    let access = |path: String| parse(&parse(&get(&path)["encryptedBlob"])["access"]["body"]);
    let (record, id) = (parse(&get("/api/users/me/public-key")["keys"]["body"]), owner.vault_id());
    [
        record["generation"].clone(),
        record["sharing"]["public"].clone(),
        parse(&get("/api/keys")["keys"][0]["key"]["body"])["generation"].clone(),
        access(format!("/api/vaults/{id}/sync"))["generation"].clone(),
        access(format!("/api/orgs/acme/vaults/{id}"))["epoch"].clone(),
    ]
}
