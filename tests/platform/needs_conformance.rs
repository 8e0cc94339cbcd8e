//! Every kind of request that we send, checked against the vendor's own description of its API.

mod needs_spec_validators {
    use lpm_test_support::http::Request;
    use lpm_test_support::{Cmd, conformance, repository, tool};
    use serde_json::{Value, json};

    use crate::peers::{Coolify, Fly, GitHub, Railway, Vercel};
    use crate::rig::{Peer, Rig};

    /// Connects, creates, changes, reads and prunes.
    fn tour<P: Peer>(rig: &Rig<P>, flags: &str) {
        rig.store(&[("A", "1"), ("B", "two\nlines"), ("C", "")]);
        rig.connect(flags).arg("--yes").ok();
        rig.push("");
        rig.store(&[("A", "2")]);
        rig.ok("env delete B --yes");
        rig.push("--prune");
        rig.platform("pull", "").ok();
    }

    fn validator<P>(rig: &Rig<P>, spec: &str, requests: &[Request]) -> Cmd {
        let describe = |it: &Request| json!({ "method": it.method, "target": it.target, "body": it.json() });
        (rig.program("node").arg(repository("tests/platform/validate.mjs")))
            .arg(tool("spec-validators/node_modules"))
            .arg(conformance("platform-specs").join(spec))
            .stdin(requests.iter().map(describe).collect::<Value>().to_string())
    }

    /// `kinds` is how many different operations the requests must come to.
    fn check<P>(rig: &Rig<P>, spec: &str, kinds: usize) {
        let mut requests = rig.server.take_requests();
        let operations = validator(rig, spec, &requests).ok().stdout;
        assert_eq!(operations.lines().count(), kinds, "{operations}");

        // A validator that passes everything would prove nothing.
        requests.retain(|request| !request.body.is_empty());
        requests[0].body = br#"{"query": "{ nonsense }", "values": 1, "data": 1}"#.into();
        validator(rig, spec, &requests[..1]).fails("invalid");
    }

    #[test]
    #[ignore = "needs conformance and spec_validators"]
    fn vercel() {
        let rig = Rig::<Vercel>::new();
        rig.peer().add("A", "0", json!({ "target": ["production", "preview"] }));
        tour(&rig, Vercel::FLAGS);
        tour(&rig, "--project prj_shop --target staging --team team_1 --sensitive");
        tour(&rig, "--project prj_shop --target preview --branch x --team acme");
        check(&rig, "vercel.openapi.json", 6);
    }

    #[test]
    #[ignore = "needs conformance and spec_validators"]
    fn fly() {
        let rig = Rig::<Fly>::new();
        tour(&rig, Fly::FLAGS);
        check(&rig, "fly.openapi.json", 2);
    }

    #[test]
    #[ignore = "needs conformance and spec_validators"]
    fn railway() {
        let rig = Rig::<Railway>::new();
        tour(&rig, Railway::FLAGS);
        tour(&rig, "--project prj_shop --environment production --shared --project-token");
        check(&rig, "railway.schema.graphql", 6);
    }

    #[test]
    #[ignore = "needs conformance and spec_validators"]
    fn coolify() {
        let rig = Rig::<Coolify>::new();
        tour(&rig, Coolify::FLAGS);
        check(&rig, "coolify.openapi.json", 3);
    }

    #[test]
    #[ignore = "needs conformance and spec_validators"]
    fn github() {
        let rig = Rig::<GitHub>::new();
        tour(&rig, GitHub::FLAGS);
        tour(&rig, "--repository acme/shop --environment eu/prod");
        check(&rig, "github.openapi.json", 8);
    }
}
