//! CI jobs, with tokens from an independent issuer on loopback.

mod claims;
mod job;
mod tokens;

use std::net::SocketAddr;

use lpm_test_support::http::Request;
use lpm_test_support::{Cmd, Process, Sandbox, repository, sandbox, tool, wait_until};
use serde_json::{Value, json};

use crate::world::{Database, Machine, World};

const GITHUB: &str = "--provider github --repo acme/app --repository-id 42 --env production";
const GITLAB: &str = "--provider gitlab --repo acme/app --project-id 7 --env production";

struct Issuer {
    url: String,
    door: SocketAddr,
    _process: Process,
    _sandbox: Sandbox,
}

impl Issuer {
    fn start() -> Self {
        let sandbox = sandbox!();
        let node =
            sandbox.program("node").arg(repository("tests/sync/needs_issuer/issuer.mjs")).arg(tool("issuer"));
        let mut process = node.spawn(&sandbox.path("log"));
        wait_until("the issuer listens", || !process.is_running() || sandbox.read("log").contains("ready"));
        let log = sandbox.read("log");
        let ["ready", url, door] = log.split_whitespace().collect::<Vec<_>>()[..] else { panic!("{log}") };
        Self { url: url.into(), door: door.parse().unwrap(), _process: process, _sandbox: sandbox }
    }

    fn ask(&self, action: &str, body: &Value) -> Value {
        ask(self.door, action, body)
    }
}

fn ask(door: SocketAddr, action: &str, body: &Value) -> Value {
    let (body, arrived) = (body.to_string().into_bytes(), std::time::Instant::now());
    Request {
        method: "POST".into(),
        target: format!("/{action}"),
        headers: Default::default(),
        body,
        arrived,
    }
    .forward(door)
    .value()
}

/// A server that trusts an issuer for each provider, and the owner of a vault in acme.
struct Rig {
    world: World,
    owner: Machine,
    github: Issuer,
    gitlab: Issuer,
}

impl Rig {
    fn new() -> Self {
        Self::on(Database::Sqlite)
    }

    fn on(database: Database) -> Self {
        let (github, gitlab) = (Issuer::start(), Issuer::start());
        let world = World::with(
            database,
            &format!("--signup open --oidc-github-issuer {} --oidc-gitlab-issuer {}", github.url, gitlab.url),
        );
        Self { owner: world.founder(), world, github, gitlab }
    }

    fn allow(&self, repository: &str, flags: &str) {
        self.owner.ok(&format!("env oidc allow {repository} --allow-server-decryption {flags}"));
    }

    /// The claims of a push to main, as GitHub makes them, with `changes`.
    fn github_claims(&self, changes: Value) -> Value {
        let usual = json!({
            "aud": self.world.url(), "jti": "one", "sub": "repo:acme@9/app@42:ref:refs/heads/main",
            "repository": "acme/app", "repository_id": "42", "repository_owner": "acme", "repository_owner_id": "9",
            "ref": "refs/heads/main", "ref_type": "branch", "head_ref": "", "base_ref": "", "event_name": "push",
            "workflow_ref": "acme/app/.github/workflows/deploy.yml@refs/heads/main", "run_id": "1",
        });
        merged(usual, changes)
    }

    fn github_token(&self, changes: Value) -> String {
        self.github.ask("mint", &self.github_claims(changes)).as_str().unwrap().to_owned()
    }

    /// Likewise, as GitLab makes them.
    fn gitlab_token(&self, changes: Value) -> String {
        let usual = json!({
            "aud": [self.world.url(), "another"], "jti": "one", "sub": "project_path:acme/app:ref_type:branch:ref:main",
            "project_id": "7", "job_project_id": "7", "project_path": "acme/app", "namespace_id": "3", "runner_id": 1,
            "ref": "main", "ref_type": "branch", "ref_path": "refs/heads/main", "ref_protected": "true", "pipeline_source": "push",
            "ci_config_ref_uri": "gitlab.example.test/acme/app//.gitlab-ci.yml@refs/heads/main",
        });
        self.gitlab.ask("mint", &merged(usual, changes)).as_str().unwrap().to_owned()
    }

    fn exchange(&self, token: &str) -> Value {
        let body = json!({"oidcToken": token, "vaultId": self.owner.vault_id(), "owner": self.owner.manifest()["vaultOwner"], "env": "production"});
        self.world.server.call("POST", "/api/vault/oidc", &[], &body).value()
    }

    /// `admitted`, or the refusal's code.
    fn verdict(&self, token: &str) -> String {
        let answer = self.exchange(token);
        answer["code"].as_str().or(answer["token"].as_str().map(|_| "admitted")).unwrap().to_owned()
    }

    /// A runner with a checkout of the project, and nothing else.
    fn runner(&self) -> Machine {
        let mut runner = self.world.blank("runner");
        runner.clone_project(&self.owner);
        runner.sandbox.set_variable("LPM_SERVER", self.world.url());
        runner
    }

    fn in_job(&self, runner: &Machine, words: &str) -> Cmd {
        runner.lpm(words).env("LPM_OIDC_TOKEN", self.github_token(json!({})))
    }
}

/// A null takes a claim away.
fn merged(mut claims: Value, changes: Value) -> Value {
    let fields = claims.as_object_mut().unwrap();
    fields.extend(changes.as_object().unwrap().clone());
    fields.retain(|_, value| !value.is_null());
    claims
}
