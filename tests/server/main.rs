//! `lpm-server` as its operator meets it. What it does for clients is tested with the client.

#![cfg(unix)]
#![allow(clippy::unwrap_used, reason = "a panic here is a failed test")]

use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use lpm_test_support::{Sandbox, SyncServer, files_under};
use serde_json::{Value, json};

const BINARY: &str = env!("CARGO_BIN_EXE_lpm-server");

fn start(flags: &str) -> SyncServer {
    SyncServer::start(Path::new(BINARY), None, flags)
}

fn get(server: &SyncServer, target: &str, headers: &[(&str, &str)]) -> lpm_test_support::http::Reply {
    server.call("GET", target, headers, &Value::Null)
}

#[test]
fn it_needs_no_set_up_logs_as_json_and_stops_cleanly() {
    let mut server = start("");
    assert_eq!(get(&server, "/healthz", &[]).value(), json!({"ok": true}));
    assert_eq!(get(&server, "/api/keys/canary?q=canary", &[("authorization", "Bearer canary")]).status, 401);
    let metrics = String::from_utf8(get(&server, "/metrics", &[]).body).unwrap();
    assert!(metrics.contains(r#"_count{method="GET",route="/api/keys/{id}",status="401"} 1"#), "{metrics}");
    for file in files_under(&server.host.path("data")) {
        assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o600, "{file:?}");
    }

    server.process.signal("TERM");
    assert!(server.process.wait().success());
    let lines: Vec<Value> = server.log().lines().filter_map(|line| serde_json::from_str(line).ok()).collect();
    assert!(lines.iter().any(|line| line["route"] == "/healthz" && line["status"] == 200));
    assert_eq!(lines.last().unwrap()["message"], "stopped");
    assert!(!server.log().contains("canary"));
}

#[test]
fn the_openapi_document_refers_only_to_what_it_defines() {
    let document = get(&start(""), "/openapi.json", &[]).value();
    let text = document.to_string();
    let references: Vec<_> =
        text.split("\"$ref\":\"#").skip(1).map(|rest| rest.split('"').next().unwrap()).collect();
    assert!(references.len() > 50);
    references.iter().for_each(|pointer| assert!(document.pointer(pointer).is_some(), "{pointer}"));
    assert_eq!(document["paths"]["/api/vaults/{id}/sync"]["post"]["parameters"][0]["name"], "id");
}

#[test]
fn tls_is_served_and_clear_text_stays_on_loopback() {
    let files = Sandbox::new(BINARY);
    files.fails("serve --listen 0.0.0.0:0", "--tls-cert");
    let identity = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    files.write("cert.pem", identity.cert.pem());
    files.write("key.pem", identity.signing_key.serialize_pem());
    let server = start(&format!(
        "--tls-cert {} --tls-key {}",
        files.path("cert.pem").display(),
        files.path("key.pem").display()
    ));
    let root = reqwest::Certificate::from_der(identity.cert.der()).unwrap();
    let client = reqwest::blocking::Client::builder().no_proxy().tls_certs_only([root]).build().unwrap();
    assert_eq!(client.get(format!("https://{}/healthz", server.address)).send().unwrap().status(), 200);
}

#[test]
fn a_forwarded_address_counts_only_from_a_trusted_proxy() {
    for (flags, second_callers_status) in [("", 429), ("--trusted-proxy 127.0.0.1", 401)] {
        let server = start(&format!("--requests-per-minute 2 {flags}"));
        let from = |address: &str| get(&server, "/api/vaults", &[("x-forwarded-for", address)]);
        assert_eq!([from("192.0.2.1").status, from("192.0.2.1").status], [401, 401]);
        let limited = from("192.0.2.1");
        assert!(limited.status == 429 && limited.headers.contains_key("retry-after"));
        assert_eq!(
            [from("192.0.2.2").status, get(&server, "/healthz", &[]).status],
            [second_callers_status, 200]
        );
    }
    assert_eq!(
        get(&start("--trusted-proxy 127.0.0.1"), "/metrics", &[("x-forwarded-for", "192.0.2.1")]).status,
        403
    );
}

#[test]
fn a_bad_or_oversized_body_gets_a_clear_refusal() {
    let server = start("");
    let login = |body: Value| server.call("POST", "/api/auth/login", &[], &body);
    assert_eq!(login(json!({"email": "a@example.test", "password": "x".repeat(530_000)})).status, 413);
    let refused = login(json!({"email": "not an address", "password": "x"}));
    assert!(refused.status == 400 && refused.value()["error"].as_str().unwrap().contains("email"));
    assert_eq!(get(&server, "/nowhere", &[]).value()["code"], "not_found");
}

#[test]
fn a_backup_is_owner_only_and_overwrites_nothing_and_a_mistyped_folder_is_noticed() {
    let server = start("");
    server.operator("backup copy").ok();
    assert_eq!(server.host.path("copy").metadata().unwrap().permissions().mode() & 0o777, 0o600);
    server.operator("backup copy").fails("overwrites nothing");
    server.operator("user list --data elsewhere").fails("there is no database");
    server
        .operator("user list --database-url postgres://lpm:canary@127.0.0.1:1/lpm")
        .fails("cannot reach PostgreSQL")
        .hides("canary");
}
