use lpm_test_support::http::Reply;
use serde_json::json;

use crate::peers::Vercel;
use crate::rig::{Peer, Rig, held};

type Shop = Rig<Vercel>;

fn everywhere() -> serde_json::Value {
    json!({ "target": ["production", "preview"], "customEnvironmentIds": ["env_staging"], "comment": "why" })
}

#[test]
fn a_record_that_spans_targets_keeps_serving_the_others() {
    let rig = Shop::with(&[("CHANGED", "new")]);
    rig.peer().add("CHANGED", "old", everywhere());
    rig.peer().add("PRUNED", "old", everywhere());
    rig.platform("pull", "--only PRUNED").ok();
    rig.ok("env delete PRUNED --yes");
    rig.push("--prune");
    assert_eq!(rig.held(), held(&[("CHANGED", "new")]));
    for other in ["preview", "env_staging"] {
        assert_eq!(rig.peer().held_for(other), held(&[("CHANGED", "old"), ("PRUNED", "old")]));
    }
    assert_eq!(rig.peer().record("CHANGED")["comment"], "why");
}

#[test]
fn a_failure_inside_a_201_is_named_undone_and_never_quoted() {
    let rig = Shop::with(&[("GOOD", "fine"), ("SPLIT", "new-secret")]);
    rig.peer().add("SPLIT", "old", everywhere());
    rig.peer().refuses = vec!["SPLIT"];
    rig.push_fails("", "1 added, 1 failed\n  SPLIT: the value is longer").hides("new-secret");
    assert_eq!(rig.held(), held(&[("GOOD", "fine"), ("SPLIT", "old")]));

    rig.peer().refuses.clear();
    rig.push("").says("1 updated, 1 unchanged");
    assert_eq!(rig.held()["SPLIT"], "new-secret");
}

#[test]
fn a_refusal_of_the_whole_batch_still_names_its_keys() {
    let rig = Shop::with(&[("A", "1"), ("B", "2")]);
    let body = json!({ "error": { "code": "BAD_REQUEST" }, "failed": [{ "error": { "code": "ENV_ALREADY_EXISTS", "key": "A" } }] });
    rig.intercept(move |_, request| (request.method == "POST").then(|| Reply::json(400, body.clone())));
    rig.push_fails("", "A: another variable of that name").says("B: Vercel did not confirm it");
    for (status, code, reason) in
        [(400, "x", "another update"), (402, "x", "billing"), (403, "challenge_required", "access token")]
    {
        rig.intercept(move |_, _| Some(Reply::json(status, json!({ "error": { "code": code } }))));
        rig.push_fails("", reason);
    }
}

#[test]
fn a_pull_stores_no_ciphertext_placeholder_or_managed_value() {
    let rig = Shop::with(&[("SENSITIVE", "ours")]);
    rig.peer().add("ENCRYPTED", "plaintext", json!({ "target": "production" }));
    rig.peer().add("PLAIN", "", json!({ "type": "plain" }));
    rig.peer().add("SENSITIVE", "hidden", json!({ "type": "sensitive" }));
    rig.peer().add("SECRET", "hidden", json!({ "visibility": "secret" }));
    rig.peer().add("PLACEHOLDER", "[SENSITIVE]", json!({}));
    rig.peer().add("SYSTEM", "VERCEL_URL", json!({ "type": "system" }));
    rig.peer().add("INTEGRATION", "theirs", json!({ "configurationId": "icfg_1" }));
    rig.peer().add("NOWHERE", "no target", json!({ "target": null }));
    let locked = rig.peer().add("LOCKED", "x", json!({}))["id"].clone();
    rig.intercept(move |_, request| {
        (locked == request.path().pop().unwrap())
            .then(|| Reply::json(400, json!({ "error": { "code": "NOT_DECRYPTABLE" } })))
    });
    rig.platform("pull", "")
        .ok()
        .says("SECRET: left out")
        .says("LOCKED: left out")
        .says("managed by an integration");
    assert_eq!(rig.values("default"), json!({ "ENCRYPTED": "plaintext", "PLAIN": "", "SENSITIVE": "ours" }));
}

#[test]
fn placeholders_reserved_names_and_managed_records_stop_the_push_before_any_write() {
    let rig = Shop::with(&[("A", "[SENSITIVE]"), ("B", ""), ("C", "x"), ("TZ", "UTC"), ("AWS_REGION", "eu")]);
    rig.peer().add("B", "real", json!({ "type": "sensitive" }));
    rig.peer().add("C", "theirs", json!({ "configurationId": "icfg_1" }));
    let refused = rig
        .push_fails("", "nothing was written")
        .says("A: it is the placeholder")
        .says("B: it is the placeholder");
    refused
        .says("C: the one that is there must be left alone")
        .says("TZ: the name is reserved")
        .hides("AWS_REGION:");
    rig.store(&[("BIG", &"x".repeat(64 << 10))]);
    rig.push_fails("--only BIG", "the limit is 65536");
    assert!(rig.writes().is_empty());
}

#[test]
fn a_sensitive_record_stays_sensitive_and_is_tracked_by_the_ledger() {
    let rig = Shop::with(&[("A", "new"), ("B", "'quoted'"), ("C", "line\n")]);
    rig.peer().add("A", "old", json!({ "type": "sensitive" }));
    rig.peer().forces_sensitive = true;
    rig.push("")
        .says("? A")
        .says("cannot be read back: B, C")
        .says("B: Vercel keeps the quotes")
        .says("C: Vercel keeps its final");
    assert_eq!((rig.held()["A"].as_str(), rig.status()), ("new", "in-sync".into()));
    assert_eq!(rig.peer().record("A")["type"], "sensitive");
    rig.peer().put("B", "meddled");
    rig.push("").says("~ B  (changed on the platform");
}

#[test]
fn sensitive_is_not_asked_for_where_vercel_refuses_it() {
    let rig =
        Shop::connected(&format!("{} --sensitive", Vercel::FLAGS), &[("A", "1"), ("NEXT_PUBLIC_B", "2")]);
    rig.connect("--project prj_shop --target development --sensitive --label dev").ok();
    rig.ok("platform push --all --yes");
    let kinds: Vec<_> = rig.peer().records.iter().map(|record| record["type"].clone()).collect();
    assert_eq!(kinds, ["sensitive", "encrypted", "encrypted", "encrypted"]);
}

#[test]
fn an_incomplete_list_prunes_nothing_and_is_not_called_in_sync() {
    let rig = Shop::with(&[("A", "1"), ("B", "2")]);
    rig.push("");
    rig.peer().hidden_production_count = 1;
    assert_eq!(rig.status(), "unknown");
    rig.ok("env delete B --yes");
    rig.push("--prune").says("nothing is pruned");
    assert_eq!(rig.held().len(), 2);
}

#[test]
fn a_list_of_one_may_be_the_bare_record() {
    let rig = Shop::with(&[("A", "1")]);
    let record = rig.peer().add("A", "1", json!({ "type": "plain" }));
    rig.intercept(move |_, _| Some(Reply::json(200, record.clone())));
    assert_eq!(rig.status(), "in-sync");
}

#[test]
fn a_branch_and_a_custom_environment_get_records_of_their_own() {
    let rig =
        Shop::connected("--project prj_shop --target preview --branch feat/x --team acme", &[("A", "new")]);
    rig.peer().add("A", "all previews", json!({ "target": ["preview"] }));
    rig.push("").says("1 added");
    assert_eq!(rig.writes()[0].query("slug").unwrap(), "acme");
    assert_eq!(rig.peer().record("A")["gitBranch"], "feat/x");
    assert_eq!(rig.peer().held_for("preview")["A"], "all previews");

    rig.connect("--project prj_shop --target staging --label staging").ok();
    rig.push("--label staging");
    assert_eq!((rig.held(), rig.peer().held_for("env_staging")), (held(&[]), held(&[("A", "new")])));
    rig.connect("--project prj_shop --target prod").fails("production, preview, development, staging");
    rig.connect("--project prj_shop --target production --branch x").fails("--branch needs --target preview");
}

#[test]
fn the_project_team_and_target_are_found_from_link_files() {
    let rig = Shop::new();
    rig.write(".git/config", "");
    let projects =
        json!([{ "id": "prj_other", "directory": "." }, { "id": "prj_shop", "directory": "apps/web" }]);
    rig.write(".vercel/repo.json", json!({ "orgId": "team_1", "projects": projects }).to_string());
    rig.write("apps/web/page.js", "");
    let in_web = || rig.connect("--env production --yes").in_folder(rig.path("apps/web")).ok();
    in_web().says("project from .vercel/repo.json").says("target=production");
    assert_eq!(rig.server.take_requests()[0].query("teamId").unwrap(), "team_1");

    rig.write(
        "apps/web/.vercel/project.json",
        r#"{"projectId": "prj_shop", "orgId": "AbCdEfGhIjKlMnOpQrStUvWx"}"#,
    );
    in_web().says("project from .vercel/project.json");
    assert_eq!(rig.server.take_requests()[0].target, "/v10/projects/prj_shop/env");
}
