//! Every route, against everybody. The routes come from the server's own OpenAPI document, so a
//! new one fails here until it has been given a place.

use std::collections::BTreeMap;

use lpm_protocol::Signed;
use lpm_protocol::chain::{Change, Entry, Invite, Role, Roster};
use lpm_protocol::policy::{Policy, Provider, Rules};
use lpm_protocol::revision::Manifest;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::forgery::{answer, key_record, revision, signing_key, stranger};
use crate::world::{Database, Machine, World};

on_both_databases!(
    every_route_is_closed_without_a_token_and_to_other_accounts,
    every_role_against_every_route_of_an_org
);

const OPEN: [&str; 9] = [
    "GET /healthz",
    "POST /api/auth/browser/login",
    "POST /api/auth/browser/signup",
    "POST /api/auth/browser/sso",
    "POST /api/auth/device/code",
    "POST /api/auth/device/token",
    "POST /api/auth/login",
    "POST /api/auth/signup",
    "POST /api/vault/oidc",
];

/// `METHOD /path`, and its operation.
fn routes(world: &World) -> BTreeMap<String, Value> {
    let document = world.server.call("GET", "/openapi.json", &[], &Value::Null).value();
    let paths = document["paths"].as_object().unwrap().iter();
    paths
        .flat_map(|(path, item)| {
            item.as_object()
                .unwrap()
                .iter()
                .map(move |(method, it)| (format!("{} {path}", method.to_uppercase()), it.clone()))
        })
        .collect()
}

fn send(world: &World, token: &str, route: &str, id: &str, query: &str, body: &Value) -> (u16, Value) {
    let (method, path) = route.split_once(' ').unwrap();
    let reply = world.call(
        token,
        method,
        &format!("{}?{query}", path.replace("{slug}", "acme").replace("{id}", id).replace("{code}", id)),
        body,
    );
    (reply.status, reply.value())
}

fn every_route_is_closed_without_a_token_and_to_other_accounts(database: Database) {
    let world = World::new(database);
    let victim = world.founder();
    let key = victim.lpm("keys add --cloud --provider openai").stdin("sk-1").ok().stdout;
    victim.ok("env push --personal");
    let (push, id) = (world.last_post("/sync").json(), victim.vault_id());
    let session = victim.json("sessions list")["sessions"][0]["id"].as_str().unwrap().to_owned();
    let record = json!({"keys": key_record(&world, &victim)});

    let all = routes(&world);
    let open: Vec<_> = all
        .iter()
        .filter(|(_, operation)| operation["security"] == json!([]))
        .map(|(route, _)| route)
        .collect();
    assert_eq!(open, OPEN);
    let closed: Vec<_> = all.keys().filter(|route| !OPEN.contains(&route.as_str())).collect();
    for (route, token) in closed.iter().flat_map(|route| [(route, ""), (route, "lpm_0000")]) {
        assert_eq!(send(&world, token, route, &id, &format!("vaultId={id}"), &json!({})).0, 401, "{route}");
    }

    // Another account's token gets a refusal or its own, empty, things: never the victim's.
    let token = world.sign_up("intruder").token();
    let ends_the_session = ["POST /api/auth/logout", "POST /api/auth/token-rotate"];
    for route in closed.iter().filter(|route| !ends_the_session.contains(&route.as_str())) {
        let target = [("/keys/", key.trim()), ("/sessions/", &session)]
            .into_iter()
            .find(|(part, _)| route.contains(part))
            .map_or(id.as_str(), |(_, id)| id);
        let body = if route.contains("public-key") { &record } else { &push };
        for query in [format!("vaultId={id}"), format!("vaultId={id}&org=acme")] {
            let (status, answer) = send(&world, &token, route, target, &query, body);
            let text = answer.to_string();
            assert!(
                status < 500
                    && !["owner@", &id, key.trim(), &session].iter().any(|theirs| text.contains(theirs)),
                "{route}: {text}"
            );
            let names_the_victims =
                route.contains("{slug}") || (route.contains("{id}") && !route.ends_with("audit"));
            assert!(status >= 400 || !names_the_victims, "{route}");
        }
    }
    victim.ok("env pull --personal");
    victim.ok("env pull --org acme");
    victim.ok(&format!("keys export --i-understand {key}"));
}

/// The least role that each route lets in, where it concerns an org. The last one is destructive.
const LEAST: [(&str, Role); 17] = [
    ("GET /api/orgs/{slug}/chain", Role::Viewer),
    ("GET /api/orgs/{slug}/members/public-keys", Role::Viewer),
    ("GET /api/orgs/{slug}/vaults", Role::Viewer),
    ("GET /api/orgs/{slug}/vaults/{id}", Role::Viewer),
    ("GET /api/orgs/{slug}/vaults/{id}/revisions", Role::Viewer),
    ("GET /api/vault/oidc/policies", Role::Viewer),
    ("GET /api/vault/platforms/status", Role::Viewer),
    ("POST /api/vault/platforms/pull", Role::Viewer),
    ("POST /api/vault/platforms/push", Role::Viewer),
    ("POST /api/orgs/{slug}/vaults/{id}", Role::Member),
    ("GET /api/orgs/{slug}/audit", Role::Maintainer),
    ("GET /api/vaults/{id}/audit", Role::Maintainer),
    ("POST /api/orgs/{slug}/chain", Role::Admin),
    ("POST /api/vault/oidc/policies", Role::Admin),
    ("POST /api/vault/oidc/policies/{id}", Role::Admin),
    ("DELETE /api/vault/oidc/policies/{id}", Role::Admin),
    ("DELETE /api/orgs/{slug}/vaults/{id}", Role::Admin),
];

fn every_role_against_every_route_of_an_org(database: Database) {
    let world = World::new(database);
    let owner = world.founder();
    let mut people: Vec<_> = Role::ALL[1..]
        .iter()
        .map(|role| (Some(*role), world.newcomer(&owner, role.as_str(), &format!("--role {role}"))))
        .collect();
    owner.ok("env share");
    people.push((None, world.sign_up("outsider")));
    let id = owner.vault_id();

    let takes_an_org = |(route, operation): &(String, Value)| {
        route.contains("{slug}") || operation["parameters"].to_string().contains("\"org\"")
    };
    let concerns_only_the_caller = ["GET /api/users/me/audit", "GET /api/vault/platforms/credentials"];
    for (route, _) in routes(&world).into_iter().filter(takes_an_org) {
        assert!(
            LEAST.iter().any(|(listed, _)| *listed == route)
                || concerns_only_the_caller.contains(&route.as_str()),
            "{route} has no row"
        );
    }

    for (role, person) in
        people.iter().map(|(role, person)| (*role, person)).chain([(Some(Role::Owner), &owner)])
    {
        let policy = format!("policy-of-{}", person.email);
        for (route, least) in LEAST {
            let target = if route.contains("policies") { &policy } else { &id };
            let body = valid_body(&world, &owner, person, route, &policy);
            let (status, answer) =
                send(&world, &person.token(), route, target, &format!("vaultId={id}&org=acme"), &body);
            assert_eq!(status, if role >= Some(least) { 200 } else { 403 }, "{role:?} {route}: {answer}");
        }
        owner.ok("env share --org acme");
    }
}

/// A body that is right in every way, so that only the caller's role decides.
fn valid_body(world: &World, owner: &Machine, person: &Machine, route: &str, policy: &str) -> Value {
    let key = signing_key(person);
    match route {
        "POST /api/orgs/{slug}/vaults/{id}" => {
            let mut next = revision(&answer(world, owner, true));
            let version = next.version();
            next.manifest =
                Signed::new(Manifest { version: version + 1, ..Manifest::clone(&next.manifest) }, &key);
            json!({"encryptedBlob": next.to_blob(), "expectedVersion": version})
        }
        "POST /api/orgs/{slug}/chain" => {
            let entries = Vec::<Signed<Entry>>::deserialize(
                &world.call(&owner.token(), "GET", "/api/orgs/acme/chain", &Value::Null).value()["entries"],
            );
            let invite = Change::Invite(Invite {
                key: stranger().identity(),
                role: Role::Viewer,
                environments: None,
                expires: 0,
            });
            json!({"entries": [Roster::replay(None, &entries.unwrap()).unwrap().propose(&key, 0, invite)]})
        }
        "POST /api/vault/oidc/policies" => {
            let policy = Policy {
                id: policy.into(),
                place: revision(&answer(world, owner, true)).manifest.place.clone(),
                environment: "production".into(),
                provider: Provider::Github,
                issuer: "http://127.0.0.1:1".into(),
                subject_id: 1,
                repository: "acme/app".into(),
                ci_key: false,
                rules: Rules::default(),
            };
            json!({"org": "acme", "policy": Signed::new(policy, &key)})
        }
        "POST /api/vault/oidc/policies/{id}" => json!(Rules::default()),
        _ if route.starts_with("POST") => {
            json!({"vaultId": owner.vault_id(), "org": "acme", "platform": "fly", "env": "default", "added": 0, "updated": 0, "removed": 0, "failed": 0})
        }
        _ => Value::Null,
    }
}

#[test]
fn the_server_stores_no_malformed_wrapped_key() {
    let world = World::new(Database::Sqlite);
    let owner = world.founder();
    world.cut_once("/vaults/", false);
    owner.fails("env rotate-key", "");
    let push = world.last_post("/vaults/");
    let good = push.json()["wrappedKeys"][0]["wrappedKey"].as_str().unwrap().to_owned();
    let parts: Vec<_> =
        good.split(':').map(|part| lpm_crypto::base64::decode::<Vec<u8>>(part).unwrap()).collect();
    assert_eq!(parts.iter().map(Vec::len).collect::<Vec<_>>(), [32, 12, 48]);

    let resized = |index: usize, length: usize| {
        let mut parts = parts.clone();
        parts[index].resize(length, 0);
        parts.iter().map(lpm_crypto::base64::encode).collect::<Vec<_>>().join(":")
    };
    let attempt = |wrap: &str| {
        let mut body = push.json();
        body["wrappedKeys"][0]["wrappedKey"] = json!(wrap);
        world.call(&owner.token(), "POST", &push.target, &body)
    };
    let sizes =
        [(0, 31), (0, 33), (1, 11), (1, 13), (2, 47), (2, 49)].map(|(index, length)| resized(index, length));
    let spellings = [
        format!("-_{}", &good[2..]),
        good.replacen(':', ": ", 1),
        format!("{good}\n"),
        format!("{good}:"),
        good.replacen(':', "", 1),
        good.replacen('=', "", 1),
        String::new(),
    ];
    for malformed in sizes.iter().chain(&spellings) {
        let reply = attempt(malformed);
        assert_eq!(
            (reply.status, &reply.value()["error"]),
            (400, &json!("not a well-formed wrapped key")),
            "{malformed}"
        );
    }
    assert_eq!(attempt(&good).status, 200);
}

#[test]
fn an_account_cannot_store_more_than_its_allowance() {
    let world = World::with(Database::Sqlite, "--signup open --storage-mib 1 --max-body-mib 2");
    let user = world.sign_up("user");
    let push_big = |name: &str| {
        user.lpm(&format!("env set {name} --stdin")).stdin("x".repeat(600_000)).ok();
        user.lpm("env push")
    };
    push_big("A").ok();
    push_big("B").fails("1 MiB of storage");
    user.ok("env delete A B");
    user.ok("env push");
}
