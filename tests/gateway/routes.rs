//! What a paired caller can do.

use lpm_test_support::sandbox;
use serde_json::json;

use crate::harness::{ABSENT_ID, Ask, Gateway, Keys, SECRET};

#[test]
fn a_key_is_added_listed_changed_resolved_and_removed() {
    let sandbox = sandbox!();
    let (gateway, token) = (Gateway::start(&sandbox), sandbox.pair(""));
    let added = gateway.send(
        &token,
        "POST /keys",
        json!({ "provider": "openai", "label": "Prod", "rawKey": SECRET }),
    );
    let meta = added.is(201).body["key"].take();
    let id = meta["id"].as_str().unwrap();
    assert_eq!(gateway.call(&token, "GET /keys?ignored").is(200).body, json!({ "keys": [meta] }));
    assert_eq!(sandbox.export(id), SECRET);

    let route = format!("PUT /keys/{id}");
    assert_eq!(gateway.send(&token, &route, json!({ "rawKey": "new" })).is(200).body["key"], meta);
    let resolved = gateway.resolve(&token, id).is(200);
    assert_eq!(resolved.body, json!({ "key": "new" }));
    assert_eq!(resolved.header("cache-control"), Some("no-store"));
    assert_eq!(resolved.header("content-type"), Some("application/json"));

    gateway.call(&token, &format!("DELETE /keys/{id}")).is(204);
    gateway.call(&token, &format!("DELETE /keys/{id}")).refuses(404, "key_not_found");

    let audit = sandbox.audit();
    let kinds: Vec<_> = audit.iter().map(|entry| &entry["kind"]).collect();
    assert_eq!(kinds, ["add", "list", "resolve", "update", "resolve", "remove", "remove"]);
    assert_eq!(audit[4]["keyId"], id);
    assert_eq!(audit[4]["context"]["pairing"], sandbox.json("gateway pairings")["pairings"][0]["id"]);
    sandbox.assert_nowhere_on_disk(SECRET);
}

#[test]
fn an_empty_value_keeps_the_key_and_is_enough_for_ollama() {
    let sandbox = sandbox!();
    let id = sandbox.add("openai", SECRET);
    let (gateway, token) = (Gateway::start(&sandbox), sandbox.pair(""));
    let edited =
        gateway.send(&token, &format!("PUT /keys/{id}"), json!({ "label": "Renamed", "rawKey": "" }));
    assert_eq!(edited.is(200).body["key"]["label"], "Renamed");
    assert_eq!(sandbox.export(&id), SECRET);

    let added =
        gateway.send(&token, "POST /keys", json!({ "provider": "ollama", "label": "Local", "rawKey": "" }));
    assert_eq!(sandbox.export(added.is(201).body["key"]["id"].as_str().unwrap()), "ollama");
}

#[test]
fn bad_bodies_get_the_codes_that_clients_know() {
    let sandbox = sandbox!();
    let (gateway, token) = (Gateway::start(&sandbox), sandbox.pair(""));
    let update = &*format!("PUT /keys/{ABSENT_ID}");
    for (route, body, code) in [
        ("POST /keys", "{", "invalid_json"),
        ("POST /keys", "", "invalid_body"),
        ("POST /keys", r#"["openai","a","b"]"#, "invalid_body"),
        ("POST /keys", r#"{"provider":"openai","label":"a"}"#, "invalid_body"),
        ("POST /keys", r#"{"provider":"openai","label":"a","rawKey":7}"#, "invalid_body"),
        ("POST /keys", r#"{"provider":"openai","label":"a","rawKey":"b","id":"c"}"#, "invalid_body"),
        ("POST /keys", r#"{"provider":"Open AI","label":"a","rawKey":"b"}"#, "invalid_provider"),
        ("POST /keys", r#"{"provider":"openai","label":"","rawKey":"b"}"#, "invalid_provider"),
        ("POST /keys", r#"{"provider":"openai","label":"a","rawKey":""}"#, "invalid_provider"),
        (update, r#"{"label":null}"#, "invalid_body"),
        (update, r#"{"provider":"google"}"#, "invalid_body"),
        (update, "{}", "invalid_key_id"),
    ] {
        gateway.send(&token, route, body).refuses(400, code);
    }
    gateway.send(&token, update, r#"{"label":"a"}"#).refuses(404, "key_not_found");
}

#[test]
fn a_body_may_be_64_kib_and_no_more() {
    let sandbox = sandbox!();
    let (gateway, token) = (Gateway::start(&sandbox), sandbox.pair(""));
    let body = |size: usize| {
        let frame = r#"{"provider":"openai","label":"a","rawKey":"?"}"#;
        frame.replace('?', &"k".repeat(size + 1 - frame.len()))
    };
    gateway.send(&token, "POST /keys", body(65_536)).is(201);
    for route in
        ["POST /keys".into(), format!("PUT /keys/{ABSENT_ID}"), format!("POST /keys/{ABSENT_ID}/resolve")]
    {
        gateway.send(&token, &route, body(65_537)).refuses(413, "body_too_large");
    }
    let chunked = reqwest::blocking::Body::new(std::io::Cursor::new(body(65_537)));
    gateway.request("POST /keys").bearer_auth(&token).body(chunked).reply().refuses(413, "body_too_large");
}

#[test]
fn unknown_paths_methods_and_ids_are_not_found_before_authentication() {
    let sandbox = sandbox!();
    let gateway = Gateway::start(&sandbox);
    for route in [
        "POST /sync/pull",
        "GET /peers",
        "PATCH /keys",
        &format!("GET /keys/{ABSENT_ID}"),
        &format!("GET /keys/{ABSENT_ID}/resolve"),
        "DELETE /keys/short",
        "POST /keys/..%2F..%2Fgateway%2Fpairings/resolve",
        "DELETE /keys/aaaaaaaaaaaaaaaaaaaa%00",
    ] {
        gateway.request(route).reply().refuses(404, "not_found");
    }
}

#[test]
fn health_and_a_stable_identity_need_no_token() {
    let sandbox = sandbox!();
    let gateway = Gateway::start(&sandbox);
    let health = gateway.request("GET /healthz").reply().is(200).body;
    assert_eq!((&health["status"], health.get("device_id")), (&json!("ok"), Some(&json!(null))));
    let identity = gateway.request("GET /identity").reply().is(200).body;
    assert_eq!(identity["public_key"].as_str().unwrap().len(), 44);
    drop(gateway);
    assert_eq!(Gateway::start(&sandbox).request("GET /identity").reply().body, identity);
}
