use lpm_test_support::http::Reply;
use serde_json::json;

use crate::peers::Railway;
use crate::rig::{Peer, Rig, held};

#[test]
fn a_push_never_redeploys_and_a_prune_warns_that_it_may() {
    let rig = Rig::<Railway>::with(&[("A", "1"), ("B", "${{db.URL}}")]);
    rig.peer().set(Some("svc_db"), "A", "another service's");
    rig.push("").says("B: Railway reads the ${{…}} in it as a reference");
    assert_eq!((rig.status(), rig.peer().deploys), ("in-sync".into(), 0));
    rig.ok("env delete A --yes");
    rig.push("--prune").says("A: removing it may make Railway redeploy");
    assert_eq!(rig.peer().held_by(Some("svc_db")), held(&[("A", "another service's")]));
}

#[test]
fn sealed_values_references_and_the_platforms_own_keys_are_not_pulled() {
    let rig = Rig::<Railway>::with(&[("SEALED", "ours")]);
    for (name, value) in
        [("SEALED", "theirs"), ("URL", "${{db.URL}}"), ("RAILWAY_DOCKERFILE_PATH", "ci"), ("EMPTY", "")]
    {
        rig.peer().put(name, value);
    }
    rig.peer().sealed = vec!["SEALED"];
    rig.platform("pull", "").ok().says("SEALED: left out").says("URL: left out, as it is a reference");
    assert_eq!(
        rig.values("default"),
        json!({ "EMPTY": "", "RAILWAY_DOCKERFILE_PATH": "ci", "SEALED": "ours" })
    );
    assert_eq!(rig.status(), "unknown");
    rig.push("--prune");
    assert_eq!((rig.status(), rig.held()["URL"].as_str()), ("in-sync".into(), "${{db.URL}}"));
}

#[test]
fn an_error_inside_a_200_fails_the_keys_and_holds_back_removals() {
    let rig = Rig::<Railway>::with(&[("OLD", "1")]);
    rig.push("");
    rig.store(&[("NEW", "new-secret")]);
    rig.ok("env delete OLD --yes");
    rig.intercept(|_, request| {
        let message = String::from_utf8_lossy(&request.body);
        Railway::is_write(request).then(|| Reply::json(200, json!({ "errors": [{ "message": message }] })))
    });
    rig.push_fails("--prune", "NEW: Railway refused").says("OLD: it was kept").hides("new-secret");
}

#[test]
fn a_project_token_needs_no_ids_and_is_held_to_its_environment() {
    let rig = Rig::<Railway>::new();
    rig.store(&[("A", "1")]);
    let connect = |flags| rig.connect(flags).env("RAILWAY_TOKEN", Railway::PROJECT_TOKEN);
    connect("--shared").ok().says("token from RAILWAY_TOKEN");
    rig.push("");
    assert_eq!((rig.held().len(), rig.peer().held_by(None).len()), (0, 1));
    connect("--project prj_shop --service web --label web").ok();
    connect("--shared --environment dev").fails("for another environment");
    connect("--service api").fails("no service \"api\"; it has: web, db");
    connect("").fails("--service");
    connect(Railway::FLAGS)
        .env("RAILWAY_TOKEN", "wrong")
        .fails("RAILWAY_TOKEN")
        .says("token (RAILWAY_API_TOKEN)");
}

#[test]
fn the_ids_are_found_in_the_vendors_link_file() {
    let rig = Rig::<Railway>::new();
    let link = json!({ "project": "prj_shop", "environment": "env_prod", "service": "svc_web" });
    let folder = rig.path("").canonicalize().unwrap();
    let config = json!({ "projects": { folder.to_str().unwrap(): link, "/elsewhere": { "project": "no" } } });
    rig.write(rig.scratch("home/.railway/config.json"), config.to_string());
    rig.connect("").ok().says("project=prj_shop environment=env_prod service=svc_web");
}
