//! The client module and the gateway's page, in Chromium. The scenarios are the `.mjs` files here.

mod needs_browser {
    use lpm_test_support::{Sandbox, repository, sandbox};

    use crate::harness::{Gateway, Keys, SECRET};

    fn play(scenario: &str, sandbox: &Sandbox, gateway: &Gateway) {
        let screenshots = std::env::var_os("LPM_SCREENSHOTS").unwrap_or_default();
        let node = sandbox.program("node").arg(repository("tests/gateway").join(scenario));
        let node = node.env("LPM", sandbox.binary()).env("GATEWAY", &gateway.url).env("SECRET", SECRET);
        node.env("LPM_SCREENSHOTS", screenshots).ok();
    }

    #[test]
    #[ignore = "needs browser"]
    fn a_page_on_an_allowed_origin_resolves_a_key_and_another_cannot() {
        let sandbox = sandbox!();
        sandbox.add("openai", SECRET);
        play("web-app.mjs", &sandbox, &Gateway::start(&sandbox));

        // It was the gateway that stopped the other page, and not only the browser.
        let audit = sandbox.audit();
        let from_outside =
            |entry: &&serde_json::Value| entry["context"]["origin"].to_string().contains("evil.test");
        let reasons: Vec<_> = audit.iter().filter(from_outside).map(|entry| &entry["reason"]).collect();
        assert!(
            !reasons.is_empty() && reasons.iter().all(|reason| *reason == "forbidden_origin"),
            "{audit:?}"
        );
    }

    #[test]
    #[ignore = "needs browser"]
    fn its_own_page_pairs_lists_adds_and_removes() {
        let sandbox = sandbox!();
        play("own-page.mjs", &sandbox, &Gateway::start(&sandbox));
    }
}
