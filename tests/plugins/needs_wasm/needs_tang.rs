//! The network-bound example, against the real Tang.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use lpm_test_support::guests::module;
use lpm_test_support::http::{Reply, Server};
use lpm_test_support::sandbox;

use crate::{assert_opens, guard_with_only};

#[test]
#[ignore = "needs wasm and tang"]
fn the_vault_opens_only_while_the_server_and_its_key_are_there() {
    let (sandbox, host) = (sandbox!(), sandbox!());
    host.program("/usr/libexec/tangd-keygen").arg(".").ok();
    let (keys, is_up) = (host.path(""), Arc::new(AtomicBool::new(true)));
    let up = is_up.clone();
    // tangd speaks HTTP on its standard streams, as under inetd.
    let server = Server::start(move |request| {
        if !up.load(SeqCst) {
            return Reply::cut();
        }
        let head = format!(
            "{} {} HTTP/1.1\r\nContent-Length: {}\r\n\r\n",
            request.method,
            request.target,
            request.body.len()
        );
        let reply = host
            .program("/usr/libexec/tangd")
            .arg(".")
            .stdin([head.as_bytes(), &request.body].concat())
            .run()
            .stdout;
        Reply::new(reply[9..12].parse().unwrap(), reply.split_once("\r\n\r\n").unwrap().1)
    });

    let folder = sandbox.package("plugins/examples/tang", &module("lpm_example_tang"), "plugin.wasm");
    sandbox.ok(&format!("plugin test {} --set url={} --yes", folder.display(), server.url()));
    sandbox.lpm("plugin install --yes").arg(folder).ok();
    guard_with_only(&sandbox, &format!("tang --url {}", server.url()));

    server.take_requests();
    assert_opens(&sandbox);
    assert_opens(&sandbox);
    let requests = server.take_requests();
    assert_ne!(requests[0].body, requests[1].body, "each exchange should be blinded anew");

    is_up.store(false, SeqCst);
    sandbox.fails("env get KEY", "was lost");
    is_up.store(true, SeqCst);
    lpm_test_support::files_under(&keys).iter().for_each(|key| std::fs::remove_file(key).unwrap());
    sandbox.fails("env get KEY", "HTTP 404");
}
