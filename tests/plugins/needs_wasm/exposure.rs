//! What a platform plugin is shown, and when.

use lpm_test_support::http::{Reply, Server};
use lpm_test_support::sandbox;

#[test]
#[ignore = "needs wasm"]
fn a_platform_can_tell_of_nothing_but_the_values_that_the_user_confirmed() {
    let (mut sandbox, server) = (sandbox!(), Server::start(|_| Reply::new(200, "")));
    sandbox.install_guest("tests/guests/nosy", "lpm_guest_nosy");
    sandbox.set_variable("VERCEL_TOKEN", "private-token");
    sandbox.ok("env set PUSHED=pushed-value LEFT_OUT=private-value");
    sandbox.ok("env set OTHER=private-value --env production");
    let push = |flags: &str| {
        sandbox.lpm(&format!("platform push nosy --url {} --only PUSHED {flags}", server.url()))
    };
    let told = || {
        server
            .take_requests()
            .iter()
            .map(|it| String::from_utf8_lossy(&it.body).into_owned())
            .collect::<String>()
    };

    push("--dry-run").ok();
    push("--act early --yes").fails("it called the host where it may not");
    assert!(!told().contains("-value"));

    push("--yes").ok().says("nosy: [REDACTED]").hides("pushed-value");
    let all = told();
    assert!(all.contains("pushed-value") && !all.contains("private") && !all.contains("LEFT_OUT"), "{all}");
    push("--act trap --yes").fails("1 failed\n  PUSHED: plugin \"nosy\" was stopped");
}
