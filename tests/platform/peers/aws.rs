//! moto, behind a server of ours that can break. One moto serves all tests, each as another account.

use std::net::{SocketAddr, TcpStream};
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use lpm_test_support::http::{Reply, Request, free_address};
use lpm_test_support::{Sandbox, tool, wait_until};
use serde_json::{Value, json};

use super::items;
use crate::rig::{Held, Peer, TOKEN, text};

/// It ends when its standard input does, which is when this process ends.
const SERVE: &str = "import sys
from moto.server import ThreadedMotoServer
ThreadedMotoServer('127.0.0.1', int(sys.argv[1]), verbose=False).start()
sys.stdin.read()";

static MOTO: LazyLock<(SocketAddr, Child)> = LazyLock::new(|| {
    let address = free_address();
    let mut python = Command::new(tool("moto/bin/python"));
    python
        .args(["-c", SERVE, &address.port().to_string()])
        .env_clear()
        .env("AWS_EC2_METADATA_DISABLED", "true");
    let child = python.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    wait_until("moto listens", || TcpStream::connect(address).is_ok());
    (address, child)
});

pub struct Account(u64);

impl Default for Account {
    fn default() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(100_000_000_000);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

impl Account {
    /// Calls an operation, such as `AmazonSSM.PutParameter`, as somebody else would.
    pub fn call(&self, operation: &str, body: Value) -> Value {
        let service = if operation.starts_with("AmazonSSM") { "ssm" } else { "secretsmanager" };
        let scope = format!(
            "AWS4-HMAC-SHA256 Credential=other/20260101/eu-west-1/{service}/aws4_request, Signature=0"
        );
        let headers = [
            ("authorization", &*scope),
            ("x-amz-target", operation),
            ("content-type", "application/x-amz-json-1.1"),
        ];
        let headers = headers.map(|(name, value)| (name.into(), value.into())).into();
        let body = body.to_string().into_bytes();
        let request =
            Request { method: "POST".into(), target: "/".into(), headers, body, arrived: Instant::now() };
        serde_json::from_slice(&self.forward(&request).body).unwrap()
    }

    /// moto checks no credential unless IAM is set up for the whole server, so the key id is checked here.
    fn handle(&self, request: &Request) -> Reply {
        if !request.header("authorization").starts_with(&format!("AWS4-HMAC-SHA256 Credential={TOKEN}/")) {
            return Reply::json(
                400,
                json!({ "__type": "com.amazon.coral.service#UnrecognizedClientException" }),
            );
        }
        self.forward(request)
    }

    fn forward(&self, request: &Request) -> Reply {
        let mut request = request.clone();
        request.headers.insert("x-moto-account-id".into(), self.0.to_string());
        request.forward(MOTO.0)
    }
}

/// An SDK finds its own credentials with each command, and none is stored.
fn prepare(sandbox: &mut Sandbox) {
    for (name, value) in
        [("AWS_ACCESS_KEY_ID", TOKEN), ("AWS_SECRET_ACCESS_KEY", "dummy"), ("AWS_REGION", "eu-west-1")]
    {
        sandbox.set_variable(name, value);
    }
}

fn is_write(request: &Request) -> bool {
    ![".Get", ".Describe"].iter().any(|verb| request.header("x-amz-target").contains(verb))
}

#[derive(Default)]
pub struct Ssm(pub Account);

impl Peer for Ssm {
    const NAME: &str = "aws-ssm";
    const FLAGS: &str = "--path /shop/prod";
    const TOKEN_VARIABLE: &str = "AWS_ACCESS_KEY_ID";
    const BATCHES: bool = false;

    fn handle(&mut self, request: &Request) -> Reply {
        self.0.handle(request)
    }

    fn held(&self) -> Held {
        let (mut held, mut query) = (Held::new(), json!({ "Path": "/shop/prod", "WithDecryption": true }));
        loop {
            let page = self.0.call("AmazonSSM.GetParametersByPath", query.clone());
            let pair = |it: &Value| (text(&it["Name"]).replace("/shop/prod/", ""), text(&it["Value"]).into());
            held.extend(items(&page["Parameters"]).iter().map(pair));
            match page["NextToken"].as_str() {
                Some(next) => query["NextToken"] = next.into(),
                None => return held,
            }
        }
    }

    fn put(&mut self, name: &str, value: &str) {
        let body = json!({ "Name": format!("/shop/prod/{name}"), "Value": value, "Type": "SecureString", "Overwrite": true });
        self.0.call("AmazonSSM.PutParameter", body);
    }

    fn is_write(request: &Request) -> bool {
        is_write(request)
    }

    fn prepare(&self, sandbox: &mut Sandbox) {
        prepare(sandbox);
    }

    fn keeps(value: &str) -> Option<&str> {
        Some(value).filter(|value| !value.is_empty())
    }
}

#[derive(Default)]
pub struct Sm(pub Account);

impl Sm {
    pub fn document(&self) -> Option<String> {
        let found = self.0.call("secretsmanager.GetSecretValue", json!({ "SecretId": "shop/prod" }));
        found["SecretString"].as_str().map(String::from)
    }

    pub fn replace_document(&self, text: &str) {
        self.0.call("secretsmanager.CreateSecret", json!({ "Name": "shop/prod" }));
        self.0
            .call("secretsmanager.PutSecretValue", json!({ "SecretId": "shop/prod", "SecretString": text }));
    }
}

impl Peer for Sm {
    const NAME: &str = "aws-sm";
    const FLAGS: &str = "--secret shop/prod";
    const TOKEN_VARIABLE: &str = "AWS_ACCESS_KEY_ID";

    fn handle(&mut self, request: &Request) -> Reply {
        self.0.handle(request)
    }

    fn held(&self) -> Held {
        self.document().map(|text| serde_json::from_str(&text).unwrap()).unwrap_or_default()
    }

    fn put(&mut self, name: &str, value: &str) {
        let mut held = self.held();
        held.insert(name.into(), value.into());
        self.replace_document(&json!(held).to_string());
    }

    fn is_write(request: &Request) -> bool {
        is_write(request)
    }

    fn prepare(&self, sandbox: &mut Sandbox) {
        prepare(sandbox);
    }
}
