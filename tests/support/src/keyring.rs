use std::fs;

use crate::{Process, Sandbox, wait_until};

const ADDRESS: &str = "DBUS_SESSION_BUS_ADDRESS";

/// A real gnome-keyring, unlocked, on a session bus of its own.
#[derive(Debug)]
pub struct Keyring {
    pub address: String,
    _daemon: Process,
    _bus: Process,
}

impl Keyring {
    /// Starts it, and points the sandbox's later commands at it.
    pub fn start(sandbox: &mut Sandbox) -> Self {
        let (socket, config) = (sandbox.scratch("session-bus"), sandbox.scratch("session-bus.conf"));
        let address = format!("unix:path={}", socket.display());
        let _ = fs::remove_file(&socket);
        // With no service folders, the bus can start nothing that the test would have to stop.
        let policy = r#"<allow send_destination="*"/><allow receive_sender="*"/><allow own="*"/>"#;
        let xml = format!(
            r#"<busconfig><type>session</type><listen>{address}</listen><policy context="default">{policy}</policy></busconfig>"#
        );
        fs::write(&config, xml).unwrap();
        let bus = sandbox.program("dbus-daemon").args(["--nofork", "--config-file"]).arg(&config);
        let bus = bus.spawn(&sandbox.scratch("session-bus.log"));
        wait_until("the bus listens", || std::os::unix::net::UnixStream::connect(&socket).is_ok());
        sandbox.set_variable(ADDRESS, &address);

        let daemon = sandbox.program("gnome-keyring-daemon").args([
            "--foreground",
            "--unlock",
            "--components=secrets",
        ]);
        let daemon = daemon.stdin("login password").spawn(&sandbox.scratch("keyring.log"));
        wait_until("the keyring is unlocked", || {
            let property = ["string:org.freedesktop.Secret.Collection", "string:Locked"];
            let answer = call(
                sandbox,
                "/org/freedesktop/secrets/aliases/default",
                "org.freedesktop.DBus.Properties.Get",
            );
            answer.args(property).run().stdout.contains("false")
        });
        Self { address, _daemon: daemon, _bus: bus }
    }

    /// Takes the sandbox's later commands to a session that has no bus.
    pub fn leave(sandbox: &mut Sandbox) {
        sandbox.unset_variable(ADDRESS);
    }

    pub fn lock(&self, sandbox: &Sandbox) {
        let lock = call(sandbox, "/org/freedesktop/secrets", "org.freedesktop.Secret.Service.Lock");
        lock.arg("array:objpath:/org/freedesktop/secrets/collection/login").ok();
    }

    /// An item, as libsecret's own tool reads it.
    pub fn get(&self, sandbox: &Sandbox, service: &str, account: &str) -> Option<String> {
        let outcome =
            sandbox.program("secret-tool").args(["lookup", "service", service, "username", account]).run();
        outcome.status.success().then_some(outcome.stdout)
    }

    pub fn set(&self, sandbox: &Sandbox, service: &str, account: &str, text: &str) {
        let store = sandbox.program("secret-tool").args([
            "store",
            "--label=test",
            "service",
            service,
            "username",
            account,
        ]);
        store.stdin(text).ok();
    }

    pub fn delete(&self, sandbox: &Sandbox, service: &str, account: &str) {
        sandbox.program("secret-tool").args(["clear", "service", service, "username", account]).ok();
    }
}

fn call(sandbox: &Sandbox, path: &str, method: &str) -> crate::Cmd {
    sandbox.program("dbus-send").args([
        "--session",
        "--print-reply",
        "--dest=org.freedesktop.secrets",
        path,
        method,
    ])
}
