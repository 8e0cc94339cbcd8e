//! One person's machines.

use lpm_test_support::contains;
use serde_json::{Value, json};

use crate::world::{Database, ENCRYPTION_PASSWORD, Machine, World};

on_both_databases!(
    changes_on_two_machines_merge_per_key,
    a_real_conflict_changes_nothing_until_it_is_settled,
    a_lost_answer_is_recognised,
    rotating_loses_no_environment_wherever_it_is_interrupted,
    after_a_restore_a_forced_push_republishes,
    the_server_sees_the_schema_and_no_secret,
    the_log_is_paged_and_cut_by_time,
);

fn pair(world: &World) -> (Machine, Machine) {
    let first = world.sign_up("user");
    first.ok("env set A=1 B=1 C=1");
    first.ok("env set --env qa Q=1");
    first.ok("env push");
    let second = world.second(&first);
    second.ok("env pull");
    (first, second)
}

fn changes_on_two_machines_merge_per_key(database: Database) {
    let world = World::new(database);
    let (first, second) = pair(&world);
    assert_eq!(second.read("lpm.json"), first.read("lpm.json"));
    first.ok("env set A=2 BOTH=same");
    first.ok("env delete B");
    first.ok("env drop qa --yes");
    assert_eq!(first.json("env push")["version"], 2);
    let stale = world.last_post("/sync");
    assert_eq!(first.json("env push")["status"], "unchanged");
    let answer = stale.forward(world.server.address);
    assert_eq!((answer.status, &answer.value()["code"]), (409, &json!("VaultConflictError")));

    second.ok("env set C=2 NEW=1 BOTH=same");
    second.fails("env push --yes", "VaultConflictError").says("lpm env pull");
    let diff = second.json("env diff");
    assert_eq!(
        [&diff["right"], &diff["added"], &diff["changed"]],
        [&json!("default (cloud)"), &json!(["B", "NEW"]), &json!(["A", "C"])]
    );
    let clean = second.read("lpm.json");
    assert_eq!(second.json("env pull")["changes"], json!({"added": 0, "changed": 1, "removed": 2}));
    assert_eq!(second.read("lpm.json"), clean);
    second.ok("env sync");
    first.ok("env sync");
    for machine in [&first, &second] {
        assert_eq!(machine.values("default"), json!({"A": "2", "BOTH": "same", "C": "2", "NEW": "1"}));
        machine.fails("env list --env qa", "no environment");
    }
    assert_eq!(second.manifest()["vaultSync"]["personalVersion"], 3);
    let listed = &first.json("env list-remote")["vaults"][0];
    assert_eq!(
        [&listed["vault_id"], &listed["version"], &listed["name"]],
        [&json!(first.vault_id()), &json!(3), &json!("project")]
    );
}

fn a_real_conflict_changes_nothing_until_it_is_settled(database: Database) {
    let world = World::new(database);
    let (first, second) = pair(&world);
    let collide = |round: u32| {
        first.ok("env pull --theirs");
        first.ok(&format!("env set A=first{round} B=first{round} CLEAN={round}"));
        first.ok("env push");
        second.ok(&format!("env set A=second{round}"));
        second.ok(&if round == 1 { "env delete B".to_owned() } else { format!("env set B=second{round}") });
    };
    collide(1);
    second.refuses("env pull --yes", "A (default)\n  B (default), which only the server has");
    second.refuses("env sync --yes", "--ours");
    second.ok("env sync --ours");
    assert_eq!(second.values("default"), json!({"A": "second1", "C": "1", "CLEAN": "1"}));

    collide(2);
    second.ok("env pull --theirs");
    assert_eq!(second.values("default"), first.values("default"));

    collide(3);
    second.lpm("env pull").pty().answer("Conflict in A", "o").answer("Conflict in B", "q").exits(1);
    assert_eq!(second.values("default")["CLEAN"], "2");
    second.lpm("env pull").pty().answer("Conflict in A", "o").answer("Conflict in B", "t").exits(0);
    assert_eq!(second.values("default"), json!({"A": "second3", "B": "first3", "C": "1", "CLEAN": "3"}));
}

fn a_lost_answer_is_recognised(database: Database) {
    let world = World::new(database);
    let (first, second) = pair(&world);
    first.ok("env set A=2");
    world.cut_once("/sync", true);
    first.fails("env push", "");
    assert_eq!(first.json("env push")["version"], 2);

    // Even when both machines have moved on since, the lost push is no conflict with itself.
    first.ok("env set A=3");
    world.cut_once("/sync", true);
    first.fails("env push", "");
    second.ok("env set B=2");
    second.ok("env sync");
    first.ok("env set A=4");
    world.cut_once("/sync", false);
    first.fails("env sync", "");
    first.ok("env sync");
    second.ok("env pull");
    assert_eq!(second.values("default"), json!({"A": "4", "B": "2", "C": "1"}));
}

fn rotating_loses_no_environment_wherever_it_is_interrupted(database: Database) {
    let world = World::new(database);
    let (first, second) = pair(&world);
    second.ok("env set --env elsewhere E=1");
    second.ok("env push");
    first.ok("env set UNPUSHED=1");
    for (route, is_delivered) in
        [("public-key", false), ("public-key", true), ("/sync", false), ("/sync", true)]
    {
        world.cut_once(route, is_delivered);
        first.fails("env rotate-key", "");
        second.ok("env pull");
    }
    assert_eq!(first.json("env rotate-key")["status"], "rotated");
    let revision = lpm_protocol::revision::Revision::parse(
        world.last_post("/sync").json()["encryptedBlob"].as_str().unwrap(),
    )
    .unwrap();
    assert_eq!((revision.access.epoch, revision.access.generation), (3, 4));

    let third = world.second(&first);
    third.ok("env pull");
    assert_eq!(
        [third.values("default"), third.values("qa"), third.values("elsewhere")],
        [json!({"A": "1", "B": "1", "C": "1"}), json!({"Q": "1"}), json!({"E": "1"})]
    );
    first.ok("env sync");
    assert_eq!([&first.values("default")["UNPUSHED"], &first.values("elsewhere")["E"]], ["1", "1"]);
}

fn after_a_restore_a_forced_push_republishes(database: Database) {
    let mut world = World::new(database);
    let (first, second) = pair(&world);
    world.back_up();
    first.ok("env set A=2");
    first.ok("env push");
    first.ok("env rotate-key");
    first.ok("env pull");
    second.ok("env pull");
    world.restore();

    for command in ["env pull", "env push", "env sync"] {
        first.refuses(command, "lpm env push --force");
    }
    second.refuses("env pull", "rollback");
    assert_eq!(first.json("env push --force")["version"], 4);
    second.ok("env set B=2");
    second.ok("env sync");
    first.ok("env pull");
    assert_eq!(first.values("default"), json!({"A": "2", "B": "2", "C": "1"}));
}

fn the_server_sees_the_schema_and_no_secret(database: Database) {
    let world = World::new(database);
    let answers = std::sync::Arc::new(std::sync::Mutex::new(Vec::<u8>::new()));
    let seen = answers.clone();
    world.intercept(move |request, forward| {
        let reply = forward(request);
        seen.lock().unwrap().extend([request.target.as_bytes(), &request.body, &reply.body].concat());
        reply
    });
    let user = world.sign_up("user");
    user.ok("env set CANARY_NAME=canary-value DECLARED=canary-too");
    user.write("package.json", r#"{"name": "apps/web"}"#);
    user.configure(json!({"env": {"prod": ".env.production"}, "envSchema": {"vars": {
        "DECLARED": {"secret": true, "default": "canary-default", "enum": ["canary-too"]}, "PORT": {"default": "3000"}}}}));
    user.lpm("keys add --cloud --provider openai --label canary-label").stdin("canary-key").ok();
    user.ok("env override set DECLARED=canary-mine");
    user.ok("env push");
    let second = world.second(&user);
    second.ok("env pull");
    assert_eq!(second.values("default")["DECLARED"], "canary-too");
    assert!(second.lpm("doctor").run().stdout.contains("signed in to"));

    let listed =
        || world.call(&user.token(), "GET", "/api/vaults", &Value::Null).value()["vaults"][0].clone();
    let schema = listed()["schema"].clone();
    assert_eq!(
        [
            &listed()["name"],
            &schema["envSchema"]["PORT"]["default"],
            &schema["envConfig"]["prod"]["canonical"]
        ],
        ["apps/web", "3000", "production"]
    );
    assert_eq!(schema["envSchema"]["DECLARED"].as_object().unwrap().len(), 8);
    for haystack in [world.everything_stored(), answers.lock().unwrap().clone()] {
        assert!(contains(&haystack, "DECLARED") && ENCRYPTION_PASSWORD.contains("canary"));
        assert!(!contains(&haystack.to_ascii_lowercase(), "canary"));
    }

    user.configure(json!({"envSchema": {"vars": {"A": {"format": "uuid"}}}}));
    user.ok("env set A=1");
    user.ok("env push").says("the schema is not sent");
    assert_eq!((&listed()["schema"], &listed()["version"]), (&schema, &json!(2)));
    user.write("lpm.json", "{");
    user.fails("env push", "lpm.json is not valid");
}

fn the_log_is_paged_and_cut_by_time(database: Database) {
    let world = World::new(database);
    let (first, _) = pair(&world);
    first.ok("env rotate-key");
    let actions = |flags: &str| {
        let page = first.json(&format!("env log {flags}"));
        (
            page["entries"]
                .as_array()
                .unwrap()
                .iter()
                .map(|entry| entry["action"].as_str().unwrap().to_owned())
                .collect::<Vec<_>>(),
            page,
        )
    };
    let (newest, page) = actions("--limit 3");
    assert_eq!(newest, ["rotate_key", "read", "pull"]);
    assert_eq!(actions(&format!("--cursor {}", page["nextCursor"].as_str().unwrap())).0, ["push"]);
    let pulled_at = page["entries"][2]["created_at"].as_str().unwrap();
    assert_eq!(actions(&format!("--until {pulled_at}")).0, ["push"]);
    assert_eq!(actions(&format!("--since {pulled_at} --action pull")).0, ["pull"]);
    assert_eq!((actions("--since 1d").0.len(), actions("--until 2001-01-01").0.len()), (4, 0));
}

#[test]
fn a_lost_local_vault_deletes_nothing_on_the_server() {
    let world = World::new(Database::Sqlite);
    let (first, second) = pair(&world);
    std::fs::remove_file(first.vault_file()).unwrap();
    first.fails("env push", "empty");
    first.ok("env sync");
    std::fs::remove_file(first.vault_file()).unwrap();
    first.ok("env set NEW=1");
    first.ok("env sync");
    second.ok("env pull");
    assert_eq!(second.values("default"), json!({"A": "1", "B": "1", "C": "1", "NEW": "1"}));
}

#[test]
fn with_no_good_machine_left_a_rollback_can_be_accepted() {
    let mut world = World::new(Database::Sqlite);
    let (first, second) = pair(&world);
    world.back_up();
    first.ok("env set A=2");
    first.ok("env push");
    second.clone_project(&first);
    world.restore();
    second.refuses("env pull", "going by lpm.json");
    second.ok("env pull --accept-rollback");
    second.ok("env pull");
    first.refuses("env pull --accept-rollback", "does not descend");
    first.ok("env pull --accept-rollback --theirs");
    assert_eq!(first.values("default")["A"], "1");
}

#[test]
fn force_overwrites_a_newer_version_and_a_withdrawn_vault_can_come_back() {
    let world = World::new(Database::Sqlite);
    let (first, second) = pair(&world);
    second.ok("env set A=second");
    second.ok("env push");
    first.ok("env set B=first");
    first.ok("env push --force");
    first.ok("env unshare --yes");
    second.refuses("env pull", "does not have this vault");
    first.ok("env push");
    second.ok("env pull");
    assert_eq!(second.values("default"), json!({"A": "1", "B": "first", "C": "1"}));
}

#[test]
fn options_of_another_kind_of_push_or_pull_are_never_dropped() {
    let machine = lpm_test_support::sandbox!();
    for words in [
        "env push --env qa",
        "env push --dry-run",
        "env pull --env qa",
        "env pull --output f",
        "env pull --from fly --ours",
        "env push --to fly --personal",
    ] {
        machine.lpm(words).exits(2, "");
    }
}
