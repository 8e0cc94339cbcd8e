use lpm_test_support::{Cmd, Sandbox};

use crate::{TOKEN, with_token};

fn git(sandbox: &Sandbox, words: &str) -> Cmd {
    sandbox
        .program("git")
        .args(["-c", "user.name=test", "-c", "user.email=test@example.test"])
        .args(words.split(' '))
}

fn repository() -> Sandbox {
    let sandbox = with_token();
    git(&sandbox, "init -q").ok();
    sandbox
}

#[test]
#[ignore = "needs git"]
fn the_staged_content_counts_and_not_the_working_copy() {
    with_token().fails("env scan --staged", "not a git repository");
    let sandbox = repository();
    sandbox.write("a first", "");
    sandbox.write("naïve name", format!("\n{TOKEN}"));
    sandbox.ok("env scan --staged");
    git(&sandbox, "add .").ok();
    sandbox.write("naïve name", "clean");
    assert_eq!(sandbox.fails("env scan --staged", "1 place").stdout, "naïve name:2: TOKEN\n");
}

#[test]
#[ignore = "needs git"]
fn the_hook_stops_a_leak_and_keeps_the_hook_that_was_there() {
    for earlier in
        [None, Some("#!/bin/sh\necho >ran\nexit 0\n"), Some("#!/usr/bin/awk -f\nBEGIN { print >\"ran\" }\n")]
    {
        let sandbox = repository();
        earlier.inspect(|script| sandbox.write_executable(".git/hooks/pre-commit", script));
        sandbox.ok("env scan --install-hook").says("added");
        sandbox.ok("env scan --install-hook").says("already");
        sandbox.write("file", "clean");
        git(&sandbox, "add .").ok();
        git(&sandbox, "commit -m first").ok();
        assert_eq!(sandbox.path("ran").exists(), earlier.is_some());
        sandbox.write("file", TOKEN);
        git(&sandbox, "commit -am second").fails("file:1: TOKEN").hides(TOKEN);
    }
}

#[test]
#[ignore = "needs git"]
fn the_hook_finds_a_project_in_a_subfolder() {
    let sandbox = repository();
    sandbox.write("it's here/lpm.json", sandbox.read("lpm.json"));
    std::fs::remove_file(sandbox.path("lpm.json")).unwrap();
    sandbox.lpm("env scan --install-hook").in_folder(sandbox.path("it's here")).ok();
    sandbox.write("file", "clean");
    git(&sandbox, "add .").ok();
    git(&sandbox, "commit -m first").ok();
    sandbox.write("file", TOKEN);
    git(&sandbox, "commit -am second").fails("file:1: TOKEN");

    git(&sandbox, "config core.hooksPath").arg(sandbox.scratch("home")).ok();
    sandbox.lpm("env scan --install-hook").in_folder(sandbox.path("it's here")).fails("other repositories");
}

#[test]
#[ignore = "needs git"]
fn doctor_names_tracked_files_that_are_in_clear() {
    let sandbox = repository();
    sandbox.write(".env.example", "A=placeholder");
    sandbox.write(".env.production", "A=encrypted:BDb7t3");
    git(&sandbox, "add .").ok();
    sandbox.write("api/.env", "A=1");
    sandbox.ok("doctor");
    git(&sandbox, "add .").ok();
    assert!(sandbox.fails("doctor", "").stdout.contains("git rm --cached api/.env"));
}
