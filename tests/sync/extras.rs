//! What travels beside revisions: platform connections, cloud keys, and blobs of the 0.6x format.

use lpm_crypto::{Binding, Digest, Key};
use lpm_protocol::revision::join_sealed;
use lpm_test_support::http::{Reply, Server};
use lpm_test_support::{contains, repository};
use serde_json::{Value, json};

use crate::world::{Database, World};

on_both_databases!(
    connections_reach_ones_own_machines_and_teammates_see_only_counts,
    cloud_keys_are_their_owners_alone_until_revoked,
    a_legacy_blob_opens_only_on_request_and_is_republished,
);

/// A generic platform that holds nothing and accepts everything.
pub fn platform() -> Server {
    Server::start(|request| {
        let results: Vec<_> = request.json()["set"]
            .as_object()
            .into_iter()
            .flatten()
            .map(|(name, _)| json!({ "name": name }))
            .collect();
        Reply::json(200, json!({ "variables": [], "results": results }))
    })
}

fn connections_reach_ones_own_machines_and_teammates_see_only_counts(database: Database) {
    let (world, platform) = (World::new(database), platform());
    let owner = world.founder();
    let teammate = world.newcomer(&owner, "teammate", "");
    owner.ok("env share");
    owner
        .lpm(&format!(
            "platform connect generic --env production --url {}/canary-path --token-stdin",
            platform.url()
        ))
        .stdin("canary-token")
        .ok();

    let laptop = world.second(&owner);
    laptop.ok("env pull").says("platform connections");
    platform.take_requests();
    laptop.ok("platform push generic --yes");
    assert!(
        platform
            .take_requests()
            .iter()
            .all(|request| request.header("authorization") == "Bearer canary-token")
    );

    teammate.ok("env pull");
    let status = teammate.json("platform status");
    assert_eq!(status["connections"], json!([]));
    let reported = &status["reported"][0];
    assert_eq!(
        [&reported["email"], &reported["platform"], &reported["added"]],
        [&json!(owner.email), &json!("generic"), &json!(1)]
    );
    assert_eq!(owner.json("env log --action platform_push")["count"], 1);
    assert!(!contains(&world.everything_stored(), "canary") && !contains(&world.everything_stored(), "PROD"));

    // A server that serves the record from before a disconnection does not bring the token back.
    let old = world
        .call(
            &owner.token(),
            "GET",
            &format!("/api/vault/platforms/credentials?vaultId={}", owner.vault_id()),
            &Value::Null,
        )
        .value();
    laptop.ok("platform disconnect generic");
    owner.ok("env pull");
    world.lie("/platforms/credentials", move |body| *body = old.clone());
    owner
        .lpm(&format!("platform connect generic --label other --url {} --token-stdin", platform.url()))
        .stdin("t")
        .ok();
    assert_eq!(owner.json("platform list")["connections"].as_array().unwrap().len(), 1);
}

fn cloud_keys_are_their_owners_alone_until_revoked(database: Database) {
    let world = World::new(database);
    let (owner, stranger) = (world.sign_up("owner"), world.sign_up("stranger"));
    let add = |machine: &crate::world::Machine, value: &str| {
        machine.lpm("keys add --cloud --provider openai --label Work").stdin(value).ok().stdout
    };
    let (id, other) = (add(&owner, "sk-one\n"), add(&owner, "sk-two"));
    let export = format!("keys export --i-understand {id}");

    let laptop = world.second(&owner);
    assert_eq!(laptop.ok(&export).stdout, "sk-one\n");
    assert_eq!(laptop.json("keys list --cloud")[0]["label"], "Work");
    assert_eq!(stranger.fails(&format!("--json {export}"), "no cloud key").json()["error_code"], "not_found");
    stranger.fails(&format!("keys revoke --yes {id}"), "no cloud key");

    let swapped =
        world.call(&owner.token(), "GET", &format!("/api/keys/{}", other.trim()), &Value::Null).value();
    world.lie("/api/keys/", move |body| *body = swapped.clone());
    assert_eq!(
        owner.fails(&format!("--json {export}"), "cannot be decrypted").json()["error_code"],
        "decryption_failed"
    );
    world.be_honest();

    owner.ok(&format!("keys revoke --yes {id}"));
    assert_eq!(laptop.fails(&format!("--json {export}"), "revoked").json()["error_code"], "key_revoked");
    assert_eq!(laptop.json("keys list --cloud")[0]["status"], "revoked");
    laptop.ok("logout");
    assert_eq!(laptop.fails(&format!("--json {export}"), "not signed in").json()["error_code"], "signed_out");
}

fn a_legacy_blob_opens_only_on_request_and_is_republished(database: Database) {
    let world = World::new(database);
    let user = world.sign_up("user");
    let vectors: Value =
        serde_json::from_str(&user.read(repository("tests/fixtures/upstream/vectors-0.6x.json"))).unwrap();
    let stored = &vectors["personal"];
    let content_key = hex::decode(stored["contentKeyHex"].as_str().unwrap()).unwrap();
    let from_token =
        Key::<()>::from_bytes(Digest::of(format!("lpm-vault-wrap:{}", user.token())).as_ref()).unwrap();
    let under_token = json!(join_sealed(&from_token.seal(&Binding::verbatim(Vec::new()), &content_key)));

    for (id, wrapped_key) in [("by-token", &under_token), ("by-stored-key", &stored["wrappedKey"])] {
        user.write("lpm.json", json!({ "vault": id }).to_string());
        let push = |version: u32| {
            let body = json!({ "encryptedBlob": stored["encryptedBlob"], "wrappedKey": wrapped_key, "expectedVersion": version });
            world.call(&user.token(), "POST", &format!("/api/vaults/{id}/sync"), &body).status
        };
        assert_eq!(push(0), 200);
        user.refuses("env pull", "--migrate-legacy");
        if id == "by-stored-key" {
            user.refuses("env pull --migrate-legacy", "opens neither");
            user.write(user.lpm_home(".vault-key"), stored["wrappingKeyHex"].as_str().unwrap());
        }
        world.cut_once("/sync", false);
        user.ok("env pull --migrate-legacy").says("not republished");
        user.ok("env pull --migrate-legacy").says("republished it");
        assert_eq!(
            (user.json("env pull")["version"].clone(), user.values("default")),
            (json!(2), json!({"A": "1"}))
        );
        assert_eq!(push(2), 400);
    }
}
