use lpm_test_support::http::Reply;
use serde_json::json;

use crate::peers::Generic;
use crate::rig::{Peer, Rig, TOKEN};

#[test]
fn a_signing_key_of_its_own_is_used_and_never_sent() {
    let rig = Rig::<Generic>::new();
    rig.peer().signing_key = Some("signing-key");
    rig.connect("").fails("credential was refused");
    rig.connect("--signing-key-stdin").stdin("signing-key").ok();
    assert!(!format!("{:?}", rig.server.take_requests()).contains("signing-key"));
}

#[test]
fn the_endpoints_words_lose_secrets_and_control_characters_and_its_silence_is_failure() {
    let rig = Rig::<Generic>::with(&[("A", "multi\nline-secret"), ("B", "2"), ("C", "3")]);
    let error = format!("\u{1b}[2Jbad {} from {TOKEN}", json!("multi\nline-secret"));
    let results = json!([{ "name": "A", "error": error }, { "name": "B" }, { "name": "UNASKED" }]);
    let reply = Reply::json(200, json!({ "results": results, "nextStep": "Run make reload." }));
    rig.intercept(move |_, request| Generic::is_write(request).then(|| reply.clone()));
    let failed =
        rig.push_fails("", "A: [2Jbad \"[REDACTED]\" from [REDACTED]").hides("\u{1b}").hides("UNASKED");
    failed.says("C: the platform did not confirm it").says("1 added, 2 failed").says("Run make reload.");
}

#[test]
fn pages_that_never_end_are_an_error() {
    let rig = Rig::<Generic>::new();
    rig.intercept(|_, _| Some(Reply::json(200, json!({ "variables": [], "next": "again" }))));
    rig.connect("").fails("in a circle");
}
