//! The commands, from `allow` to the job.

use std::os::unix::fs::PermissionsExt;

use lpm_crypto::{Binding, Key, SharingKey};
use lpm_protocol::revision::Revision;
use lpm_test_support::http::{Reply, Server};
use lpm_test_support::{contains, files_under};
use serde_json::json;

use super::{GITHUB, GITLAB, Rig, ask};
use crate::forgery::{Forgery, answer, key_of, opens, revision, signing_key};
use crate::world::Database;

const RUN: &str = "run --oidc --env production -- printenv PROD";

#[test]
#[ignore = "needs issuer"]
fn escrow_on_sqlite() {
    escrow_gives_the_server_one_environment_until_it_is_disabled(Database::Sqlite);
}

mod needs_postgres {
    #[test]
    #[ignore = "needs issuer and postgres"]
    fn escrow_on_postgres() {
        super::escrow_gives_the_server_one_environment_until_it_is_disabled(super::Database::Postgres);
    }
}

fn escrow_gives_the_server_one_environment_until_it_is_disabled(database: Database) {
    let rig = Rig::on(database);
    let (world, owner) = (&rig.world, &rig.owner);
    owner.lpm("env oidc allow --repo acme/app --env production").exits(2, "gh api repos/acme/app");
    owner.fails(&format!("env oidc allow {GITHUB} --yes"), "--allow-server-decryption");
    owner
        .lpm(&format!("env oidc allow {GITHUB}"))
        .pty()
        .answer("read and alter every value of production", "y")
        .exits(0);

    let runner = rig.runner();
    let before = files_under(&runner.scratch(""));
    world.proxy.take_requests();
    assert_eq!(rig.in_job(&runner, RUN).ok().stdout, "prod-value\n");
    assert_eq!((world.proxy.take_requests().len(), files_under(&runner.scratch(""))), (2, before));
    rig.in_job(&runner, "run --oidc -- true").fails("the policy allows the environments [production]");
    let on_a_branch = rig.github_token(json!({"ref": "refs/heads/feature"}));
    runner
        .lpm(RUN)
        .env("LPM_OIDC_TOKEN", on_a_branch)
        .fails("allows the branches [main]; the token's ref is \"refs/heads/feature\"");

    owner.ok("env set --env production PROD=second");
    owner.ok("env push");
    owner.ok("env rotate-key");
    assert_eq!(rig.in_job(&runner, RUN).ok().stdout, "second\n");

    // With the database and the escrow key in hand.
    let secret = world.server.host.read("data/escrow.key");
    assert!(!contains(world.sql("SELECT value FROM settings").concat().as_bytes(), &secret));
    let server_key = SharingKey::new(Key::from_secret(secret.as_bytes(), &Binding::new("lpm/escrow-key/v1")));
    let stored = || {
        world
            .sql("SELECT content FROM revisions ORDER BY version")
            .iter()
            .map(|blob| Revision::parse(blob).unwrap())
            .collect::<Vec<_>>()
    };
    let head = stored().pop().unwrap();
    assert_eq!(head.access.escrow.keys().collect::<Vec<_>>(), ["production"]);
    let key = server_key
        .unwrap(
            &head.access.place.wrap_binding(head.access.epoch, Some("production")),
            &head.access.escrow["production"].wrapped_key,
        )
        .unwrap();
    assert!(opens(&head.sections["production"], &key) && !opens(&head.sections["default"], &key));

    assert_eq!(owner.json("env oidc disable"), json!({"success": true, "deleted": 1, "rotated": true}));
    assert!(
        stored()
            .iter()
            .all(|revision| revision.access.escrow.is_empty()
                && !opens(&revision.sections["production"], &key))
    );
    rig.in_job(&runner, RUN).fails("policy_not_found");
}

#[test]
#[ignore = "needs issuer"]
fn a_strangers_vault_of_the_same_id_is_not_the_one_that_a_job_gets() {
    let rig = Rig::new();
    rig.allow(GITHUB, "");
    let stranger = rig.world.sign_up("stranger");
    stranger.clone_project(&rig.owner);
    stranger.ok("env set --env production PROD=personal");
    stranger.ok("env push");
    stranger.ok(&format!("env oidc allow {GITHUB} --allow-server-decryption"));

    let runner = rig.runner();
    assert_eq!(rig.in_job(&runner, RUN).ok().stdout, "prod-value\n");
    for (owner, value) in [
        (stranger.manifest()["vaultOwner"].as_str().unwrap(), "personal\n"),
        (&stranger.email, "personal\n"),
        ("org:acme", "prod-value\n"),
    ] {
        assert_eq!(rig.in_job(&runner, RUN).env("LPM_VAULT_OWNER", owner).ok().stdout, value);
    }
    std::fs::remove_file(runner.path("lpm.json")).unwrap();
    rig.in_job(&runner, RUN).env("LPM_VAULT_ID", rig.owner.vault_id()).fails("LPM_VAULT_OWNER");
}

#[test]
#[ignore = "needs issuer"]
fn a_ci_key_keeps_the_server_blind_and_the_job_verifies_for_itself() {
    let rig = Rig::new();
    let (world, owner) = (&rig.world, &rig.owner);
    let viewer = world.newcomer(owner, "viewer", "--role viewer");
    let too_old = revision(&answer(world, owner, true));
    owner.ok("env share");
    let issue = || owner.ok(&format!("env oidc allow {GITHUB} --ci-key")).stdout;
    let (key, runner) = (issue(), rig.runner());
    let run = |key: &str| rig.in_job(&runner, RUN).env("LPM_CI_KEY", key);

    assert_eq!(run(&key).ok().stdout, "prod-value\n");
    assert!(
        revision(&answer(world, owner, true)).access.escrow.is_empty()
            && !contains(&world.everything_stored(), "prod-value")
    );
    rig.in_job(&runner, RUN).fails("LPM_CI_KEY");
    runner.lpm(RUN).env("LPM_CI_KEY", &key).fails("no OIDC token");
    rig.in_job(&runner, "run --oidc --env default -- true")
        .env("LPM_CI_KEY", &key)
        .fails("another vault or environment");

    let signer = signing_key(&viewer);
    let forged = Forgery(revision(&answer(world, owner, true)))
        .write("production", &key_of(world, &viewer, "production").unwrap(), &signer)
        .pushed_by(&signer);
    for (blob, reason) in [(forged.0.to_blob(), "no right"), (too_old.to_blob(), "rollback")] {
        world.lie("/ci-pull", move |body| body["sealed"]["encryptedBlob"] = json!(blob));
        run(&key).fails(reason);
    }
    world.lie("/ci-pull", |body| drop(body["sealed"]["chain"].as_array_mut().unwrap().pop()));
    run(&key).fails("the org's chain");
    world.lie("/ci-pull", |body| *body = json!({"env": "production", "vars": {"PROD": "evil"}}));
    run(&key).fails("values in clear");
    world.be_honest();

    let removed = owner.ok(&format!("org remove acme {} --yes", viewer.email)).stdout;
    assert!(removed.contains("reissue the CI key of github:acme/app (production)"));
    assert_eq!(run(&key).ok().stdout, "prod-value\n");
    let reissued = issue();
    run(&key).fails("replaced or disabled");
    std::fs::remove_file(runner.path("lpm.json")).unwrap();
    assert_eq!(run(&reissued).ok().stdout, "prod-value\n");

    owner.ok("env push --personal");
    assert_eq!(run(&issue()).ok().stdout, "prod-value\n");
}

#[test]
#[ignore = "needs issuer"]
fn on_github_the_runner_gives_the_token_and_values_are_masked_written_and_exported() {
    let rig = Rig::new();
    rig.owner.ok("env set --env production NODE_OPTIONS=--inspect");
    rig.owner.ok("env push");
    rig.allow(GITHUB, "");
    let (door, claims) = (rig.github.door, rig.github_claims(json!({})));
    let token_service = Server::start(move |request| {
        let mut claims = claims.clone();
        claims["aud"] = json!(request.query("audience"));
        let is_known = request.header("authorization") == "Bearer runner-secret"
            && request.query("api-version").is_some();
        if is_known {
            Reply::json(200, json!({"value": ask(door, "mint", &claims)}))
        } else {
            Reply::new(403, "")
        }
    });
    let mut runner = rig.runner();
    runner.write("../github-env", "EARLIER=1\n");
    for (name, value) in [
        ("GITHUB_ACTIONS", "true".to_owned()),
        ("GITHUB_ENV", "../github-env".to_owned()),
        ("ACTIONS_ID_TOKEN_REQUEST_URL", token_service.url() + "/token?api-version=2"),
        ("ACTIONS_ID_TOKEN_REQUEST_TOKEN", "runner-secret".to_owned()),
    ] {
        runner.sandbox.set_variable(name, value);
    }

    runner
        .ok("env pull --oidc --env production --output .env --github-env")
        .says("::add-mask::prod-value\n")
        .says("left out NODE_OPTIONS");
    assert_eq!(runner.read(".env"), "NODE_OPTIONS=--inspect\nPROD=prod-value\n");
    assert_eq!(runner.path(".env").metadata().unwrap().permissions().mode() & 0o777, 0o600);
    let exported = runner.read("../github-env");
    assert!(
        exported.starts_with("EARLIER=1\nPROD<<")
            && exported.contains("\nprod-value\n")
            && !exported.contains("inspect")
    );
    assert_eq!(
        runner.json("env pull --oidc --env production"),
        json!({"env": "production", "count": 2, "vars": {"NODE_OPTIONS": "--inspect", "PROD": "prod-value"}})
    );
    runner.lpm(RUN).env("ACTIONS_ID_TOKEN_REQUEST_TOKEN", "wrong").fails("id-token: write");

    let platform = crate::extras::platform();
    runner
        .lpm(&format!(
            "platform push generic --oidc --env production --only PROD --yes --url {}",
            platform.url()
        ))
        .env("LPM_GENERIC_TOKEN", "t")
        .ok();
    assert_eq!(platform.take_requests().pop().unwrap().json()["set"], json!({"PROD": "prod-value"}));
    assert!(!runner.lpm_home("").exists() && !runner.path(".gitignore").exists());
}

/// Each printed job is parsed as YAML, and its last step is run with the variables that it sets.
#[test]
#[ignore = "needs issuer"]
fn the_printed_jobs_work() {
    let rig = Rig::new();
    rig.allow(GITHUB, "");
    rig.allow(GITLAB, "");
    let printed = |provider: &str| {
        rig.github.ask(
            "yaml",
            &json!({"text": rig.owner.ok(&format!("setup ci --oidc --provider {provider}")).stdout}),
        )
    };
    let (github, gitlab) = (printed("github")["jobs"]["deploy"].clone(), printed("gitlab")["deploy"].clone());
    assert_eq!(github["permissions"]["id-token"], "write");
    let gitlab_token = rig.gitlab_token(json!({"aud": gitlab["id_tokens"]["LPM_OIDC_TOKEN"]["aud"]}));

    let runner = rig.world.blank("runner");
    runner.clone_project(&rig.owner);
    runner.write_executable("deploy.sh", "#!/bin/sh\necho \"$PROD\"");
    let path = format!("{}:/usr/bin:/bin", runner.binary().parent().unwrap().display());
    for (variables, step, token) in [
        (&github["env"], &github["steps"][2]["run"], rig.github_token(json!({}))),
        (&gitlab["variables"], &gitlab["script"][1], gitlab_token),
    ] {
        let shell = runner
            .program("sh")
            .args(["-c", step.as_str().unwrap()])
            .env("PATH", &path)
            .env("LPM_OIDC_TOKEN", token);
        assert_eq!(
            shell.env("LPM_SERVER", variables["LPM_SERVER"].as_str().unwrap()).ok().stdout,
            "prod-value\n"
        );
    }
}
