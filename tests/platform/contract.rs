//! What holds for every platform.

use std::time::Duration;

use lpm_test_support::http::Reply;
use lpm_test_support::{contains, files_under};
use serde_json::json;

use crate::rig::{Peer, Rig, TOKEN, held};

const VALUES: &[(&str, &str)] = &[("ALPHA", "alpha-secret"), ("BETA", "beta-secret")];

/// A module that runs the whole suite against one peer.
macro_rules! suite {
    ($module:ident, $peer:ty $(, $attribute:meta)?) => {
        mod $module {
            suite!(@each $peer, [$($attribute)?]:
                a_first_push_shows_its_plan_and_a_second_writes_nothing
                only_what_changed_is_written_and_a_change_there_is_flagged
                pruning_spares_foreign_keys
                a_hundred_keys_are_paged_and_batched
                a_rate_limit_is_waited_out
                server_errors_are_retried_and_a_lasting_one_converges_later
                a_cut_connection_is_survived
                a_wrong_token_is_refused_and_not_stored
                awkward_values_arrive_and_come_back
                ci_pushes_with_nothing_stored
            );
        }
    };
    (@each $peer:ty, $attributes:tt: $($case:ident)*) => { $(suite!(@one $peer, $attributes, $case);)* };
    (@one $peer:ty, [$($attribute:meta)?], $case:ident) => {
        #[test]
        $(#[$attribute])?
        fn $case() {
            super::$case::<$peer>();
        }
    };
}

suite!(vercel, crate::peers::Vercel);
suite!(needs_wasm_vercel, crate::peers::SandboxedVercel, ignore = "needs wasm");
suite!(fly, crate::peers::Fly);
suite!(railway, crate::peers::Railway);
suite!(coolify, crate::peers::Coolify);
suite!(github_actions, crate::peers::GitHub);
suite!(generic, crate::peers::Generic);
suite!(needs_moto_ssm, crate::peers::Ssm, ignore = "needs moto");
suite!(needs_moto_sm, crate::peers::Sm, ignore = "needs moto");

fn a_first_push_shows_its_plan_and_a_second_writes_nothing<P: Peer>() {
    let rig = Rig::<P>::with(VALUES);
    let plan = rig.platform("push", "--dry-run").ok().hides("-secret");
    assert!(plan.stdout.contains("+ ALPHA\n  + BETA\n"), "{plan:?}");
    rig.platform("push", "").fails("--yes");
    assert!(rig.writes().is_empty());

    let pushed = rig.push("--json").hides("-secret").hides(TOKEN).json();
    assert_eq!(pushed["result"]["counts"]["added"], 2);
    assert!(pushed["result"]["nextStep"].is_string());
    assert_eq!(rig.held(), held(VALUES));

    rig.writes();
    rig.platform("push", "").ok().says("nothing to change");
    assert!(rig.writes().is_empty());
    assert_eq!(rig.status(), "in-sync");
}

fn only_what_changed_is_written_and_a_change_there_is_flagged<P: Peer>() {
    let rig = Rig::<P>::with(VALUES);
    rig.push("");
    rig.store(&[("ALPHA", "newer")]);
    rig.lpm("platform status --check").fails("");
    rig.push("").says("~ ALPHA\n").says("1 updated, 1 unchanged").hides("BETA");
    assert_eq!(rig.held(), held(&[("ALPHA", "newer"), VALUES[1]]));

    rig.peer().put("BETA", "meddled");
    assert_eq!(rig.status(), "drifted");
    rig.push("").says("~ BETA  (changed on the platform");
    assert_eq!(rig.held()["BETA"], "beta-secret");
    rig.ok("platform status --check");
}

fn pruning_spares_foreign_keys<P: Peer>() {
    let rig = Rig::<P>::with(VALUES);
    rig.peer().put("THEIRS", "kept");
    rig.push("");
    rig.ok("env delete BETA --yes");
    rig.push("").says("--prune removes it");
    assert_eq!(rig.held().len(), 3);
    rig.push("--prune").says("- BETA").says("left alone: THEIRS");
    assert_eq!(rig.held(), held(&[VALUES[0], ("THEIRS", "kept")]));

    rig.peer().put("BETA", "theirs now");
    rig.push("--prune").says("nothing to change");
}

fn a_hundred_keys_are_paged_and_batched<P: Peer>() {
    let names: Vec<_> = (0..100).map(|number| format!("KEY_{number}")).collect();
    let values: Vec<_> = names.iter().map(|name| (name.as_str(), name.as_str())).collect();
    let rig = Rig::<P>::with(&values);
    rig.push("").says("100 added");
    assert_eq!(rig.held(), held(&values));
    assert_eq!(rig.writes().len(), if P::BATCHES { 1 } else { 100 });
    rig.push("").says("100 unchanged");
    assert!(rig.writes().is_empty());

    rig.lpm("env delete --yes").args(&names[75..]).ok();
    rig.push("--prune").says("25 removed");
    assert_eq!(rig.held(), held(&values[..75]));
}

fn a_rate_limit_is_waited_out<P: Peer>() {
    let rig = Rig::<P>::with(VALUES);
    let mut throttled = false;
    rig.intercept(move |_, request| {
        let is_first = P::is_write(request) && !std::mem::replace(&mut throttled, true);
        is_first.then(|| Reply::json(429, json!({})).header("retry-after", "1"))
    });
    rig.push("");
    let writes = rig.writes();
    assert!(writes[1].arrived - writes[0].arrived >= Duration::from_secs(1));
    assert_eq!(rig.held(), held(VALUES));
}

fn server_errors_are_retried_and_a_lasting_one_converges_later<P: Peer>() {
    let rig = Rig::<P>::with(VALUES);
    let echo = |body: &[u8]| Reply::new(503, [b"raw reply ", body].concat());
    rig.intercept(move |_, request| P::is_write(request).then(|| echo(&request.body)));
    rig.push_fails("", "2 failed\n  ALPHA, BETA: ").hides("raw reply").hides("-secret");
    assert!((2..=6).contains(&rig.writes().len()));

    let mut count = 0;
    rig.intercept(move |_, request| {
        count += 1;
        (count % 2 == 1 && count < 8).then(|| echo(&request.body))
    });
    rig.push("").says("2 added");
    assert_eq!(rig.held(), held(VALUES));
}

fn a_cut_connection_is_survived<P: Peer>() {
    let rig = Rig::<P>::with(VALUES);
    // Each of these writes is carried out, and its answer lost.
    let cut_once = || {
        let mut is_cut = false;
        rig.intercept(move |peer, request| {
            (P::is_write(request) && !std::mem::replace(&mut is_cut, true)).then(|| {
                peer.handle(request);
                Reply::cut()
            })
        });
    };
    cut_once();
    rig.push("").says("2 added");
    assert_eq!(rig.held(), held(VALUES));

    cut_once();
    rig.ok("env delete BETA --yes");
    rig.push("--prune").says("1 removed");
    assert_eq!((rig.held(), rig.status()), (held(&VALUES[..1]), "in-sync".into()));
}

fn a_wrong_token_is_refused_and_not_stored<P: Peer>() {
    let rig = Rig::<P>::new();
    rig.store(VALUES);
    rig.connect(P::FLAGS).env(P::TOKEN_VARIABLE, "wrong-token").fails("credential").hides("wrong-token");
    assert_eq!(rig.json("platform list")["connections"], json!([]));
    assert!(rig.writes().is_empty());

    rig.connect(P::FLAGS).ok();
    rig.ok("platform list --json").hides(TOKEN);
    for file in files_under(&rig.scratch("")) {
        let bytes = std::fs::read(&file).unwrap();
        assert!(!contains(&bytes, TOKEN) && !contains(&bytes, rig.server.url()), "{file:?}");
    }
}

fn awkward_values_arrive_and_come_back<P: Peer>() {
    let long = "x".repeat(4096);
    let mut values = vec![
        ("BACKSLASH", r"C:\new\table\"),
        ("CONTROL", "a\tb\u{1b}[0m\r\nc"),
        ("DOLLAR", "$HOME ${X} $(id) `id` 100%25&a=b"),
        ("EMPTY", ""),
        ("JSON", r#"{"a": [1, "\n"], "b": null}"#),
        ("LONG", &long),
        ("NULL", "null"),
        ("NUMBER", "007"),
        ("PEM", "-----BEGIN KEY-----\nAAAA\n-----END KEY-----\n"),
        ("QUOTES", r#""it's""#),
        ("SPACES", "  padded  "),
        ("UNICODE", "pässwörd 密码 🔑"),
    ];
    values.retain(|(_, value)| P::keeps(value).is_some());
    let kept: Vec<_> = values.iter().map(|&(name, value)| (name, P::keeps(value).unwrap())).collect();
    let rig = Rig::<P>::with(&values);
    rig.push("");
    assert_eq!(rig.held(), held(&kept));
    rig.push("").says("nothing to change");
    rig.platform("pull", "").ok();
    assert_eq!(rig.values("default"), json!(held(&values)));

    rig.connect(P::FLAGS).args(["--env", "copy"]).ok();
    let pulled = rig.platform("pull", "--env copy").ok();
    if P::IS_READABLE {
        assert_eq!(rig.values("copy"), json!(held(&kept)));
    } else {
        pulled.says("UNICODE: left out, as its value cannot be read back").says("nothing to change");
        assert_eq!(
            rig.json("platform status --env copy")["connections"][0]["plan"]["steps"][0]["action"],
            "foreign"
        );
    }
}

fn ci_pushes_with_nothing_stored<P: Peer>() {
    let rig = Rig::<P>::new();
    rig.store(VALUES);
    let before = files_under(&rig.lpm_home("state"));
    let flags = format!("--url {} {} --yes", rig.server.url(), P::FLAGS);
    rig.platform("push", &flags).env(P::TOKEN_VARIABLE, TOKEN).ok();
    assert_eq!((rig.held(), files_under(&rig.lpm_home("state"))), (held(VALUES), before));

    // With no ledger, only a value that can be read is known to be current.
    rig.connect(P::FLAGS).ok();
    assert_eq!(rig.status(), if P::IS_READABLE { "in-sync" } else { "unknown" });
}
