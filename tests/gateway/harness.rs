use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use lpm_test_support::{DEADLINE, Process, Sandbox, contains, files_under, wait_until};
use reqwest::blocking::{Client, RequestBuilder};
use reqwest::header::HeaderMap;
use serde_json::Value;

pub const SECRET: &str = "sk-test-hunter2";
pub const ABSENT_ID: &str = "no-such-key-0123456789";

/// What the tests do with a machine's key store.
pub trait Keys {
    fn add(&self, provider: &str, value: &str) -> String;
    fn export(&self, id: &str) -> String;
    fn pair(&self, flags: &str) -> String;
    fn envelope_path(&self, id: &str) -> PathBuf;
    fn envelope(&self, id: &str) -> Value;
    fn edit_envelope(&self, id: &str, edit: impl FnOnce(&mut Value));
    fn audit(&self) -> Vec<Value>;
    fn assert_nowhere_on_disk(&self, secret: &str);
}

impl Keys for Sandbox {
    fn add(&self, provider: &str, value: &str) -> String {
        self.lpm("keys add --provider").arg(provider).stdin(value).ok().stdout.trim().to_owned()
    }

    fn export(&self, id: &str) -> String {
        self.json(&format!("keys export {id} --i-understand"))["value"].as_str().unwrap().to_owned()
    }

    fn pair(&self, flags: &str) -> String {
        self.ok(&format!("gateway pair {flags}")).stdout.strip_suffix('\n').unwrap().to_owned()
    }

    fn envelope_path(&self, id: &str) -> PathBuf {
        self.lpm_home(&format!("keys/{id}.json"))
    }

    fn envelope(&self, id: &str) -> Value {
        serde_json::from_str(&self.read(self.envelope_path(id))).unwrap()
    }

    fn edit_envelope(&self, id: &str, edit: impl FnOnce(&mut Value)) {
        let mut envelope = self.envelope(id);
        edit(&mut envelope);
        self.write(self.envelope_path(id), envelope.to_string());
    }

    fn audit(&self) -> Vec<Value> {
        self.read(self.lpm_home("keys/audit.log"))
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }

    #[track_caller]
    fn assert_nowhere_on_disk(&self, secret: &str) {
        for file in files_under(&self.scratch("")).iter().filter(|file| file.is_file()) {
            assert!(!contains(&fs::read(file).unwrap(), secret), "{} holds it", file.display());
        }
    }
}

pub fn mode(path: impl AsRef<Path>) -> u32 {
    fs::metadata(path).unwrap().permissions().mode() & 0o777
}

pub fn set_mode(path: impl AsRef<Path>, mode: u32) {
    fs::set_permissions(path, fs::Permissions::from_mode(mode)).unwrap();
}

/// A running `lpm gateway serve`, on a free port.
pub struct Gateway {
    pub process: Process,
    /// On loopback, whatever it is bound to.
    pub url: String,
    log: PathBuf,
    client: Client,
}

impl Gateway {
    pub fn start(sandbox: &Sandbox) -> Self {
        Self::start_with(sandbox, "")
    }

    pub fn start_with(sandbox: &Sandbox, flags: &str) -> Self {
        let log = sandbox.scratch("gateway.log");
        let mut process = sandbox.lpm(&format!("gateway serve --port 0 {flags}")).spawn(&log);
        wait_until("the gateway listens", || sandbox.read(&log).contains("Ctrl-C") || !process.is_running());
        let said = sandbox.read(&log);
        let url = said.lines().find_map(|line| line.split_once("listening on ")).expect(&said).1;
        let client = Client::builder().no_proxy().timeout(DEADLINE).build().unwrap();
        Self { process, url: url.replace("0.0.0.0", "127.0.0.1"), log, client }
    }

    pub fn log(&self) -> String {
        fs::read_to_string(&self.log).unwrap()
    }

    /// `route` is a method and a path.
    pub fn request(&self, route: &str) -> RequestBuilder {
        let (method, path) = route.split_once(' ').unwrap();
        self.client.request(method.parse().unwrap(), format!("{}{path}", self.url))
    }

    pub fn call(&self, token: &str, route: &str) -> Reply {
        self.request(route).bearer_auth(token).reply()
    }

    pub fn send(&self, token: &str, route: &str, body: impl ToString) -> Reply {
        self.request(route).bearer_auth(token).body(body.to_string()).reply()
    }

    pub fn resolve(&self, token: &str, id: &str) -> Reply {
        self.call(token, &format!("POST /keys/{id}/resolve"))
    }
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    /// Null unless the body is JSON.
    pub body: Value,
    headers: HeaderMap,
}

pub trait Ask {
    fn reply(self) -> Reply;
}

impl Ask for RequestBuilder {
    fn reply(self) -> Reply {
        let response = self.send().unwrap();
        let (status, headers) = (response.status().as_u16(), response.headers().clone());
        Reply { status, headers, body: response.json().unwrap_or_default() }
    }
}

impl Reply {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(|value| value.to_str().unwrap())
    }

    #[track_caller]
    pub fn is(self, status: u16) -> Self {
        assert_eq!(self.status, status, "{self:?}");
        self
    }

    #[track_caller]
    pub fn refuses(self, status: u16, code: &str) -> Self {
        assert_eq!((self.status, &self.body), (status, &serde_json::json!({ "error": code })));
        self
    }
}
