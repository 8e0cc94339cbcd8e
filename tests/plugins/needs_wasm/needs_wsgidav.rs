//! The WebDAV example, against a real server.

use std::net::TcpStream;

use lpm_test_support::guests::{Installation, module};
use lpm_test_support::http::{Server, free_address};
use lpm_test_support::{Process, Sandbox, contains, files_under, sandbox, tool, wait_until};
use serde_json::json;

use crate::assert_opens;

const SOURCE: &str = "plugins/examples/webdav";
const LIBRARY: &str = "lpm_example_webdav";

fn serve(sandbox: &Sandbox) -> (Process, std::net::SocketAddr) {
    let (address, root) = (free_address(), sandbox.scratch("dav"));
    std::fs::create_dir(&root).unwrap();
    let config = json!({
        "host": "127.0.0.1", "port": address.port(), "provider_mapping": { "/": root },
        "http_authenticator": { "accept_basic": true, "accept_digest": false, "default_to_digest": false },
        "simple_dc": { "user_mapping": { "*": { "ann": { "password": "pässword" } } } },
    });
    sandbox.write("dav.json", config.to_string());
    let server = sandbox
        .program(tool("wsgidav/bin/wsgidav"))
        .args(["-c", "dav.json"])
        .spawn(&sandbox.scratch("dav.log"));
    wait_until("wsgidav listens", || TcpStream::connect(address).is_ok());
    (server, address)
}

#[test]
#[ignore = "needs wasm and wsgidav"]
fn it_keeps_the_storage_contract() {
    let sandbox = sandbox!();
    let (_server, address) = serve(&sandbox);
    let folder = sandbox.package(SOURCE, &module(LIBRARY), "plugin.wasm");
    let test =
        format!("plugin test {} --set url=http://{address}/new --set user=ann --yes", folder.display());
    sandbox.lpm(&test).env("WEBDAV_PASSWORD", "pässword").ok();
    assert!(files_under(&sandbox.scratch("dav")).is_empty());
}

#[test]
#[ignore = "needs wasm and wsgidav"]
fn two_machines_share_a_vault_and_a_write_in_between_is_not_lost() {
    let (first, second) = (sandbox!(), sandbox!());
    let (_server, address) = serve(&first);
    Installation::new(&first, SOURCE, LIBRARY).copy_to(&second);
    first.ok("env set KEY=stored-secret");

    // When asked to, it lets the second machine write between the first one's read and write.
    let interloper = std::sync::Arc::new(std::sync::Mutex::new(None::<lpm_test_support::Cmd>));
    let pending = interloper.clone();
    let proxy = Server::start(move |request| {
        let waiting = pending.lock().unwrap().take_if(|_| request.method == "PUT");
        drop(waiting.map(|command| command.ok()));
        request.forward(address)
    });
    let move_there = || {
        first.lpm(&format!("storage move webdav --url {}/vaults --user ann --password-stdin", proxy.url()))
    };
    move_there().stdin("wrong").fails("credential was refused");
    move_there().stdin("pässword").ok();
    assert!(!first.vault_file().exists());
    let copy = format!("cp -a {}/. {}", first.lpm_home("").display(), second.lpm_home("").display());
    second.program("sh").args(["-c", &copy]).ok();
    second.configure(first.manifest());

    *interloper.lock().unwrap() = Some(second.lpm("env set SECOND=2"));
    first.ok("env set FIRST=1");
    assert_eq!(second.values("default"), json!({ "FIRST": "1", "KEY": "stored-secret", "SECOND": "2" }));
    assert_opens(&first);
    let [file] = &files_under(&first.scratch("dav"))[..] else { panic!("one file should be there") };
    assert!(!contains(&std::fs::read(file).unwrap(), "stored-secret"));
}
