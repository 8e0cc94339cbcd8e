//! Each provider's claims, and their traps.

use serde_json::{Value, json};

use super::{GITHUB, GITLAB, Rig};

#[track_caller]
fn expect(rig: &Rig, token: fn(&Rig, Value) -> String, cases: &[(Value, &str)]) {
    for (changes, verdict) in cases {
        assert_eq!(rig.verdict(&token(rig, changes.clone())), *verdict, "{changes}");
    }
}

#[test]
#[ignore = "needs issuer"]
fn github_goes_by_id_event_ref_and_workflow() {
    let rig = Rig::new();
    rig.allow(GITHUB, "--branch main,release/* --workflow deploy.yml");
    let pull_request = json!({"event_name": "pull_request", "ref": "refs/pull/1/merge", "head_ref": "feature", "base_ref": "main"});
    let tag = json!({"ref": "refs/tags/main", "ref_type": "tag"});
    expect(
        &rig,
        Rig::github_token,
        &[
            (json!({}), "admitted"),
            (json!({"ref": "refs/heads/release/1"}), "admitted"),
            (
                json!({"repository": "acme/renamed", "sub": "anything", "workflow_ref": "acme/renamed/.github/workflows/deploy.yml@refs/heads/main"}),
                "admitted",
            ),
            (json!({"repository_id": "43"}), "policy_not_found"),
            (json!({"repository_id": null}), "policy_not_found"),
            (json!({"ref": "refs/heads/feature"}), "branch_not_allowed"),
            (json!({"ref": "refs/heads/main-2"}), "branch_not_allowed"),
            (json!({"ref": "refs/heads/release/1/evil"}), "branch_not_allowed"),
            (json!({"ref": null}), "missing_branch_claim"),
            (tag.clone(), "tag_not_allowed"),
            (pull_request.clone(), "event_not_allowed"),
            (json!({"event_name": "pull_request_target"}), "event_not_allowed"),
            (json!({"event_name": "workflow_run"}), "event_not_allowed"),
            (json!({"event_name": "issue_comment"}), "event_not_allowed"),
            (json!({"event_name": null}), "event_not_allowed"),
            (
                json!({"workflow_ref": "acme/app/.github/workflows/other.yml@refs/heads/main"}),
                "workflow_not_allowed",
            ),
            (
                json!({"workflow_ref": "acme/app/.github/workflows/deploy.yml@x.yml@refs/heads/main"}),
                "workflow_not_allowed",
            ),
        ],
    );

    rig.allow(GITHUB, "--branch main --tags ma* --events push,pull_request,pull_request_target");
    expect(
        &rig,
        Rig::github_token,
        &[
            (tag, "admitted"),
            (pull_request, "admitted"),
            (
                json!({"event_name": "pull_request", "ref": "refs/pull/1/merge", "head_ref": "main", "base_ref": "other"}),
                "branch_not_allowed",
            ),
            (json!({"ref": "refs/heads/release/1"}), "branch_not_allowed"),
            (json!({"event_name": "pull_request_target"}), "fork_not_allowed"),
        ],
    );
    rig.allow(GITHUB, "--events pull_request_target --allow-forks");
    expect(
        &rig,
        Rig::github_token,
        &[
            (json!({"event_name": "pull_request_target"}), "admitted"),
            (json!({"repository_id": "43"}), "policy_not_found"),
        ],
    );
}

#[test]
#[ignore = "needs issuer"]
fn gitlab_goes_by_every_project_id_and_the_kind_of_ref() {
    let rig = Rig::new();
    rig.allow(GITLAB, "--workflow .gitlab-ci.yml");
    let (same_token, fork) =
        (rig.gitlab_token(json!({})), json!({"project_id": "8", "pipeline_source": "merge_request_event"}));
    assert_eq!([rig.verdict(&same_token), rig.verdict(&same_token)], ["admitted"; 2]);
    expect(
        &rig,
        Rig::gitlab_token,
        &[
            (json!({"job_project_id": null}), "admitted"),
            (json!({"project_id": "8", "job_project_id": "8"}), "policy_not_found"),
            (json!({"project_id": "8"}), "fork_not_allowed"),
            (json!({"job_project_id": "8"}), "fork_not_allowed"),
            (json!({"source_project_id": "8"}), "fork_not_allowed"),
            (json!({"job_project_id": null, "pipeline_source": "merge_request_event"}), "event_not_allowed"),
            (json!({"ref_type": "tag"}), "tag_not_allowed"),
            (json!({"ref_type": null}), "missing_branch_claim"),
            (json!({"ref": "feature"}), "branch_not_allowed"),
            (json!({"ci_config_ref_uri": null}), "workflow_not_allowed"),
        ],
    );
    // Ids are unique only for one issuer.
    assert_eq!(
        rig.verdict(&rig.github_token(json!({"repository_id": "7", "project_id": "7"}))),
        "policy_not_found"
    );

    rig.allow(GITLAB, "--events merge_request_event");
    expect(&rig, Rig::gitlab_token, &[(fork.clone(), "fork_not_allowed")]);
    rig.allow(GITLAB, "--events merge_request_event --allow-forks");
    let in_another_project = json!({"job_project_id": "8", "pipeline_source": "merge_request_event"});
    expect(&rig, Rig::gitlab_token, &[(fork, "admitted"), (in_another_project, "fork_not_allowed")]);
}

#[test]
#[ignore = "needs issuer"]
fn a_session_can_narrow_a_policy_but_neither_widen_nor_replay_one() {
    let rig = Rig::new();
    rig.allow(GITHUB, "--branch main,dev --workflow deploy.yml");
    let wide = rig.world.last_post("/policies");
    let mut policy = rig.owner.json("env oidc list")["policies"][0].clone();
    let path = format!(
        "/api/vault/oidc/policies/{}?org=acme&vaultId={}",
        policy["id"].as_str().unwrap(),
        rig.owner.vault_id()
    );
    let change = |rules: &Value| rig.world.call(&rig.owner.token(), "POST", &path, rules).status;

    policy["allowedBranches"] = json!(["main"]);
    assert_eq!(change(&policy), 200);
    for (field, wider) in [
        ("allowedBranches", json!(["main", "dev"])),
        ("allowedWorkflows", json!([])),
        ("allowForks", json!(true)),
        ("allowedTags", json!(["*"])),
    ] {
        let mut rules = policy.clone();
        rules[field] = wider;
        assert_eq!(change(&rules), 403, "{field}");
    }
    assert_eq!(wide.forward(rig.world.server.address).status, 409);
    let unsigned = json!({"org": "acme", "policy": wide.json()["policy"].to_string().replace("dev", "any").parse::<Value>().unwrap()});
    assert_eq!(rig.world.call(&rig.owner.token(), "POST", "/api/vault/oidc/policies", &unsigned).status, 400);
    expect(
        &rig,
        Rig::github_token,
        &[(json!({}), "admitted"), (json!({"ref": "refs/heads/dev"}), "branch_not_allowed")],
    );
}
