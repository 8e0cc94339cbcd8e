//! The process: where it listens, how it shares its time, and how it stops.

use std::fs;

use lpm_test_support::sandbox;
use serde_json::json;

use crate::harness::{Ask, Gateway, Keys, SECRET};

#[test]
fn it_listens_on_loopback_and_stops_cleanly() {
    let sandbox = sandbox!();
    for signal in ["TERM", "INT"] {
        let mut gateway = Gateway::start(&sandbox);
        assert!(gateway.log().contains("http://127.0.0.1:") && !gateway.log().contains("warning"));
        let running = sandbox.json("gateway status")["gateways"][0].take();
        assert_eq!((&running["url"], &running["pid"]), (&json!(gateway.url), &json!(gateway.process.id())));
        let port = gateway.url.rsplit(':').next().unwrap();
        sandbox.fails(&format!("gateway serve --port {port}"), "--port picks another");

        // The client keeps this connection open, which must not hold the gateway up.
        gateway.request("GET /healthz").reply().is(200);
        gateway.process.signal(signal);
        assert_eq!(gateway.process.wait().code(), Some(0));
        assert_eq!(fs::read_dir(sandbox.lpm_home("gateway/running")).unwrap().count(), 0);
    }
}

#[test]
fn a_killed_gateway_is_not_reported_as_running() {
    let sandbox = sandbox!();
    drop(Gateway::start(&sandbox));
    assert_eq!(sandbox.fails("gateway status --json", "").json()["running"], false);
}

#[test]
fn going_beyond_loopback_takes_consent_and_gets_a_warning() {
    let sandbox = sandbox!();
    for address in ["0.0.0.0", "::", "::ffff:0.0.0.0", "192.0.2.1"] {
        sandbox.lpm("gateway serve --port 0 --bind").arg(address).exits(2, "--keys-only");
    }
    assert!(Gateway::start_with(&sandbox, "--keys-only").log().contains("http://127.0.0.1:"));

    let gateway = Gateway::start_with(&sandbox, "--keys-only --bind 0.0.0.0");
    assert!(gateway.log().contains("in clear"));
    let from = |origin| {
        gateway.request("GET /healthz").header("host", "100.88.58.68").header("origin", origin).reply()
    };
    from("http://100.88.58.68:3000").is(200);
    from("https://evil.test").is(403);
}

#[test]
fn it_serves_tls() {
    let sandbox = sandbox!();
    let id = sandbox.add("openai", SECRET);
    let identity = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    sandbox.write("cert.pem", identity.cert.pem());
    sandbox.write("key.pem", identity.signing_key.serialize_pem());
    sandbox
        .fails("gateway serve --port 0 --tls-cert cert.pem --tls-key cert.pem", "cannot use the certificate");

    let gateway = Gateway::start_with(&sandbox, "--tls-cert cert.pem --tls-key key.pem");
    assert!(gateway.url.starts_with("https://"));
    let root = reqwest::Certificate::from_der(identity.cert.der()).unwrap();
    let client = reqwest::blocking::Client::builder().no_proxy().tls_certs_only([root]).build().unwrap();
    let resolve = client.post(format!("{}/keys/{id}/resolve", gateway.url)).header("origin", &gateway.url);
    assert_eq!(resolve.bearer_auth(sandbox.pair("")).reply().body["key"], SECRET);
}

/// Holds the store's lock, so that writes stand still where they would otherwise run scrypt.
#[cfg(target_os = "linux")]
#[test]
fn slow_work_is_bounded_blocks_nothing_else_and_is_finished_at_shutdown() {
    use lpm_test_support::wait_until;

    let mut sandbox = sandbox!();
    sandbox.set_variable("LPM_KEYS_PASSPHRASE", "for this test");
    let (mut gateway, token) = (Gateway::start(&sandbox), sandbox.pair(""));
    let lock = fs::File::create(sandbox.lpm_home("keys/.lock")).unwrap();
    let lock_path = fs::canonicalize(sandbox.lpm_home("keys/.lock")).unwrap();
    let writers = |gateway: &Gateway| {
        let descriptors = format!("/proc/{}/fd", gateway.process.id());
        let open =
            fs::read_dir(descriptors).unwrap().flatten().filter_map(|entry| entry.path().read_link().ok());
        open.filter(|path| *path == lock_path).count()
    };
    let add = |gateway: &Gateway| {
        let body = json!({ "provider": "openai", "label": "a", "rawKey": SECRET });
        let request = gateway.request("POST /keys").bearer_auth(&token).json(&body);
        std::thread::spawn(move || request.send().ok().map(|reply| reply.status().as_u16()))
    };

    lock.lock().unwrap();
    let adds = [add(&gateway), add(&gateway), add(&gateway), add(&gateway)];
    wait_until("two writes are under way", || writers(&gateway) >= 2);
    for _ in 0..10 {
        gateway.request("GET /healthz").reply().is(200);
        gateway.call(&token, "GET /keys").is(200);
    }
    assert_eq!(writers(&gateway), 2);
    lock.unlock().unwrap();
    assert_eq!(adds.map(|add| add.join().unwrap()), [Some(201); 4]);

    lock.lock().unwrap();
    let in_flight = add(&gateway);
    wait_until("the write is under way", || writers(&gateway) == 1);
    gateway.process.signal("TERM");
    wait_until("it takes no more requests", || gateway.request("GET /healthz").send().is_err());
    lock.unlock().unwrap();
    assert_eq!((in_flight.join().unwrap(), gateway.process.wait().code()), (Some(201), Some(0)));

    // Work that never ends cannot keep the gateway alive.
    let mut gateway = Gateway::start(&sandbox);
    lock.lock().unwrap();
    let stuck = add(&gateway);
    wait_until("the write is under way", || writers(&gateway) == 1);
    gateway.process.signal("TERM");
    assert_eq!((gateway.process.wait().code(), stuck.join().unwrap()), (Some(0), None));
}
