use lpm_test_support::http::Reply;
use serde_json::json;

use crate::peers::Coolify;
use crate::rig::{Peer, Rig, TOKEN, held};

type Shop = Rig<Coolify>;

#[test]
fn a_production_value_is_not_left_in_previews() {
    let rig = Shop::with(&[("A", "1"), ("B", "2")]);
    rig.peer().add("B", "for previews", json!({ "is_preview": true }));
    rig.push("");
    assert_eq!(rig.peer().held_for(true), held(&[("A", ""), ("B", "for previews")]));

    rig.store(&[("C", "3")]);
    rig.intercept(|peer, request| {
        Coolify::is_write(request).then(|| {
            peer.put("C", "3");
            Reply::json(201, json!([]))
        })
    });
    rig.push("").says("preview deployments were given these too; remove them in Coolify: C");
    rig.mend();

    rig.connect("--application app1 --preview --label preview").ok();
    rig.store(&[("A", "changed")]);
    rig.push("--label preview --only A");
    assert_eq!((rig.held()["A"].as_str(), rig.peer().held_for(true)["A"].clone()), ("1", "changed".into()));
}

#[test]
fn every_flag_is_sent_and_an_existing_rows_choices_are_kept() {
    let rig = Shop::with(&[("NEW", "a\n$b"), ("OLD", "2")]);
    rig.peer().add("OLD", "1", json!({ "is_shown_once": true, "is_runtime": 0 }));
    rig.push("");
    let flags = |key| {
        ["is_literal", "is_multiline", "is_shown_once", "is_runtime", "is_buildtime"]
            .map(|it| rig.peer().row(key)[it].clone())
    };
    assert_eq!(flags("NEW"), [true, true, false, true, false]);
    assert_eq!(flags("OLD"), [true, false, true, false, true]);
    assert_eq!(rig.status(), "in-sync");
}

#[test]
fn a_bulk_write_that_stops_halfway_is_reported_key_by_key() {
    let rig = Shop::with(&[("A", "1"), ("B", "2"), ("C", "3")]);
    rig.peer().chokes_on = Some("B");
    rig.push_fails("", "1 added, 2 failed\n  B, C: Coolify refused");
    rig.peer().chokes_on = None;
    rig.push("").says("2 added, 1 unchanged");
}

#[test]
fn an_absent_value_is_unreadable_and_not_empty() {
    let rig = Shop::with(&[("A", "ours")]);
    rig.peer().put("A", "theirs");
    rig.peer().hides_values = true;
    rig.platform("pull", "--yes").ok().says("A: left out");
    assert_eq!((rig.values("default"), rig.status()), (json!({ "A": "ours" }), "unknown".into()));
}

#[test]
fn values_that_coolify_would_mangle_are_warned_of() {
    let values =
        [("A", "it's"), ("B", r#"{"a": "$b"}"#), ("C", "{{team.X}}"), ("D", "pem\n"), ("NIXPACKS_E", "1")];
    let plan = Shop::with(&values).platform("push", "--dry-run").ok();
    let plan =
        plan.says("A: Coolify does not escape").says("B: Coolify leaves JSON").says("C: Coolify reads");
    plan.says("D: the white space").says("NIXPACKS_E: this name steers");
}

#[test]
fn duplicates_are_reported_and_pruned_together() {
    let rig = Shop::with(&[("A", "1"), ("B", "2")]);
    rig.push("");
    rig.peer().add("A", "twin", json!({}));
    rig.ok("env delete A --yes");
    rig.push("--prune").says("A is there more than once");
    assert_eq!(rig.held(), held(&[("B", "2")]));
}

#[test]
fn a_disabled_api_is_a_failure_although_it_says_success() {
    let rig = Shop::new();
    rig.intercept(|_, _| Some(Reply::json(403, json!({ "success": true, "message": "API is disabled." }))));
    rig.connect(Coolify::FLAGS).fails("API is off");
}

#[test]
fn the_vendors_token_goes_only_to_the_instance_that_it_belongs_to() {
    let (rig, other) = (Shop::new(), Shop::new());
    let config = json!({ "instances": [{ "fqdn": rig.server.url(), "token": TOKEN, "default": true }] });
    rig.write(rig.scratch("home/.config/coolify/config.json"), config.to_string());
    rig.platform("connect", Coolify::FLAGS).env("COOLIFY_URL", other.server.url()).ok();
    rig.platform("connect", Coolify::FLAGS).args(["--url", &other.server.url()]).fails("--token-stdin");
    assert!(other.server.take_requests().is_empty());
}
