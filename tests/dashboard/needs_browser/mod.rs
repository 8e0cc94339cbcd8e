//! The dashboard in Chromium. The scenarios are the `.mjs` files here, and they reach people's
//! terminals and the database through [`stage`].

mod stage;

use lpm_crypto::{Binding, Key, base64};
use lpm_test_support::contains;
use lpm_test_support::http::{Reply, Server};
use serde_json::json;
use stage::Stage;

use crate::world::{Database, World};

#[test]
#[ignore = "needs browser"]
fn a_paired_browser_reads_what_the_cli_stored_and_sends_none_of_it() {
    let stage = Stage::new(World::new(Database::Sqlite));
    stage.play("reading.mjs", &[]);

    let master = stage.machine("owner").master_key();
    let wrapping = |generation| master.derive::<()>(&Binding::new("lpm/wrapping-key/v1").number(generation));
    let spellings = |key: Key<()>| [base64::encode(key.expose()), hex::encode(key.expose())];
    let secrets: Vec<_> = [0, 1]
        .map(wrapping)
        .into_iter()
        .flat_map(spellings)
        .chain(["canary".into(), "CANARY".into()])
        .collect();
    let mut requests = stage.world.proxy.take_requests();
    requests.retain(|request| request.header("user-agent").contains("Chrome"));
    assert!(requests.len() > 50);
    for request in requests {
        let sent = [format!("{} {:?}", request.target, request.headers).as_bytes(), &request.body].concat();
        assert!(!secrets.iter().any(|secret| contains(&sent, secret)), "{}", request.target);
    }
}

#[test]
#[ignore = "needs browser"]
fn a_swapped_key_changes_the_number_and_a_browser_locks() {
    Stage::new(World::new(Database::Sqlite)).play("locking.mjs", &[]);
}

#[test]
#[ignore = "needs browser"]
fn an_account_is_made_secured_and_signed_out_of() {
    let world = World::with(Database::Sqlite, "");
    let invite = world.server.operator("user invite").ok().stdout;
    Stage::new(world).play("account.mjs", &[("INVITE", invite.trim())]);
}

#[test]
#[ignore = "needs browser"]
fn a_team_sees_its_access_policies_platforms_and_log() {
    let platform = Server::start(|request| {
        let set = request.json()["set"].as_object().cloned().unwrap_or_default();
        let results: Vec<_> = set.keys().map(|name| json!({ "name": name })).collect();
        Reply::json(200, json!({ "variables": [], "results": results }))
    });
    Stage::new(World::new(Database::Sqlite)).play("team.mjs", &[("PLATFORM", &platform.url())]);
}

mod needs_issuer {
    use lpm_test_support::http::free_address;
    use lpm_test_support::tool;

    use super::*;

    #[test]
    #[ignore = "needs browser and issuer"]
    fn signing_in_through_an_identity_provider() {
        let issuer = format!("http://{}", free_address());
        let flags = format!(
            "--sso-issuer {issuer} --sso-client-id lpm --sso-client-secret hush --sso-name Acme --sso-domain example.test"
        );
        let tools = tool("issuer");
        Stage::new(World::with(Database::Sqlite, &flags))
            .play("sso.mjs", &[("ISSUER", &issuer), ("TOOLS", tools.to_str().unwrap())]);
    }
}
