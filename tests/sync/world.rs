//! A server, a proxy in front of it that can be made to lie, and people's machines.

use std::net::SocketAddr;
use std::ops::Deref;
use std::path::Path;
use std::sync::{Arc, Mutex};

use lpm_crypto::{Binding, DataKey, Key, purpose};
use lpm_protocol::wire::sign_response;
use lpm_test_support::http::{self, Reply, Request};
use lpm_test_support::{Cmd, Sandbox, SyncServer, files_under, postgres, sandbox};
use serde_json::{Value, json};

pub const PASSWORD: &str = "sign-in-words";
pub const ENCRYPTION_PASSWORD: &str = "canary-encryption-words";
pub const PASSWORD_FLAGS: &str = "--password-file ../password --encryption-password-file ../encryption";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Database {
    Sqlite,
    Postgres,
}

/// Given a request and the way to the real server, gives the answer.
type Hook = Arc<dyn Fn(&Request, &dyn Fn(&Request) -> Reply) -> Reply + Send + Sync>;

pub struct World {
    pub server: SyncServer,
    pub proxy: http::Server,
    pub database_url: Option<String>,
    backend: Arc<Mutex<Option<SocketAddr>>>,
    hook: Arc<Mutex<Option<Hook>>>,
}

/// One person's machine.
pub struct Machine {
    pub sandbox: Sandbox,
    pub email: String,
}

impl World {
    pub fn new(database: Database) -> Self {
        Self::with(database, "--signup open")
    }

    pub fn with(database: Database, flags: &str) -> Self {
        let (backend, hook) =
            (Arc::<Mutex<Option<SocketAddr>>>::default(), Arc::<Mutex<Option<Hook>>>::default());
        let (address, lie) = (backend.clone(), hook.clone());
        let proxy = http::Server::start(move |request| {
            let (address, lie) = (address.lock().unwrap().unwrap(), lie.lock().unwrap().clone());
            lie.map_or_else(
                || request.forward(address),
                |lie| lie(request, &|request| request.forward(address)),
            )
        });
        let database_url = (database == Database::Postgres).then(postgres::new_database);
        let flags = format!("--public-url {} {flags}", proxy.url());
        let server = SyncServer::start(Path::new(env!("CARGO_BIN_EXE_lpm")), database_url.as_deref(), &flags);
        *backend.lock().unwrap() = Some(server.address);
        Self { server, proxy, database_url, backend, hook }
    }

    pub fn url(&self) -> String {
        self.proxy.url()
    }

    /// A machine on which nobody has signed in.
    pub fn blank(&self, name: &str) -> Machine {
        let sandbox = sandbox!();
        sandbox.write("../password", format!("{PASSWORD}\n"));
        sandbox.write("../encryption", ENCRYPTION_PASSWORD);
        Machine { sandbox, email: format!("{name}@example.test") }
    }

    pub fn sign_up(&self, name: &str) -> Machine {
        let machine = self.blank(name);
        machine.enter("signup", self).ok();
        machine
    }

    /// Another machine of the same person's, with a clone of their project.
    pub fn second(&self, first: &Machine) -> Machine {
        let machine = self.blank(first.email.split('@').next().unwrap());
        machine.enter("login", self).ok();
        machine.clone_project(first);
        machine
    }

    /// Somebody new in `admin`'s org acme, with a clone of their project.
    pub fn newcomer(&self, admin: &Machine, name: &str, flags: &str) -> Machine {
        let (machine, code) = (self.blank(name), admin.ok(&format!("org invite acme {flags}")).stdout);
        machine.enter("signup", self).args(["--invite", code.trim()]).ok();
        machine.clone_project(admin);
        machine
    }

    /// The owner of acme, with `default` and `production` shared to it.
    pub fn founder(&self) -> Machine {
        let owner = self.sign_up("owner");
        owner.ok("env set DEV=dev-value");
        owner.ok("env set --env production PROD=prod-value");
        owner.ok("org create acme");
        owner.ok("env share --org acme");
        owner
    }

    pub fn intercept(
        &self,
        hook: impl Fn(&Request, &dyn Fn(&Request) -> Reply) -> Reply + Send + Sync + 'static,
    ) {
        *self.hook.lock().unwrap() = Some(Arc::new(hook));
    }

    /// From now on, changes successful answers to GETs whose path holds `route`, and signs them
    /// as the server would: it too has the token.
    pub fn lie(&self, route: &'static str, change: impl Fn(&mut Value) + Send + Sync + 'static) {
        self.intercept(move |request, forward| {
            let reply = forward(request);
            if request.method != "GET" || !request.target.contains(route) || reply.status != 200 {
                return reply;
            }
            let mut body = reply.value();
            change(&mut body);
            signed(request, body)
        });
    }

    pub fn be_honest(&self) {
        *self.hook.lock().unwrap() = None;
    }

    /// Loses the answer to the next POST whose path holds `route`, after or before the server got it.
    pub fn cut_once(&self, route: &'static str, is_delivered: bool) {
        let armed = Mutex::new(true);
        self.intercept(move |request, forward| {
            if !(request.method == "POST"
                && request.target.contains(route)
                && std::mem::take(&mut *armed.lock().unwrap()))
            {
                return forward(request);
            }
            if is_delivered {
                assert_eq!(forward(request).status, 200);
            }
            Reply::cut()
        });
    }

    /// The last POST that went through the proxy and whose path holds `route`.
    pub fn last_post(&self, route: &str) -> Request {
        self.proxy
            .take_requests()
            .into_iter()
            .rfind(|request| request.method == "POST" && request.target.contains(route))
            .unwrap()
    }

    pub fn call(&self, token: &str, method: &str, target: &str, body: &Value) -> Reply {
        self.server.call(method, target, &[("authorization", &format!("Bearer {token}"))], body)
    }

    pub fn back_up(&self) {
        self.server.operator("backup backup").ok();
    }

    /// Puts the database back as [`back_up`](Self::back_up) found it.
    pub fn restore(&mut self) {
        let url = self.database_url.clone();
        self.server.restart(|host| match url {
            Some(url) => drop(
                host.program(postgres::programs().join("pg_restore"))
                    .args(["--clean", "--dbname", &url, "backup"])
                    .ok(),
            ),
            None => {
                assert!(!host.path("data/lpm.sqlite-wal").exists());
                std::fs::copy(host.path("backup"), host.path("data/lpm.sqlite")).unwrap();
            }
        });
        *self.backend.lock().unwrap() = Some(self.server.address);
    }

    /// Runs SQL on the server's database, and gives the first column of each row, which must be text.
    pub fn sql(&self, sql: &str) -> Vec<String> {
        self.server.sql(sql)
    }

    /// All that the server's operator could ever look at.
    pub fn everything_stored(&self) -> Vec<u8> {
        let mut all = self.server.log().into_bytes();
        files_under(&self.server.host.path("data"))
            .iter()
            .for_each(|file| all.extend(std::fs::read(file).unwrap()));
        if let Some(url) = &self.database_url {
            all.extend(
                self.server
                    .host
                    .program(postgres::programs().join("pg_dump"))
                    .arg(url)
                    .ok()
                    .stdout
                    .into_bytes(),
            );
        }
        all
    }
}

/// A successful answer to `request`, with its nonce and a good signature.
pub fn signed(request: &Request, mut body: Value) -> Reply {
    body["nonce"] = json!(request.header("x-lpm-vault-request-nonce"));
    let reply = Reply::json(200, body);
    let signature = sign_response(request.header("authorization").trim_start_matches("Bearer "), &reply.body);
    reply.header("x-lpm-signature", &signature)
}

impl Machine {
    /// `signup` or `login`, with this person's address and password files.
    pub fn enter(&self, verb: &str, world: &World) -> Cmd {
        self.lpm(&format!("{verb} --server {} --email {} {PASSWORD_FLAGS}", world.url(), self.email))
    }

    pub fn clone_project(&self, from: &Machine) {
        if from.path("lpm.json").exists() {
            self.write("lpm.json", from.read("lpm.json"));
        }
    }

    pub fn vault_id(&self) -> String {
        self.manifest()["vault"].as_str().unwrap().to_owned()
    }

    pub fn token(&self) -> String {
        self.session()["token"].as_str().unwrap().to_owned()
    }

    pub fn master_key(&self) -> Key<purpose::Master> {
        Key::from_bytes(
            &lpm_crypto::base64::decode::<Vec<u8>>(self.session()["master"].as_str().unwrap()).unwrap(),
        )
        .unwrap()
    }

    /// Asserts that a command is refused for `reason`, and leaves the vault as it was.
    #[track_caller]
    pub fn refuses(&self, words: &str, reason: &str) {
        let before = std::fs::read(self.vault_file()).ok();
        self.fails(words, reason);
        assert_eq!(std::fs::read(self.vault_file()).ok(), before);
    }

    /// Read by the steps that `docs/formats.md` gives.
    fn session(&self) -> Value {
        let state = self.lpm_home("state");
        let file = files_under(&state).into_iter().find(|file| file.ends_with("session")).unwrap();
        let key =
            DataKey::from_hex(&self.read(self.lpm_home(".vault-fallback-key")).as_bytes()[4..]).unwrap();
        let binding = Binding::new("lpm/state/v1").field(file.strip_prefix(state).unwrap().to_str().unwrap());
        let json = key
            .derive::<()>(&Binding::new("lpm/state-key/v1"))
            .open(&binding, &std::fs::read(file).unwrap()[10..]);
        serde_json::from_slice(json.unwrap().expose()).unwrap()
    }
}

impl Deref for Machine {
    type Target = Sandbox;

    fn deref(&self) -> &Sandbox {
        &self.sandbox
    }
}

/// An authenticator's code, `steps` of thirty seconds from now.
pub fn totp(secret: &str, steps: u64) -> String {
    let secret = base32::decode(base32::Alphabet::Rfc4648 { padding: false }, secret).unwrap();
    let now = jiff::Timestamp::now().as_second().unsigned_abs();
    totp_rs::Builder::new().with_secret(secret).build().unwrap().generate(now + 30 * steps).to_string()
}

/// Turns TOTP on, and gives the secret and the backup codes.
pub fn enroll(machine: &Machine) -> (String, Vec<String>) {
    let secret =
        machine.json("mfa enroll --password-file ../password")["secret"].as_str().unwrap().to_owned();
    let codes = machine.ok(&format!("mfa enroll --totp {}", totp(&secret, 0))).stdout;
    (secret, codes.lines().map(String::from).collect())
}
