use serde_json::{Value, json};

use crate::forgery::{answer, key_of, opens, revision};
use crate::world::{Database, Machine, PASSWORD_FLAGS, World};

on_both_databases!(
    the_whole_story,
    limits_are_cryptographic_and_narrowing_rotates,
    a_removal_carries_on_where_it_stopped,
    leaving_or_losing_a_role_freezes_the_vaults_until_they_are_rotated,
    an_invite_works_once_until_it_expires_or_is_withdrawn,
    personal_and_org_copies_coexist,
    an_admin_restores_a_lost_chain_and_vault,
);

fn access_of(admin: &Machine, member: &Machine) -> Value {
    let members = admin.json("org members acme")["members"].clone();
    members.as_array().unwrap().iter().find(|row| row["email"] == member.email).unwrap()["vaults"][0].clone()
}

/// As `docs/teams.md` tells it.
fn the_whole_story(database: Database) {
    let world = World::with(database, "");
    let admin = world.blank("admin");
    admin
        .enter("signup", &world)
        .args(["--invite", world.server.operator("user invite").ok().stdout.trim()])
        .ok();
    admin.ok("env set DATABASE_URL=first STRIPE_KEY=first");
    admin.ok("org create acme");
    admin.ok("env share --org acme");
    let code = admin.ok("org invite acme --role member").stdout;
    assert_eq!(code.lines().count(), 1);

    let teammate = world.blank("teammate");
    teammate.clone_project(&admin);
    teammate
        .ok(&format!(
            "signup --server {} --email {} --invite {code} {PASSWORD_FLAGS}",
            world.url(),
            teammate.email
        ))
        .says("joined acme");
    teammate.refuses("env pull", "lpm env share");
    assert!(admin.ok("org members acme").stdout.contains("project: Needs share"));
    let shared = admin.ok("env share").stdout;
    assert!(
        shared.contains(&teammate.email)
            && shared.contains(teammate.json("whoami")["fingerprint"].as_str().unwrap())
    );
    teammate.ok("env pull");
    assert_eq!(teammate.ok("run -- printenv DATABASE_URL").stdout, "first\n");

    teammate.ok("env set FEATURE=on");
    teammate.ok("env sync");
    let old_key = key_of(&world, &teammate, "default").unwrap();
    admin.fails(&format!("org remove acme {}", teammate.email), "--yes");
    let removed = admin.ok(&format!("org remove acme {} --yes", teammate.email));
    assert_eq!(removed.stdout, "project\n  default: DATABASE_URL, FEATURE, STRIPE_KEY\n");
    admin.ok("env set STRIPE_KEY=second");
    admin.ok("env sync");
    teammate.refuses("env pull", "not a member");
    assert!(!opens(&revision(&answer(&world, &admin, true)).sections["default"], &old_key));
    assert_eq!(
        admin.values("default"),
        json!({"DATABASE_URL": "first", "FEATURE": "on", "STRIPE_KEY": "second"})
    );

    let log = world.call(&admin.token(), "GET", "/api/orgs/acme/audit", &Value::Null).value();
    for action in ["share", "pull", "push", "rotate_key", "member_added", "member_removed"] {
        assert!(log["entries"].as_array().unwrap().iter().any(|entry| entry["action"] == action), "{action}");
    }
}

fn limits_are_cryptographic_and_narrowing_rotates(database: Database) {
    let world = World::new(database);
    let owner = world.founder();
    let member = world.newcomer(&owner, "member", "--env default");
    let grant = |flags: &str| owner.json(&format!("env grant {} {flags}", member.email))["rotated"].clone();
    owner.ok("env share");
    member.ok("env pull");
    member.fails("env list --env production", "no environment");
    assert!(
        key_of(&world, &member, "production").is_none()
            && answer(&world, &member, true)["wrappedKey"].is_null()
    );

    let production = || revision(&answer(&world, &owner, true)).sections["production"].header.digest();
    let before = production();
    member.ok("env set DEV=theirs");
    member.ok("env set --env production PROD=their-own");
    member.ok("env push").says("left out production");
    assert_eq!(production(), before);
    member.fails(&format!("env grant {} --all", member.email), "owner or admin");
    member.ok("env drop production --yes");

    assert_eq!(grant("--all"), false);
    member.ok("env pull");
    assert_eq!(member.values("production"), json!({"PROD": "prod-value"}));
    let old_key = key_of(&world, &member, "production").unwrap();
    assert_eq!(grant("--env default --read-only"), true);
    assert!(!opens(&revision(&answer(&world, &owner, true)).sections["production"], &old_key));
    assert_eq!(access_of(&owner, &member)["environments"], json!(["default"]));
    member.ok("env set DEV=again");
    member.fails("env sync", "you may read but not change default");

    assert_eq!(owner.json(&format!("env revoke {}", member.email))["rotated"], true);
    owner.ok("env share");
    member.refuses("env pull", "revoked");
    assert_eq!(owner.json("env access")["members"][0]["status"], "revoked");
    owner.fails(&format!("env revoke {}", owner.email), "never limited");
    owner.fails("env revoke stranger@example.test", "not a member");
    owner.ok("env pull");
    assert_eq!(owner.values("default"), json!({"DEV": "theirs"}));
}

fn a_removal_carries_on_where_it_stopped(database: Database) {
    let world = World::new(database);
    let owner = world.founder();
    let (leaver, stayer) = (world.newcomer(&owner, "leaver", ""), world.newcomer(&owner, "stayer", ""));
    owner.ok("env share");
    for words in ["env set SECOND=1", "env share --org acme"] {
        owner.lpm(words).env("LPM_VAULT_ID", "zz-second").ok();
    }
    stayer.ok("env pull");

    let remove = format!("--json org remove acme {} --yes", leaver.email);
    world.cut_once("/vaults/", false);
    let first = owner.fails(&remove, "was not rotated").json();
    assert_eq!([&first["vaults"][0]["rotated"], &first["vaults"][1]["rotated"]], [false, true]);
    stayer.ok("env set NEW=1");
    stayer.fails("env sync", "nobody can write");

    let second = owner.ok(&remove).json();
    assert_eq!(second["vaults"].as_array().unwrap().len(), 1);
    assert_eq!(second["exposed"]["zz-second"]["environments"], json!({"default": ["SECOND"]}));
    assert_eq!(
        second["exposed"][owner.vault_id()]["environments"],
        json!({"default": ["DEV"], "production": ["PROD"]})
    );
    stayer.ok("env sync");
    owner.fails("org remove acme never@example.test --yes", "not a member");
}

fn leaving_or_losing_a_role_freezes_the_vaults_until_they_are_rotated(database: Database) {
    let world = World::new(database);
    let owner = world.founder();
    let (admin, member) =
        (world.newcomer(&owner, "admin", "--role admin"), world.newcomer(&owner, "member", "--env default"));
    owner.ok("env share");
    owner.fails("org leave acme --yes", "keeps an owner");
    admin.fails(&format!("org set-role acme {} member", owner.email), "only an owner");
    member.fails("org invite acme", "owner or admin");

    admin.ok("env set BY_ADMIN=1");
    admin.ok("env sync --org acme");
    admin.ok("org leave acme --yes");
    member.ok("env pull");
    member.ok("env set BY_MEMBER=1");
    member.fails("env push", "lpm env rotate-key");
    owner.ok("env rotate-key");
    member.ok("env push");

    owner.ok(&format!("org set-role acme {} viewer", member.email)).says("rotated the keys");
    member.ok("env set BY_VIEWER=1");
    member.fails("env sync", "may read but not change");

    owner.ok(&format!("org set-role acme {} owner", member.email));
    assert_eq!(access_of(&owner, &member)["status"], "needs_share");
    owner.ok("env share");
    owner.ok("org leave acme --yes");
    member.ok("env sync").says("under new keys");
    assert_eq!(member.values("production"), json!({"PROD": "prod-value"}));
    assert_eq!(member.json("org list")["orgs"], json!([{"slug": "acme", "role": "owner"}]));
}

fn an_invite_works_once_until_it_expires_or_is_withdrawn(database: Database) {
    let world = World::new(database);
    let (owner, first, second) = (world.founder(), world.sign_up("first"), world.sign_up("second"));
    second.fails("org create acme", "already");
    owner.fails("org invite acme --role admin --env default", "cannot be limited");
    let invite = |flags: &str| owner.ok(&format!("org invite acme {flags}")).stdout.trim().to_owned();

    let (withdrawn, expired, good) = (invite(""), invite("--ttl 0s"), invite("--role viewer"));
    owner.ok(&format!("org withdraw acme {withdrawn}"));
    second.fails(&format!("org join {}", &good[..60]), "not an invite code");
    first.lpm("org join").pty().answer("Invite code", &good).expect("joined acme as viewer").exits(0);
    for code in [withdrawn, expired, good] {
        second.fails(&format!("org join {code}"), "used or withdrawn, or has expired");
    }
    second.fails("org members acme", "not a member");
}

fn personal_and_org_copies_coexist(database: Database) {
    let world = World::new(database);
    let owner = world.sign_up("owner");
    owner.ok("env set A=1");
    owner.ok("org create acme");
    owner.fails("env push --org acme", "lpm env share --org acme");
    owner.ok("env push");
    owner.ok("env share --org acme");
    owner.ok("env set A=2");
    assert_eq!(owner.json("env push")["org"], "acme");
    assert_eq!(owner.json("env diff --personal")["changed"], json!(["A"]));
    assert_eq!(
        [
            &owner.json("env list-remote")["vaults"][0]["version"],
            &owner.json("env list-remote --personal")["vaults"][0]["version"]
        ],
        [2, 1]
    );

    // A vault that has values never goes to, or takes from, an org that only lpm.json names.
    let member = world.newcomer(&owner, "member", "");
    owner.ok("env share");
    member.ok("env set MINE=1");
    member.refuses("env pull", "--org SLUG");
    assert_eq!(member.json("env sync")["org"], Value::Null);
    member.ok("env pull --org acme");

    member.fails("env unshare --yes", "owner or admin");
    owner.ok("env unshare --yes");
    member.refuses("env pull", "lpm env share");
    assert_eq!(owner.json("env list-remote --org acme")["count"], 0);
    owner.ok("env set A=3");
    owner.ok("env share --org acme");
    member.ok("env pull");
    assert_eq!(member.values("default"), json!({"A": "3", "MINE": "1"}));
}

fn an_admin_restores_a_lost_chain_and_vault(database: Database) {
    let mut world = World::new(database);
    let owner = world.founder();
    let (leaver, member) =
        (world.newcomer(&owner, "leaver", ""), world.newcomer(&owner, "member", "--env default"));
    owner.ok("env share");
    world.back_up();
    owner.ok(&format!("org remove acme {} --yes", leaver.email));
    owner.ok("env set DEV=newer");
    owner.ok("env sync");
    member.ok("env pull");
    world.restore();

    member.refuses("env pull", "rollback: the org's chain");
    member.fails("env push --force", "owner or admin");
    owner.ok("env push --force");
    member.ok("env pull");
    assert_eq!(member.values("default"), json!({"DEV": "newer"}));
    assert!(key_of(&world, &member, "production").is_none());
    leaver.refuses("env pull", "not a member");
}
