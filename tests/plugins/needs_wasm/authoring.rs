use std::process::Command;

use lpm_test_support::guests::module;
use lpm_test_support::{Cmd, repository, sandbox, tool};

/// One test for all three, as they share a target folder and each is called `plugin`.
#[test]
#[ignore = "needs wasm"]
fn a_new_plugin_of_each_kind_builds_passes_and_installs_as_it_stands() {
    let sandbox = sandbox!();
    for kind in ["platform", "storage", "auth-factor"] {
        let name = format!("my-{kind}");
        sandbox.ok(&format!("plugin new {name} --kind {kind}"));
        sandbox.fails(&format!("plugin new {name} --kind {kind}"), "already exists");
        sandbox.fails(&format!("plugin test {name}"), "cargo build --release");

        // The same versions as the other guests have, so that nothing is fetched or compiled twice.
        std::fs::copy(repository("Cargo.lock"), sandbox.path(&name).join("Cargo.lock")).unwrap();
        let built = Cmd::new(Command::new(tool("wasm/build"))).in_folder(sandbox.path(&name)).ok();
        assert_eq!(built.stderr, "");
        let output = format!("{name}/target/wasm32-unknown-unknown/release/plugin.wasm");
        sandbox.write(output, std::fs::read(module("plugin")).unwrap());

        let checks = sandbox.json(&format!("plugin test {name}"))["checks"].as_array().unwrap().len();
        assert!(checks >= 5, "{kind}: {checks}");
        sandbox.ok(&format!("plugin install {name} --yes"));
    }
    sandbox.fails("plugin new vercel --kind platform", "built-in");
    sandbox.fails("plugin new ../up --kind platform", "lower-case letters");
}
