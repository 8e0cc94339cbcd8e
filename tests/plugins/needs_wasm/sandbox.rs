//! A guest that holds the vault, and then misbehaves.

use std::sync::{LazyLock, Mutex};

use lpm_test_support::guests::{Installation, module};
use lpm_test_support::http::{Reply, Server};
use lpm_test_support::{Outcome, Sandbox, contains, sandbox};

use crate::assert_opens;

const SOURCE: &str = "tests/guests/unruly";

struct Scene {
    sandbox: Sandbox,
    granted: Server,
    other: Server,
}

impl Scene {
    /// `redirects` has the granted server send every write after the first on to the other.
    fn new(redirects: bool) -> Self {
        static INSTALLED: LazyLock<Installation> =
            LazyLock::new(|| Installation::new(&sandbox!(), SOURCE, "lpm_guest_unruly"));
        let other = Server::start(|_| Reply::new(200, ""));
        let (held, elsewhere) = (Mutex::new(None), other.url());
        let granted =
            Server::start(move |request| match (request.method.as_str(), &mut *held.lock().unwrap()) {
                ("GET", held) => {
                    held.clone().map_or(Reply::new(404, ""), |body: Vec<u8>| Reply::new(200, body))
                }
                (_, Some(_)) if redirects => Reply::new(307, "").header("location", &elsewhere),
                (_, held) => {
                    *held = Some(request.body.clone());
                    Reply::new(200, "")
                }
            });
        let mut sandbox = sandbox!();
        INSTALLED.copy_to(&sandbox);
        sandbox.set_variable("UNRULY_OTHER", other.url());
        sandbox.ok("env set KEY=stored-secret");
        sandbox.ok(&format!("storage move unruly --url {}", granted.url()));
        Self { sandbox, granted, other }
    }

    /// A write must fail for `reason`, leaving the vault as it was and the other server alone.
    #[track_caller]
    fn stopped(&self, act: &str, reason: &str) -> Outcome {
        let outcome = self.sandbox.lpm("env set KEY=replaced").env("UNRULY_ACT", act).fails(reason);
        assert_opens(&self.sandbox);
        assert!(self.other.take_requests().is_empty());
        outcome
    }
}

#[test]
#[ignore = "needs wasm"]
fn one_that_spins_runs_out_of_time() {
    Scene::new(false).stopped("spin", "plugin \"unruly\" was stopped: it ran for more than 10 seconds");
}

#[test]
#[ignore = "needs wasm"]
fn one_that_sleeps_inside_wasi_runs_out_of_time_too() {
    Scene::new(false).stopped("sleep", "it ran for more than 10 seconds");
}

#[test]
#[ignore = "needs wasm"]
fn one_that_grows_runs_out_of_memory() {
    Scene::new(false).stopped("grow", "it wanted more than 256 MiB of memory");
}

#[test]
#[ignore = "needs wasm"]
fn one_that_traps_says_where_but_not_what() {
    Scene::new(false).stopped("trap", "it crashed").says("unruly: panicked at").hides("secret");
}

#[test]
#[ignore = "needs wasm"]
fn one_that_floods_its_log_or_nags_is_cut_off() {
    let scene = Scene::new(false);
    let log = scene
        .stopped("flood", "it logged more than 100 lines")
        .hides("\u{1b}")
        .hides("\nerror: spoofed")
        .stderr;
    assert!(log.len() < 256 << 10);
    scene.stopped("nag", "it asked more than 10 questions");
}

#[test]
#[ignore = "needs wasm"]
fn one_that_hands_back_too_much_is_refused() {
    let scene = Scene::new(false);
    scene.stopped("oversize", "it handed back more than a plugin may");
    scene.stopped("overflow", "plugin \"unruly\" was stopped");
}

#[test]
#[ignore = "needs wasm"]
fn one_that_calls_a_server_it_was_not_granted_is_denied_in_the_open() {
    let scene = Scene::new(false);
    for act in ["stray", "stray-in-batch"] {
        scene.stopped(act, &format!("may not reach {}", scene.other.url())).says("`hosts` in plugin.toml");
    }
}

#[test]
#[ignore = "needs wasm"]
fn a_redirect_does_not_lead_it_there_either() {
    let scene = Scene::new(true);
    scene.stopped("", &format!("may not reach {}", scene.other.url()));
}

#[test]
#[ignore = "needs wasm"]
fn wasi_is_empty_and_storage_sees_only_ciphertext() {
    let scene = Scene::new(false);
    scene.stopped("snoop", "0 variables, 0 arguments, 0 folders, socket: false");
    let writes: Vec<_> =
        scene.granted.take_requests().into_iter().filter(|request| request.method == "PUT").collect();
    assert_eq!(writes.len(), 1);
    assert!(!contains(&writes[0].body, "stored-secret"));
}

#[test]
#[ignore = "needs wasm"]
fn one_that_holds_a_vault_stays_until_the_vault_has_moved() {
    let Scene { sandbox, granted: _granted, .. } = Scene::new(false);
    sandbox.fails("plugin remove unruly --yes", "holds the vault").says("lpm storage move file");
    sandbox.ok("storage move file");
    sandbox.lpm("plugin remove unruly").env("LPM_STORAGE", "unruly").fails("for new vaults");
    sandbox.ok("plugin remove unruly");
    assert_opens(&sandbox);
}

#[test]
#[ignore = "needs wasm"]
fn the_contract_checks_catch_a_backend_that_does_not_compare_and_swap() {
    let sandbox = sandbox!();
    let folder = sandbox.package(SOURCE, &module("lpm_guest_unruly"), "plugin.wasm");
    let report = sandbox.lpm("plugin test").arg(folder).fails("").stdout;
    for line in
        ["✓ bytes come back exactly", "✗ creating what exists is a conflict", "✗ a failure is never taken"]
    {
        assert!(report.contains(line), "{report}");
    }
}
