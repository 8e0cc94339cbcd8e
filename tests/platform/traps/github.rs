use lpm_test_support::http::Reply;
use serde_json::json;

use crate::peers::GitHub;
use crate::rig::{Peer, Rig, TOKEN, held};

type Shop = Rig<GitHub>;

#[test]
fn names_ignore_case() {
    let rig = Shop::with(&[("api_key", "1")]);
    rig.push("");
    rig.push("--prune").says("nothing to change");
    assert_eq!(rig.held(), held(&[("API_KEY", "1")]));
    rig.store(&[("Api_Key", "2")]);
    rig.push_fails("", "it is the same as Api_Key");
}

#[test]
fn limits_are_checked_before_the_first_write() {
    let rig = Shop::with(&[("A", "1"), ("BIG", &"x".repeat((48 << 10) + 1)), ("github_x", "1")]);
    rig.push_fails("", "BIG: the value is 49153 bytes").says("github_x: the name is reserved");
    (0..100).for_each(|number| rig.peer().put(&format!("THEIRS_{number}"), "1"));
    rig.push_fails("--only A", "it would hold 101 variables");
    assert!(rig.writes().is_empty());
}

#[test]
fn an_environment_on_an_enterprise_server_has_its_own_key() {
    let rig = Shop::new();
    rig.store(&[("A", "1")]);
    rig.write(".git/config", "[remote \"origin\"]\n\turl = git@github.com:acme/shop.git\n");
    let connect = |environment| {
        let command = rig
            .platform("connect", "--token-stdin --environment")
            .arg(environment)
            .stdin(format!("{TOKEN}\n"));
        command.env("GITHUB_API_URL", format!("{}/api/v3", rig.server.url()))
    };
    connect("missing").fails("no such repository or environment");
    connect("eu/prod").ok().says("repository from the Git remote");
    rig.push("");
    assert_eq!((rig.held().len(), rig.peer().held_in("eu/prod").len()), (0, 1));
    rig.connect("--repository acme/../x").fails("OWNER/NAME");
}

#[test]
fn a_rate_limit_that_comes_as_a_403_is_waited_out_and_a_long_one_is_told() {
    let rig = Shop::with(&[("A", "1"), ("B", "2"), ("C", "3")]);
    let mut waits = vec![Some("3600"), None, Some("1")];
    rig.intercept(move |_, request| {
        let wait = GitHub::is_write(request).then(|| waits.pop())???;
        Some(Reply::json(403, json!({ "message": "secondary rate limit" })).header("retry-after", wait))
    });
    rig.push_fails("", "1 added, 2 failed\n  B, C: the server asks for a pause of 60 minutes");
    rig.push("").says("2 added, 1 unchanged");
}

mod needs_pynacl {
    use super::*;
    use crate::rig::text;

    const OPEN: &str = "import base64, sys
from nacl.public import PrivateKey, SealedBox
sys.stdout.buffer.write(SealedBox(PrivateKey(bytes.fromhex(sys.argv[1]))).decrypt(base64.b64decode(sys.argv[2], validate=True)))";

    #[test]
    #[ignore = "needs pynacl"]
    fn libsodium_opens_our_sealed_boxes() {
        let values = [("A", ""), ("B", "pässwörd\n🔑")];
        let rig = Shop::with(&values);
        rig.push("");
        let writes = rig.writes();
        assert_eq!(writes.len(), values.len());
        for (write, (_, value)) in writes.iter().zip(values) {
            let python = rig.program(lpm_test_support::tool("pynacl/bin/python"));
            let arguments = ["-c", OPEN, &hex::encode(GitHub::secret_key(""))];
            assert_eq!(python.args(arguments).arg(text(&write.json()["encrypted_value"])).ok().stdout, value);
        }
    }
}
