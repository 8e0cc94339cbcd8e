//! Who gets in: hosts, origins, tokens and rate limits.

use std::time::{Duration, Instant};

use lpm_test_support::{sandbox, wait_until};
use serde_json::json;

use crate::harness::{ABSENT_ID, Ask, Gateway, Keys, Reply, SECRET};

const APP: &str = "http://localhost:3000";

fn list_from(gateway: &Gateway, token: &str, origin: &str) -> Reply {
    gateway.request("GET /keys").bearer_auth(token).header("origin", origin).reply()
}

#[test]
fn a_foreign_origin_is_refused_on_every_route_even_with_a_token() {
    let sandbox = sandbox!();
    let (gateway, token) = (Gateway::start(&sandbox), sandbox.pair(""));
    for origin in ["https://evil.test", "null", "http://192.168.1.5:3000", "http://localhost:3000/"] {
        for route in ["GET /keys", "GET /healthz", "GET /identity", "GET /client.js", "OPTIONS /keys"] {
            let reply = gateway.request(route).bearer_auth(&token).header("origin", origin).reply().is(403);
            assert_eq!(reply.header("access-control-allow-origin"), None);
        }
    }
    gateway.request("OPTIONS /keys").reply().is(403);
    let first = &sandbox.audit()[0];
    assert_eq!((&first["kind"], &first["reason"]), (&json!("auth_failure"), &json!("forbidden_origin")));
    assert_eq!(first["context"], json!({ "route": "GET /keys", "origin": "https://evil.test" }));
}

#[test]
fn preflights_are_answered_and_errors_can_be_read() {
    let sandbox = sandbox!();
    let gateway = Gateway::start(&sandbox);
    let preflight = || gateway.request("OPTIONS /keys").header("origin", "https://lenserfight.com");
    let plain = preflight().reply().is(204);
    assert_eq!(plain.header("access-control-allow-origin"), Some("https://lenserfight.com"));
    assert_eq!(plain.header("access-control-allow-headers"), Some("authorization, content-type"));
    assert_eq!(plain.header("access-control-allow-methods"), Some("GET, POST, PUT, DELETE, OPTIONS"));
    assert_eq!(
        (plain.header("vary"), plain.header("access-control-allow-private-network")),
        (Some("origin"), None)
    );
    let private = preflight().header("access-control-request-private-network", "true").reply().is(204);
    assert_eq!(private.header("access-control-allow-private-network"), Some("true"));

    let refused = list_from(&gateway, "wrong", APP).refuses(401, "bad_token");
    assert_eq!(refused.header("access-control-allow-origin"), Some(APP));
}

#[test]
fn configuration_and_both_variables_extend_the_origins() {
    let mut sandbox = sandbox!();
    sandbox.write(sandbox.lpm_home("config.toml"), "[gateway]\nextra_origins = ['https://a.test']\n");
    sandbox.set_variable("LPM_GATEWAY_EXTRA_ORIGINS", r"https://b.test, https://pr-\d{1,3}\.test");
    sandbox.set_variable("LF_GATEWAY_EXTRA_ORIGINS", r"^https://app\.mycompany\.local$");
    let (gateway, token) = (Gateway::start(&sandbox), sandbox.pair(""));
    for origin in ["https://a.test", "https://b.test", "https://pr-12.test", "https://app.mycompany.local"] {
        list_from(&gateway, &token, origin).is(200);
        list_from(&gateway, &token, &format!("{origin}.evil.test")).refuses(403, "forbidden_origin");
    }
    sandbox.lpm("gateway serve --port 0").env("LPM_GATEWAY_EXTRA_ORIGINS", "(").fails("regular expression");
}

#[test]
fn a_rebound_name_reaches_nothing() {
    let sandbox = sandbox!();
    sandbox.write(sandbox.lpm_home("config.toml"), "[gateway]\nextra_hosts = ['box.test']\n");
    let (gateway, token) = (Gateway::start(&sandbox), sandbox.pair(""));
    for route in ["GET /", "GET /healthz", "GET /identity", "GET /keys"] {
        let as_host = |host| gateway.request(route).bearer_auth(&token).header("host", host).reply();
        as_host("rebind.evil.test:38080").refuses(403, "forbidden_host");
        as_host("localhost:38080").is(200);
        as_host("box.test:38080").is(200);
    }
}

#[test]
fn a_token_is_printed_once_and_stored_hashed() {
    let sandbox = sandbox!();
    let gateway = Gateway::start(&sandbox);
    let (token, second) = (sandbox.pair("--web"), sandbox.pair(""));
    assert!(token.len() == 43 && token != second);
    for header in [format!("Bearer {token}"), format!("bearer {second}"), token.clone()] {
        gateway.request("GET /keys").header("authorization", header).reply().is(200);
    }
    gateway.request("GET /keys").reply().refuses(401, "missing_token");
    gateway.call(&token[..42], "GET /keys").refuses(401, "bad_token");

    sandbox.ok("gateway pairings").hides(&token);
    sandbox.assert_nowhere_on_disk(&token[..42]);
    let stored: serde_json::Value =
        serde_json::from_str(&sandbox.read(sandbox.lpm_home("gateway/pairings.json"))).unwrap();
    gateway.call(stored[0]["tokenSha256"].as_str().unwrap(), "GET /keys").refuses(401, "bad_token");
}

#[test]
fn revoking_rotating_and_expiry_need_no_restart() {
    let sandbox = sandbox!();
    let gateway = Gateway::start(&sandbox);
    let status = |token: &str| gateway.call(token, "GET /keys").status;
    let (first, second) = (sandbox.json("gateway pair"), sandbox.pair(""));
    let (first_id, first) = (first["pairing"]["id"].as_str().unwrap(), first["token"].as_str().unwrap());
    assert_eq!((status(first), status(&second)), (200, 200));

    sandbox.lpm("gateway revoke").arg(first_id).ok();
    sandbox.lpm("gateway revoke").arg(first_id).fails("no such pairing");
    assert_eq!((status(first), status(&second)), (401, 200));
    let third = sandbox.pair("--rotate");
    assert_eq!((status(&second), status(&third)), (401, 200));
    sandbox.ok("gateway revoke --all");
    assert_eq!(status(&third), 401);

    let brief = sandbox.pair("--ttl 1s");
    wait_until("the token expires", || status(&brief) == 401);
    assert_eq!(sandbox.json("gateway pairings")["pairings"], json!([]));
    sandbox.lpm("gateway pair --ttl 0s").exits(2, "positive duration");
}

#[test]
fn a_token_is_narrowed_to_its_origin() {
    let sandbox = sandbox!();
    let (gateway, token) = (Gateway::start(&sandbox), sandbox.pair(&format!("--origin {APP}/")));
    list_from(&gateway, &token, APP).is(200);
    list_from(&gateway, &token, "http://localhost:3001").refuses(403, "forbidden_origin");
    gateway.call(&token, "GET /keys").refuses(403, "forbidden_origin");

    let outside = sandbox.ok("gateway pair --origin https://app.test").says("refuses https://app.test");
    list_from(&gateway, outside.stdout.trim(), "https://app.test").refuses(403, "forbidden_origin");
}

#[test]
fn a_token_is_narrowed_to_its_keys() {
    let sandbox = sandbox!();
    let (granted, other) = (sandbox.add("openai", SECRET), sandbox.add("google", "other"));
    let (gateway, token) = (Gateway::start(&sandbox), sandbox.pair(&format!("--key {granted}")));
    assert_eq!(gateway.call(&token, "GET /keys").body["keys"], json!([sandbox.envelope(&granted)["meta"]]));
    assert_eq!(gateway.resolve(&token, &granted).body["key"], SECRET);
    gateway.resolve(&token, &other).refuses(404, "key_not_found");
    for route in ["POST /keys".into(), format!("PUT /keys/{granted}"), format!("DELETE /keys/{other}")] {
        gateway.send(&token, &route, "{}").refuses(403, "forbidden_scope");
    }
    sandbox.fails(&format!("gateway pair --key {ABSENT_ID}"), "there is no key");
}

/// Repeats `call` until it is limited, and checks how many got through against the time that took.
#[track_caller]
fn assert_burst(burst: u64, mut call: impl FnMut() -> Reply) -> Duration {
    let start = Instant::now();
    let (passed, limited) =
        (0..500).map(|sent| (sent, call())).find(|(_, reply)| reply.status == 429).unwrap();
    assert!((burst..=burst + start.elapsed().as_secs()).contains(&passed), "{passed} got through");
    Duration::from_secs(limited.refuses(429, "rate_limited").header("retry-after").unwrap().parse().unwrap())
}

#[test]
fn resolves_are_limited_per_token() {
    let sandbox = sandbox!();
    let id = sandbox.add("openai", SECRET);
    let (gateway, token, other) = (Gateway::start(&sandbox), sandbox.pair(""), sandbox.pair(""));
    let wait = assert_burst(5, || gateway.resolve(&token, ABSENT_ID));
    assert_eq!(sandbox.audit().last().unwrap()["kind"], "rate_limited");
    gateway.resolve(&other, &id).is(200);
    std::thread::sleep(wait);
    gateway.resolve(&token, &id).is(200);
    assert_burst(20, || gateway.send(&token, "POST /keys", "{}"));
}

#[test]
fn wrong_tokens_are_throttled_without_locking_out_a_right_one_or_flooding_the_log() {
    let sandbox = sandbox!();
    let (gateway, token) = (Gateway::start(&sandbox), sandbox.pair(""));
    let start = Instant::now();
    assert_burst(20, || gateway.call("wrong", "GET /keys"));
    (0..200).for_each(|_| drop(gateway.call("wrong", "GET /keys")));
    assert!(sandbox.audit().len() as u64 <= 30 + start.elapsed().as_secs());
    gateway.call(&token, "GET /keys").is(200);
}
