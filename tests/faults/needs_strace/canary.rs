//! Every command once, at its most verbose, with secrets that can be recognised wherever they turn up.

use std::cell::RefCell;
use std::fs;

use lpm_test_support::http::{self, Reply, free_address};
use lpm_test_support::{
    Cmd, Outcome, Sandbox, SyncServer, contains, files_under, repository, sandbox, wait_until,
};
use serde_json::json;

use super::synced::confirm_rotation;
use super::traced;
use crate::help::Help;
use crate::{PASSWORDS, enter, server};

/// Every secret here starts so. The others are its spellings in base64, at each offset, and in hex.
const CANARIES: [&str; 5] = ["canary-", "Y2FuYXJ5", "NhbmFyeS", "jYW5hcnkt", "63616e6172792d"];
const PASSWORD: &str = "--password-file ../given/password";

#[test]
#[ignore = "needs strace"]
fn no_command_lets_a_secret_stray() {
    let server = server("--log trace");
    let (mut sandbox, visited) = (sandbox!(), RefCell::default());
    sandbox.set_variable("LPM_PASSPHRASE", "canary-passphrase");
    sandbox.set_variable("LPM_GENERIC_TOKEN", "canary-token");
    sandbox.set_variable("EDITOR", "./edit");
    let (tour, member) =
        (Tour { sandbox, visited: &visited }, Tour { sandbox: sandbox!(), visited: &visited });
    tour.values();
    tour.programs();
    tour.platforms();
    tour.plugins();
    tour.local_keys();
    tour.account(&server);
    tour.team(&member, &server);
    tour.account_changes(&server);

    for words in ["user list", "user invite", "user set-plan member@example.test org", "backup copy.db"] {
        assert_clean(words, format!("{:?}", server.operator(words).ok()));
    }
    // What was given, and the one file that was asked for, are in `given`.
    let machines = [&tour.sandbox, &member.sandbox, &server.host];
    for file in machines.iter().flat_map(|machine| files_under(&machine.scratch(""))) {
        if file.is_file() && !file.parent().unwrap().ends_with("given") {
            assert_clean(&file.display().to_string(), fs::read(&file).unwrap());
        }
    }

    let commands =
        Help::of_all(&tour.sandbox).into_iter().filter(|help| !help.is_group()).map(|help| help.words);
    let was_run = |command: &String| {
        visited.borrow().iter().any(|it| format!("{it} ").starts_with(&format!("{command} ")))
    };
    let missed: Vec<_> = commands.filter(|command| !was_run(command)).collect();
    assert!(missed.is_empty(), "this test must also run {missed:?}");
}

#[track_caller]
fn assert_clean(place: &str, content: impl AsRef<[u8]>) {
    let found = CANARIES.iter().find(|canary| contains(content.as_ref(), canary));
    assert!(found.is_none(), "{place} has {found:?}:\n{:.4000}", String::from_utf8_lossy(content.as_ref()));
}

struct Tour<'a> {
    sandbox: Sandbox,
    visited: &'a RefCell<Vec<String>>,
}

impl Tour<'_> {
    fn command(&self, words: &str) -> Cmd {
        self.visited.borrow_mut().push(words.into());
        let options = ["--seccomp-bpf", "-f", "-s", "65536", "-e", "trace=execve"];
        traced(&self.sandbox, &options, &format!("--verbose {words}"))
    }

    fn trace(&self) -> String {
        self.sandbox.read(self.sandbox.scratch("trace"))
    }

    /// Runs a command whose job may be to print a secret.
    #[track_caller]
    fn revealing(&self, status: i32, words: &str, input: &str) -> Outcome {
        let outcome = self.command(words).stdin(input).run();
        assert_eq!(outcome.status.code(), Some(status), "`{words}`: {outcome:?}");
        assert_clean(&format!("stderr of `{words}`"), &outcome.stderr);
        assert_clean(&format!("the arguments of a child of `{words}`"), self.trace());
        outcome
    }

    #[track_caller]
    fn given(&self, status: i32, words: &str, input: &str) -> String {
        let stdout = self.revealing(status, words, input).stdout;
        assert_clean(&format!("stdout of `{words}`"), &stdout);
        stdout.trim().into()
    }

    /// Runs each of the commands, which have `;` between them, and gives the last one's output.
    #[track_caller]
    fn run(&self, commands: &str) -> String {
        commands.split(';').fold(String::new(), |_, words| self.given(0, words.trim(), ""))
    }

    fn values(&self) {
        self.sandbox.write("../given/values", "B=canary-b\nURL=https://u:canary-url@example.test\n");
        self.sandbox.write("../given/broken", "A=1\ncanary-stray line\nB=\"canary-open");
        self.sandbox.write("../given/broken.json", r#"{"A": ["canary-list"], "B": canary-bare}"#);
        self.sandbox.write_executable("edit", "#!/bin/sh\necho \"EDITED=can\"\"ary-edited\" >>\"$1\"\n");
        self.given(0, "env set A --stdin", "canary-a");
        self.given(0, "env override set A --stdin", "canary-personal");
        self.given(1, "env import ../given/broken", "");
        self.given(1, "env import ../given/broken.json", "");
        self.run("env import ../given/values; env import ../given/broken --skip-invalid; env init; env; env get A; env list");
        self.command("env edit").pty().exits(0);
        assert_clean("the editor's arguments", self.trace());
        self.run(
            "env override list; env override unset A; env copy default spare; env diff default spare; env ls",
        );
        self.run("env delete B; env history; env undo --yes; env rollback --to 3 --yes; env history forget EDITED --yes");
        self.run("env copy default spare; env drop spare --yes; env export ../given/exported; env allow; env deny; env scan");
        self.given(1, "env scan ../given/values", "");
        self.given(0, "env backup backup.age --passphrase-stdin", "canary-backup-words");
        self.given(0, "env restore backup.age --passphrase-stdin", "canary-backup-words");
        for words in ["env get A --reveal", "env list --reveal", "env print"] {
            assert!(self.revealing(0, words, "").stdout.contains("canary-a"));
        }

        self.sandbox.configure(json!({ "envSchema": { "vars": { "A": { "format": "port" } } } }));
        self.given(1, "env check", "");
        self.given(1, "run -- true", "");
        self.run("env example; env validate");
        self.sandbox.configure(json!({ "envSchema": { "vars": {} } }));
        self.run("factor add passphrase; factor list; unlock --max 1s; lock; factor remove passphrase");
        self.run("storage list; storage move file; doctor; hook bash; completions bash; man");
    }

    fn programs(&self) {
        self.sandbox.write("package.json", r#"{"scripts": {"dev": "true seen"}}"#);
        self.run("dev; env run -- true; exec true; run --file A -- true; run --redact -- printenv A; run -- true seen");
        assert!(self.trace().contains(r#"["true", "seen"]"#), "a child's arguments cannot be read");
        self.given(127, "run -- no-such-program", "");
    }

    fn platforms(&self) {
        let endpoint = http::Server::start(|request| {
            let body = request.json();
            let names = body["set"].as_object().into_iter().flat_map(|set| set.keys());
            let results: Vec<_> = names.map(|name| json!({ "name": name })).collect();
            match body["set"].get("REFUSED") {
                Some(_) => Reply::new(400, request.body.clone()),
                None => Reply::json(
                    200,
                    json!({ "variables": [{ "name": "R", "value": "canary-r" }], "results": results }),
                ),
            }
        });
        let url = endpoint.url();
        self.run(&format!("platform connect generic --url {url}; platform disconnect generic --yes"));
        self.run(&format!("env connect generic --url {url}; platform list; platform pull generic --yes"));
        self.run("platform push generic --yes; platform diff generic; platform status; env status");
        self.given(0, "env set REFUSED --stdin", "canary-refused");
        self.given(1, "platform push generic --yes", "");
        self.run("platform disconnect generic --yes");
    }

    fn plugins(&self) {
        let frozen = repository("tests/fixtures/plugins/0.1.0").display().to_string();
        let status = i32::from(!cfg!(feature = "wasm"));
        self.run("plugin new --kind storage own; plugin list; plugin info generic");
        self.given(status, &format!("plugin install {frozen} --yes"), "");
        self.given(status, "plugin remove frozen --yes", "");
        self.given(1, "plugin test own", "");
    }

    fn local_keys(&self) {
        self.given(0, "keys init --choose-passphrase", "canary-master-passphrase");
        let id = self.given(0, "keys add --provider openai", "canary-key");
        self.given(0, &format!("keys rotate {id} --stdin"), "canary-rotated");
        self.run(&format!("keys list; keys update {id} --label l; keys use {id} --as KEY; keys doctor"));
        self.revealing(0, &format!("keys export {id} --i-understand"), "");

        let address = free_address();
        let words = format!("gateway serve --port {}", address.port());
        let mut gateway =
            self.sandbox.lpm("--verbose").args(words.split(' ')).spawn(&self.sandbox.scratch("gateway.log"));
        self.visited.borrow_mut().push(words);
        wait_until("the gateway listens", || self.sandbox.lpm("gateway status").run().status.success());
        let token = self.run("gateway status; gateway pair");
        let resolve = reqwest::blocking::Client::builder().no_proxy().build().unwrap();
        let resolve = resolve.post(format!("http://{address}/keys/{id}/resolve")).bearer_auth(token);
        let reply = resolve.header("origin", format!("http://{address}")).send().unwrap().text().unwrap();
        assert!(reply.contains("canary-rotated"), "{reply}");
        gateway.signal("TERM");
        gateway.wait();
        self.run(&format!("gateway pairings; gateway revoke --all --yes; keys remove {id} --yes"));
    }

    fn account(&self, server: &SyncServer) {
        self.run(&enter(&self.sandbox, "signup", server, "owner"));
        self.run("whoami; env push; env pull; env sync; env diff; env list-remote; env log; env rotate-key; env unpair");
        self.given(1, "env pair ABC234 --yes", "");
        let id = self.given(0, "keys add --provider openai --cloud", "canary-cloud");
        self.run(&format!("keys list --cloud; keys revoke {id} --yes"));
    }

    fn team(&self, member: &Self, server: &SyncServer) {
        let code = self.run("org create acme; env share --org acme --yes; org invite acme");
        member.run(&enter(&member.sandbox, "signup", server, "member"));
        member.run(&format!("org join {code}"));
        member.sandbox.write("lpm.json", self.sandbox.read("lpm.json"));
        self.run("env share --yes; env grant member@example.test --all --yes; env access; org list; org members acme");
        member.run("env pull");
        self.run("env revoke member@example.test --yes; org set-role acme member@example.test admin --yes");
        member.run("org leave acme --yes");
        member.run(&format!("org join {}", self.run("org invite acme")));
        self.run("org remove acme member@example.test --yes; org invite acme; org invites acme");
        let invite = self.sandbox.json("org invites acme")["invites"][0]["id"].as_str().unwrap().to_owned();
        self.run(&format!("org withdraw acme {invite}"));

        let policy = "--provider github --repo acme/shop --repository-id 1 --env default --branch main";
        self.run(&format!(
            "env oidc allow {policy} --allow-server-decryption --yes; env oidc list; setup ci"
        ));
        self.run("env oidc disable --env default --yes");
        let (code, screen) = confirm_rotation(self.command("env rotate-sharing-key"));
        assert_eq!(code, Some(0), "{screen}");
        assert_clean("the terminal", screen);
        self.run("env unshare --yes");
    }

    fn account_changes(&self, server: &SyncServer) {
        self.run(&format!("logout; {}", enter(&self.sandbox, "login", server, "owner")));
        self.run("sessions list; sessions revoke --all --yes; token-rotate");
        self.run("recovery --encryption-password-file ../given/encryption --yes");
        self.run(&format!("mfa enroll {PASSWORD}"));
        self.given(1, &format!("mfa disable {PASSWORD} --totp 000000"), "");
        self.sandbox.write("../given/new", "canary-new-words");
        self.run(&format!("passwd {PASSWORDS} --new-password-file ../given/new"));
    }
}
