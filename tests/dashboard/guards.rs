//! What a cookie, a token and a stranger's page may each do.

use serde_json::{Value, json};

use crate::tab::Tab;
use crate::world::{Database, PASSWORD, World, enroll, totp};

#[test]
fn a_cookie_needs_its_csrf_token_and_opens_nothing_of_the_clis() {
    let world = World::new(Database::Sqlite);
    let owner = world.founder();
    let (mut tab, other) = (Tab::sign_in(&world, &owner), Tab::sign_in(&world, &owner));
    tab.pair(&owner);
    for route in [
        "POST /api/auth/token-rotate",
        "POST /api/auth/cli-step-up",
        "GET /api/users/me/public-key",
        "GET /api/vault/platforms/credentials?vaultId=x",
        "POST /api/vault/oidc/policies",
        "DELETE /api/orgs/acme/vaults/x",
        "POST /api/vault/pair/ABCDEF/approve",
    ] {
        assert_eq!(tab.refusal(route, json!({})), "cli_only", "{route}");
    }
    let as_bearer = tab.cookies[0].split_once('=').unwrap().1;
    assert_eq!(world.call(as_bearer, "GET", "/api/vaults", &Value::Null).status, 401);

    let document = world.server.call("GET", "/openapi.json", &[], &Value::Null).value();
    for csrf in ["", &other.csrf] {
        tab.csrf = csrf.to_owned();
        for (path, operations) in document["paths"].as_object().unwrap() {
            for (method, _) in
                operations.as_object().unwrap().iter().filter(|(_, it)| it["security"] != json!([]))
            {
                let route = format!("{} {}", method.to_uppercase(), path.replace(['{', '}'], ""));
                assert!(tab.refusal(&route, json!({})) == "csrf" || path.ends_with("ci-pull"), "{route}");
            }
        }
    }
    // What a form on another site can send does not sign anybody in.
    let credentials = json!({ "email": owner.email, "password": PASSWORD });
    let reply =
        world.server.call("POST", "/api/auth/browser/login", &[("content-type", "text/plain")], &credentials);
    assert_eq!((reply.status, reply.headers.get("set-cookie")), (400, None));
}

#[test]
fn a_token_neither_approves_a_device_nor_steps_up_for_pairing() {
    let world = World::new(Database::Sqlite);
    let token = world.sign_up("user").token();
    for path in ["/api/auth/device/decision", "/api/auth/step-up", "/api/vault/pair"] {
        assert_eq!(world.call(&token, "POST", path, &json!({})).value()["code"], "browser_only");
    }
}

#[test]
fn step_up_is_a_cookie_for_one_path_and_one_session_and_takes_totp_alone_once_enrolled() {
    let world = World::new(Database::Sqlite);
    let user = world.sign_up("user");
    let (mut tab, mut other) = (Tab::sign_in(&world, &user), Tab::sign_in(&world, &user));
    let create = |tab: &Tab| {
        tab.refusal("POST /api/vault/pair", json!({ "commitment": "0".repeat(64), "deviceLabel": "" }))
    };
    assert_eq!(create(&tab), "step_up_required");
    assert_eq!(tab.refusal("POST /api/auth/step-up", json!({ "password": "wrong" })), "wrong_credential");
    assert!(tab.step_up().ends_with("; Path=/api/vault/pair; Max-Age=300; HttpOnly; SameSite=Strict"));
    assert_eq!([create(&tab), create(&tab)], ["", ""]);
    other.cookies.push(tab.cookies[1].clone());
    assert_eq!(create(&other), "step_up_required");

    let (secret, _) = enroll(&user);
    assert_eq!(other.refusal("POST /api/auth/step-up", json!({ "password": PASSWORD })), "totp_required");
    other.cookies.pop();
    other.take_cookie("POST /api/auth/step-up", json!({ "totpCode": totp(&secret, 1) }));
    assert_eq!(create(&other), "");
}

#[test]
fn device_codes_cannot_be_guessed_and_an_approval_ends_with_the_password() {
    let world = World::new(Database::Sqlite);
    let tab = Tab::sign_in(&world, &world.sign_up("user"));
    let form = [("content-type", "application/x-www-form-urlencoded")];
    let code =
        world.server.call("POST", "/api/auth/device/code", &form, &Value::Null).value()["user_code"].clone();
    let approve =
        |code: Value| tab.refusal("POST /api/auth/device/decision", json!({ "code": code, "approve": true }));
    assert_eq!(approve(code), "");
    tab.send("POST /api/auth/password", json!({ "password": PASSWORD, "newPassword": "other-words" }));
    assert!(world.sql("SELECT hash FROM device_codes").is_empty());

    (0..10).for_each(|_| assert_eq!(approve(json!("AAAA-AAAA")), "not_found"));
    assert_eq!(approve(json!("AAAA-AAAA")), "rate_limited");
    assert_eq!(tab.send("GET /dashboard/device?code=AAAA-AAAA", Value::Null).status, 429);
}

#[test]
fn pages_are_closed_to_those_who_may_not_see_them() {
    let world = World::new(Database::Sqlite);
    let owner = world.founder();
    let (member, outsider) = (world.newcomer(&owner, "member", ""), world.sign_up("outsider"));
    let (member, outsider, id) =
        (Tab::sign_in(&world, &member), Tab::sign_in(&world, &outsider), owner.vault_id());
    let of_vault = ["values", "compare", "schema", "access", "ci", "platforms"]
        .map(|tab| format!("vaults/{id}/{tab}?org=acme"));
    let logs = ["audit?org=acme".into(), "audit.csv?org=acme".into(), format!("audit?org=acme&vault={id}")];
    for page in of_vault.iter().chain(&logs).chain([&"orgs/acme".to_owned()]) {
        let status = |tab: &Tab| tab.send(&format!("GET /dashboard/{page}"), Value::Null).status;
        assert_eq!(
            [status(&member), status(&outsider)],
            [if logs.contains(page) { 403 } else { 200 }, 403],
            "{page}"
        );

        let reply = world.server.call("GET", &format!("/dashboard/{page}"), &[], &Value::Null);
        assert!(reply.headers["location"].starts_with("/dashboard/sign-in?next="));
        let policy = &reply.headers["content-security-policy"];
        assert!(policy.contains("frame-ancestors 'none'") && !policy.contains("unsafe-"));
    }
    for elsewhere in ["//evil.test", "https://evil.test", "javascript:alert(1)"] {
        assert!(
            outsider
                .page(&format!("/dashboard/sign-in?next={elsewhere}"))
                .contains("data-next=\"/dashboard\"")
        );
    }
}

#[test]
fn behind_https_the_session_cookie_is_for_this_host_alone() {
    let binary = std::path::Path::new(env!("CARGO_BIN_EXE_lpm"));
    let server =
        lpm_test_support::SyncServer::start(binary, None, "--signup open --public-url https://lpm.test");
    let body = json!({ "email": "user@example.test", "password": PASSWORD });
    let line = &server.call("POST", "/api/auth/browser/signup", &[], &body).headers["set-cookie"];
    assert!(
        line.starts_with("__Host-lpm_session=") && line.ends_with("HttpOnly; SameSite=Lax; Secure"),
        "{line}"
    );
}
