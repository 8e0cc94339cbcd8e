use lpm_test_support::{Cmd, Sandbox, SyncServer, sandbox, wait_until};

use super::inject::Job;
use super::local::content;
use crate::{PASSWORD, enter, server, with};

/// Two machines of one person's, with one vault that is personal or an org's.
fn two_machines(server: &SyncServer, publish: &[&str]) -> (Sandbox, Sandbox) {
    let (first, second) = (with("A=1"), sandbox!());
    first.ok(&enter(&first, "signup", server, "user"));
    publish.iter().for_each(|words| drop(first.ok(words)));
    second.ok(&enter(&second, "login", server, "user"));
    second.write("lpm.json", first.read("lpm.json"));
    second.ok("env pull");
    (first, second)
}

/// A rotation changes the server, so nothing is put back: each fault meets what the last run left.
fn survives(server: &SyncServer, job: &Job<'_>, other: &Sandbox) {
    job.faults();
    for (round, fault) in job.faults().iter().enumerate() {
        // An account may rotate only so often in a day.
        server.sql("DELETE FROM limits");
        job.suffer(fault);
        other.ok("env pull");
        assert_eq!(job.sandbox.values("default"), other.values("default"));
        let (code, said) = (job.drive)(job.sandbox.lpm(job.words));
        assert_eq!(code, Some(0), "{said}");
        job.sandbox.ok(&format!("env set A={round}"));
        job.sandbox.ok("env push");
        other.ok("env pull");
        assert_eq!(other.values("default")["A"], round.to_string());
    }
}

#[test]
#[ignore = "needs strace"]
fn pull() {
    let server = server("");
    let (first, second) = two_machines(&server, &["env push"]);
    first.ok("env set A=2 B=2");
    first.ok("env push");
    second.ok("env set OURS=3");
    Job::new(&second, "env pull").is_all_or_nothing(|| (), || content(&second));
}

#[test]
#[ignore = "needs strace"]
fn rotating_a_personal_vault() {
    let server = server("");
    let (first, second) = two_machines(&server, &["env push"]);
    survives(&server, &Job::new(&first, "env rotate-key"), &second);
}

#[test]
#[ignore = "needs strace"]
fn rotating_an_orgs_vault() {
    let server = server("");
    let (first, second) = two_machines(&server, &["org create acme", "env share --org acme"]);
    survives(&server, &Job::new(&first, "env rotate-key"), &second);
}

#[test]
#[ignore = "needs strace"]
fn rotating_the_sharing_key() {
    let server = server("");
    let (first, second) = two_machines(&server, &["org create acme", "env share --org acme"]);
    survives(
        &server,
        &Job { sandbox: &first, words: "env rotate-sharing-key", drive: confirm_rotation },
        &second,
    );
}

/// Answers as many of the questions as it lives to ask.
pub fn confirm_rotation(command: Cmd) -> (Option<i32>, String) {
    let mut terminal = command.pty();
    for (question, answer) in [("Type ROTATE", "ROTATE"), ("Sign-in password", PASSWORD)] {
        wait_until("it asks or ends", || terminal.screen().contains(question) || !terminal.is_running());
        if terminal.screen().contains(question) {
            terminal.answer(question, answer);
        }
    }
    (terminal.wait().code(), terminal.screen())
}
