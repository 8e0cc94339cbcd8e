use std::net::SocketAddr;
use std::path::Path;

use serde_json::Value;
use sqlx::{AssertSqlSafe, Connection, Row};

use crate::http::{Reply, Request};
use crate::{Cmd, Process, Sandbox, wait_until};

/// A real `lpm-server` on a free loopback port, on a machine of its own.
#[derive(Debug)]
pub struct SyncServer {
    pub process: Process,
    pub address: SocketAddr,
    /// Its data folder is `data` in this sandbox's project.
    pub host: Sandbox,
    database: String,
    flags: Vec<String>,
}

/// Nothing listens there, so no test can reach the public issuers by mistake.
const NO_ISSUER: &str = "http://127.0.0.1:1";

impl SyncServer {
    /// `beside` is any binary of this workspace. `database` is a PostgreSQL address, or `None` for SQLite.
    pub fn start(beside: &Path, database: Option<&str>, flags: &str) -> Self {
        let binary = beside.with_file_name("lpm-server");
        assert!(binary.exists(), "{} is missing; `cargo test --workspace` builds it", binary.display());
        let mut host = Sandbox::new(binary);
        host.set_variable("LPM_SERVER_DATA", host.path("data"));
        host.set_variable("LPM_SERVER_OIDC_GITHUB_ISSUER", NO_ISSUER);
        host.set_variable("LPM_SERVER_OIDC_GITLAB_ISSUER", NO_ISSUER);
        database.into_iter().for_each(|url| host.set_variable("LPM_SERVER_DATABASE_URL", url));
        let flags: Vec<_> = flags.split_whitespace().map(String::from).collect();
        let (process, address) = serve(&host, &flags);
        let sqlite = || format!("sqlite:{}", host.path("data/lpm.sqlite").display());
        Self { process, address, database: database.map_or_else(sqlite, String::from), host, flags }
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    /// Stops it cleanly, does something, and starts it again.
    pub fn restart(&mut self, meanwhile: impl FnOnce(&Sandbox)) {
        self.process.signal("TERM");
        self.process.wait();
        meanwhile(&self.host);
        (self.process, self.address) = serve(&self.host, &self.flags);
    }

    /// Runs a statement behind the server's back, and gives the first column of each row.
    pub fn sql(&self, sql: &str) -> Vec<String> {
        sqlx::any::install_default_drivers();
        tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(async {
            let mut connection = sqlx::AnyConnection::connect(&self.database).await.unwrap();
            let rows = sqlx::query(AssertSqlSafe(sql)).fetch_all(&mut connection).await.unwrap();
            connection.close().await.unwrap();
            rows.iter().map(|row| row.get(0)).collect()
        })
    }

    /// One of the operator's commands.
    pub fn operator(&self, words: &str) -> Cmd {
        self.host.lpm(words)
    }

    /// All that it has written since it last started.
    pub fn log(&self) -> String {
        self.host.read(self.host.scratch("log"))
    }

    /// One request, with JSON if `body` is not null.
    pub fn call(&self, method: &str, target: &str, headers: &[(&str, &str)], body: &Value) -> Reply {
        let mut request = Request {
            method: method.into(),
            target: target.into(),
            headers: [("content-type".into(), "application/json".into())].into(),
            body: if body.is_null() { Vec::new() } else { body.to_string().into() },
            arrived: std::time::Instant::now(),
        };
        request
            .headers
            .extend(headers.iter().map(|(name, value)| (name.to_ascii_lowercase(), (*value).into())));
        request.forward(self.address)
    }
}

fn serve(host: &Sandbox, flags: &[String]) -> (Process, SocketAddr) {
    let mut process = host.lpm("serve --listen 127.0.0.1:0").args(flags).spawn(&host.scratch("log"));
    let mut address = None;
    wait_until("the server listens", || {
        let log = host.read(host.scratch("log"));
        assert!(process.is_running(), "{log}");
        address = log
            .lines()
            .find_map(|line| line.strip_prefix("listening on ")?.split_once("://")?.1.parse().ok());
        address.is_some()
    });
    (process, address.unwrap())
}
