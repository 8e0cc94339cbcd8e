//! A real PostgreSQL, shared by the tests of one binary.

use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering};

use crate::http::free_address;
use crate::{Cmd, wait_until};

/// Statics are never dropped, so the cluster ends itself when its stdin closes with the test binary.
const SUPERVISOR: &str = r#"
folder=$(mktemp -d) && cd "$folder" && "$0/initdb" --no-sync --auth=trust --username=lpm --encoding=UTF8 data >log 2>&1 || exit
"$0/postgres" -D data -k "$folder" -h 127.0.0.1 -p "$1" -c fsync=off -c max_connections=300 >>log 2>&1 &
read -r _; kill -QUIT $!; wait; rm -rf "$folder""#;

/// The folder of PostgreSQL's programs.
pub fn programs() -> PathBuf {
    let versions =
        std::fs::read_dir("/usr/lib/postgresql").expect("PostgreSQL is not installed; tests/run installs it");
    versions
        .map(|version| version.unwrap().path().join("bin"))
        .filter(|bin| bin.join("initdb").exists())
        .max()
        .unwrap()
}

/// The address of a new, empty database.
pub fn new_database() -> String {
    static CLUSTER: OnceLock<(u16, Child)> = OnceLock::new();
    static DATABASES: AtomicU32 = AtomicU32::new(0);

    let (port, _) = CLUSTER.get_or_init(start);
    let name = format!("test{}", DATABASES.fetch_add(1, Ordering::Relaxed));
    psql(*port, &format!("CREATE DATABASE {name}")).ok();
    format!("postgres://lpm@127.0.0.1:{port}/{name}")
}

fn start() -> (u16, Child) {
    let port = free_address().port();
    let mut command = Command::new("env");
    // PostgreSQL refuses to run as root.
    if rustix::process::geteuid().is_root() {
        command.args(["setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups"]);
    }
    command
        .args(["sh", "-c", SUPERVISOR])
        .arg(programs())
        .arg(port.to_string())
        .current_dir("/")
        .env_remove("TMPDIR");
    let child = command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    wait_until("PostgreSQL answers", || psql(port, "SELECT 1").run().status.success());
    (port, child)
}

fn psql(port: u16, sql: &str) -> Cmd {
    Cmd::new(Command::new(programs().join("psql")))
        .arg(format!("postgres://lpm@127.0.0.1:{port}/postgres"))
        .args(["-X", "-c", sql])
}
