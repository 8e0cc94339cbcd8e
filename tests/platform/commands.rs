//! What the commands do, whichever platform is behind them.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use lpm_test_support::http::{Reply, Server};
use serde_json::json;

use crate::peers::{Fly, Generic, Vercel};
use crate::rig::{Peer, Rig, TOKEN, held};

#[test]
fn a_terminal_is_asked_for_what_is_missing_and_for_a_yes() {
    let rig = Rig::<Vercel>::new();
    rig.store(&[("A", "1")]);
    let mut connect = rig.platform("connect", "--url").arg(rig.server.url()).pty();
    connect.answer("(--project)", "prj_shop").answer("(--target)", "production").expect("(--token-stdin)");
    lpm_test_support::wait_until("the answer is hidden", || !connect.echoes());
    assert!(!connect.send(&format!("{TOKEN}\r")).exits(0).contains(TOKEN));

    rig.platform("push", "").pty().answer("Make 1 change on vercel?", "n").exits(1);
    assert!(rig.writes().is_empty());
    rig.platform("push", "").pty().answer("Make 1 change on vercel?", "y").exits(0);
    assert_eq!(rig.held(), held(&[("A", "1")]));
}

#[test]
fn a_plan_that_was_overtaken_while_it_waited_is_not_applied() {
    let rig = Rig::<Generic>::with(&[("A", "ours")]);
    let mut push = rig.platform("push", "").pty();
    push.expect("Make 1 change");
    rig.peer().put("A", "theirs");
    assert!(push.answer("?", "y").exits(1).contains("changed while the plan was waiting"));
    assert_eq!(rig.held(), held(&[("A", "theirs")]));
}

#[test]
fn only_stored_values_are_sent() {
    let rig = Rig::<Generic>::with(&[("STORED", "1")]);
    rig.write(".env", "FROM_FILE=1\n");
    rig.configure(json!({ "environments": { "default": ".env" }, "envSchema": { "vars": { "DEFAULTED": { "default": "1" } } } }));
    rig.platform("push", "--yes").env("INHERITED", "1").ok();
    assert_eq!(rig.held(), held(&[("STORED", "1")]));
}

#[test]
fn patterns_narrow_both_writing_and_pruning() {
    let rig = Rig::<Generic>::with(&[("DB_HOST", "1"), ("DB_PASS", "2"), ("OLD_A", "3"), ("OLD_B", "4")]);
    rig.push("--only DB_* --only OLD_? --except *_PASS");
    rig.ok("env delete OLD_A OLD_B --yes");
    rig.push("--prune --only OLD_A");
    assert_eq!(rig.held(), held(&[("DB_HOST", "1"), ("OLD_B", "4")]));
    rig.platform("push", "--only [").exits(2, "glob");
}

#[test]
fn a_key_that_was_already_right_is_not_ours_until_it_is_pulled() {
    let rig = Rig::<Generic>::with(&[("A", "same"), ("B", "1")]);
    rig.peer().put("A", "same");
    rig.push("");
    rig.ok("env delete A --yes");
    rig.push("--prune").says("left alone: A");
    rig.platform("pull", "").ok();
    rig.ok("env delete A --yes");
    rig.push("--prune").says("1 removed");
}

#[test]
fn a_pull_asks_before_it_replaces_and_removes_nothing() {
    let rig = Rig::<Generic>::with(&[("A", "ours"), ("LOCAL", "1")]);
    rig.peer().put("A", "theirs");
    rig.peer().put("not a name", "1");
    let diff = rig.platform("diff", "").ok().hides("theirs").stdout;
    assert!(diff.contains("~ A\n  + LOCAL\n"), "{diff}");
    rig.platform("pull", "").fails("--yes");
    rig.platform("pull", "--dry-run --yes").ok();
    assert_eq!(rig.values("default")["A"], "ours");
    rig.platform("pull", "--yes").ok().says("lpm cannot store that name");
    assert_eq!(rig.values("default"), json!({ "A": "theirs", "LOCAL": "1" }));
}

#[test]
fn several_connections_are_told_apart_and_one_failure_does_not_stop_the_rest() {
    let (rig, second) = (Rig::<Generic>::with(&[("A", "dev")]), Rig::<Generic>::new());
    rig.ok("env set A=prod --env production");
    let to_second = format!("--url {} --token-stdin", second.server.url());
    rig.platform("connect", &to_second).stdin(TOKEN).fails("Replace the connection");
    rig.platform("connect", &to_second).args(["--env", "production", "--label", "live"]).stdin(TOKEN).ok();
    rig.push_fails("", "--env default or --label live");
    rig.push_fails("--env staging", "no connection to generic like that");

    rig.intercept(|_, _| Some(Reply::new(401, "")));
    let all = rig.lpm("platform push --all --yes --json").fails("credential was refused").json();
    assert_eq!([&all["pushes"][0]["success"], &all["pushes"][1]["success"]], [false, true]);
    assert_eq!(second.held(), held(&[("A", "prod")]));
    let status = rig.lpm("platform status --json").fails("").json();
    assert_eq!(
        [&status["connections"][0]["status"], &status["connections"][1]["status"]],
        ["error", "in-sync"]
    );
    assert_eq!(status["connections"][1]["lastPush"]["added"], 1);

    rig.mend();
    rig.platform("disconnect", "--label live").ok();
    rig.push("");
    assert_eq!((rig.held()["A"].as_str(), second.held()["A"].as_str()), ("dev", "prod"));
}

#[test]
fn a_ledger_outlives_a_reconnection_but_says_nothing_of_another_place() {
    let (rig, other) = (Rig::<Fly>::with(&[("A", "1"), ("B", "2")]), Rig::<Fly>::new());
    rig.push("");
    rig.platform("disconnect", "").ok();
    rig.connect(Fly::FLAGS).ok();
    assert_eq!(rig.status(), "in-sync");

    other.peer().put("B", "theirs");
    rig.ok("env delete B --yes");
    rig.platform("connect", "--app shop --yes --token-stdin --url").arg(other.server.url()).stdin(TOKEN).ok();
    rig.push("--prune");
    assert_eq!(other.held(), held(&[("A", "1"), ("B", "theirs")]));
}

#[test]
fn nothing_steers_a_stored_token_or_environment_elsewhere() {
    let (rig, other) = (Rig::<Fly>::with(&[("A", "dev")]), Rig::<Fly>::new());
    let elsewhere = other.server.url();
    rig.ok("env set A=prod --env production");
    rig.configure(json!({ "env": { "default": ".env.production" } }));
    rig.write("fly.toml", "app = 'other'");
    rig.platform("push", "--yes").env("FLY_FLAPS_BASE_URL", &elsewhere).ok();
    assert_eq!(rig.held(), held(&[("A", "dev")]));

    rig.push_fails(&format!("--url {elsewhere}"), "--token-stdin");
    rig.intercept(move |_, request| {
        Some(Reply::new(307, "").header("location", &format!("{elsewhere}{}", request.target)))
    });
    rig.push_fails("", "redirect");
    assert!(other.server.take_requests().is_empty());
}

#[test]
fn upstreams_spellings_work() {
    let rig = Rig::<Fly>::new();
    rig.ok("env set A=1 B=2 --env production");
    rig.lpm("env connect fly --app shop --linked-env production --token-stdin --url")
        .arg(rig.server.url())
        .stdin(TOKEN)
        .ok();
    rig.ok("env push --to fly --env=production --yes");
    rig.ok("env delete B --env production --yes");
    rig.ok("env push --to=fly --clean -y");
    rig.ok("env pull --from fly --yes").says("A: left out");
    assert!(rig.ok("env status").stdout.contains("in sync"));
    assert_eq!(rig.held(), held(&[("A", "1")]));
}

#[test]
fn a_platforms_own_flags_are_in_its_help() {
    let rig = Rig::<Fly>::new();
    let help = rig.ok("platform connect railway --help").stdout;
    assert!(
        ["--project", "--environment", "--service", "--token-stdin"].iter().all(|flag| help.contains(flag))
    );
    rig.lpm("platform connect fly --project x").exits(2, "--project");
    rig.fails("platform connect heroku", "there are vercel, fly");
    rig.fails("platform status --check", "no connection to check");
}

#[test]
fn reads_overlap_but_only_so_many_at_once() {
    let peer = Arc::new(std::sync::Mutex::new(Vercel::default()));
    (0..30).for_each(|number| peer.lock().unwrap().put(&format!("K{number}"), "1"));
    let (active, most) = (AtomicUsize::new(0), Arc::new(AtomicUsize::new(0)));
    let seen = most.clone();
    let server = Server::start(move |request| {
        seen.fetch_max(active.fetch_add(1, SeqCst) + 1, SeqCst);
        std::thread::sleep(Duration::from_millis(100));
        active.fetch_sub(1, SeqCst);
        peer.lock().unwrap().handle(request)
    });
    let pull = format!("platform pull vercel {} --url {}", Vercel::FLAGS, server.url());
    lpm_test_support::sandbox!().lpm(&pull).env("VERCEL_TOKEN", TOKEN).ok().says("30 added");
    assert!((2..=6).contains(&most.load(SeqCst)));
}
