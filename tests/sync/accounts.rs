use lpm_test_support::wait_until;
use serde_json::{Value, json};

use crate::world::{Database, ENCRYPTION_PASSWORD, PASSWORD, World, enroll, totp};

on_both_databases!(
    a_closed_server_takes_each_invitation_once,
    a_recovery_code_opens_the_keys_once_and_passwords_change,
    authenticator_and_backup_codes_work_once,
    guessing_is_limited_and_tells_nothing_of_who_has_an_account,
    sessions_are_listed_revoked_rotated_and_ended,
    the_device_flow_follows_rfc_8628,
    plans_gate_features_and_the_operator_disables_accounts,
);

fn a_closed_server_takes_each_invitation_once(database: Database) {
    let world = World::with(database, "");
    let log = world.server.log();
    let code = log.lines().find_map(|line| line.split_once("--invite ")).unwrap().1;
    let (first, second) = (world.blank("first"), world.blank("second"));
    first.enter("signup", &world).fails("invitation");
    first.enter("signup", &world).args(["--invite", &code.to_lowercase()]).ok();
    second.enter("signup", &world).args(["--invite", code]).fails("invitation");

    let for_another = world.server.operator("user invite another@example.test").ok().stdout;
    second.enter("signup", &world).args(["--invite", for_another.trim()]).fails("invitation");
    second
        .enter("signup", &world)
        .args(["--invite", world.server.operator("user invite").ok().stdout.trim()])
        .ok();
    assert_eq!(second.json("whoami")["email"], "second@example.test");
    assert_eq!(world.server.operator("user list --json").ok().json()["users"].as_array().unwrap().len(), 2);
}

fn a_recovery_code_opens_the_keys_once_and_passwords_change(database: Database) {
    let world = World::new(database);
    let (first, lost) = (world.blank("user"), world.blank("user"));
    let code = first.enter("signup", &world).ok().stdout;
    first.ok("env set A=1");
    first.ok("env push");

    lost.write("../encryption", "forgotten-or-new");
    lost.enter("login", &world).fails("encryption password is wrong").says("--recover");
    assert_eq!(first.json("sessions list")["sessions"].as_array().unwrap().len(), 1);
    lost.write("../code", code.to_lowercase().replace('-', " "));
    let recover = || lost.enter("login", &world).args(["--recover", "--recovery-code-file", "../code"]);
    let second_code = recover().ok().stdout;
    lost.clone_project(&first);
    lost.ok("env pull");
    assert_eq!(lost.values("default"), json!({"A": "1"}));
    recover().fails("recovery code is wrong");

    // The first machine adopts the newer record without fuss.
    lost.write("../code", second_code);
    first.ok("recovery");
    recover().fails("recovery code is wrong");

    first.fails("passwd --new-encryption-password-file ../password", "must differ");
    first.ok("passwd --new-encryption-password-file ../encryption");
    first.fails("passwd --password-file ../password --new-password-file ../encryption", "must differ");
    first.write("../new", "a-new-sign-in-password");
    first.fails("passwd --password-file ../new --new-password-file ../new", "password is wrong");
    first.ok("passwd --password-file ../password --new-password-file ../new");
    lost.fails("whoami", "lpm login");
    first.enter("login", &world).fails("password is wrong");
    first.write("../password", "a-new-sign-in-password");
    first.enter("login", &world).ok();
}

fn authenticator_and_backup_codes_work_once(database: Database) {
    let world = World::new(database);
    let user = world.sign_up("user");
    let (secret, backup) = enroll(&user);
    assert_eq!(user.json("whoami")["mfa_enabled"], true);
    let login = |code: &str| user.enter("login", &world).args(["--totp", code]);

    user.enter("login", &world).fails("--totp");
    for code in [&totp(&secret, 1), &backup[0]] {
        login(code).ok();
        login(code).fails("has been used");
    }
    user.fails("mfa disable --password-file ../password", "--totp");
    for _ in 0..3 {
        login("not-a-code").fails("wrong");
    }
    login(&backup[1]).fails("too many attempts");

    world.sql("DELETE FROM limits");
    user.ok(&format!("mfa disable --password-file ../password --totp {}", backup[1]));
    user.enter("login", &world).ok();
}

fn guessing_is_limited_and_tells_nothing_of_who_has_an_account(database: Database) {
    let world = World::new(database);
    world.sign_up("user");
    let attempt = |name: &str, password: &str| {
        let reply = world.server.call(
            "POST",
            "/api/auth/login",
            &[],
            &json!({"email": format!("{name}@example.test"), "password": password}),
        );
        (
            reply.status,
            reply.value()["code"].clone(),
            reply.value()["error"].as_str().map(|text| text.replace(char::is_numeric, "")),
        )
    };
    assert_eq!(attempt("user", "wrong"), attempt("nobody", "wrong"));
    // As if each had been guessed at nine times.
    world.sql("UPDATE limits SET used = 9");
    assert_eq!([attempt("user", "wrong").0, attempt("nobody", "wrong").0], [401, 401]);
    assert_eq!(attempt("user", PASSWORD).0, 429);
    assert_eq!(attempt("user", PASSWORD), attempt("nobody", PASSWORD));
    world.sql("UPDATE limits SET expires_at = 0");
    assert_eq!(attempt("user", PASSWORD).0, 200);
}

fn sessions_are_listed_revoked_rotated_and_ended(database: Database) {
    let world = World::new(database);
    let first = world.sign_up("user");
    let second = world.second(&first);
    let is_live =
        |token: &str| world.call(token, "GET", "/api/registry/-/whoami", &Value::Null).status == 200;

    let old = first.token();
    first.ok("token-rotate");
    assert!(!is_live(&old) && is_live(&first.token()));
    let sessions = first.json("sessions list")["sessions"].clone();
    assert_eq!([&sessions[0]["current"], &sessions[1]["current"]], [true, false]);
    first.ok(&format!("sessions revoke {}", sessions[1]["id"].as_str().unwrap()));
    second.fails("whoami", "lpm login");

    let token = first.token();
    assert!(!lpm_test_support::contains(&world.everything_stored(), &token));
    assert!(!lpm_test_support::contains(
        &world.everything_stored(),
        lpm_crypto::Digest::of(&token).to_string()
    ));
    first.ok("logout");
    assert!(!is_live(&token));
    first.fails("env list-remote", "not signed in");
    first.ok("logout");
}

/// The approval page has tests of its own, in a browser. Here its effect is written to the database.
fn the_device_flow_follows_rfc_8628(database: Database) {
    let world = World::new(database);
    world.sign_up("user");
    let form = |path: &str, body: String| {
        let mut request = world.last_post("/api/auth/");
        (request.target, request.body) = (format!("/api/auth/device/{path}"), body.into_bytes());
        request.headers.insert("content-type".into(), "application/x-www-form-urlencoded".into());
        request.forward(world.url()["http://".len()..].parse().unwrap()).value()
    };
    let code = form("code", "client_id=lpm".into())["device_code"].as_str().unwrap().to_owned();
    let poll = || {
        form("token", format!("grant_type=urn:ietf:params:oauth:grant-type:device_code&device_code={code}"))["error"].clone()
    };
    assert_eq!(poll(), "authorization_pending");
    world.sql("UPDATE device_codes SET polled_at = expires_at");
    assert_eq!(poll(), "slow_down");
    world.sql("UPDATE device_codes SET status = 'denied'");
    assert_eq!(poll(), "access_denied");
    world.sql("UPDATE device_codes SET expires_at = 0");
    assert_eq!(poll(), "expired_token");

    let machine = world.blank("user");
    let log = machine.scratch("log");
    let mut login = machine
        .lpm(&format!("login --server {} --encryption-password-file ../encryption", world.url()))
        .spawn(&log);
    wait_until("the code is shown", || machine.read(&log).contains("/dashboard/device?code="));
    world.sql("UPDATE device_codes SET status = 'approved', user_id = (SELECT id FROM users) WHERE status = 'pending'");
    assert!(login.wait().success(), "{}", machine.read(&log));
    assert_eq!(machine.json("whoami")["email"], "user@example.test");
    assert!(world.sql("SELECT hash FROM device_codes WHERE status = 'approved'").is_empty());
}

fn plans_gate_features_and_the_operator_disables_accounts(database: Database) {
    let world = World::new(database);
    let user = world.sign_up("user");
    user.ok("env set A=1");
    world.server.operator("user set-plan user@example.test free").ok();
    user.fails("env push", "403 plan_required): Vault sync requires a Pro or Org plan");
    user.fails("env oidc list", "Pro or Org plan");
    world.server.operator("user set-plan user@example.test pro").ok();
    user.ok("env push");
    user.fails("org create acme", "Org plan");

    world.server.operator("user disable user@example.test").ok();
    user.fails("env pull", "lpm login");
    user.enter("login", &world).fails("password is wrong");
    world.server.operator("user enable user@example.test").ok();
    user.write("../password", world.server.operator("user reset user@example.test").ok().stdout);
    user.enter("login", &world).ok();
    user.ok("env pull");
    world.server.operator("user disable nobody@example.test").fails("no account");
}

#[test]
fn signing_up_and_in_at_a_terminal() {
    let world = World::new(Database::Sqlite);
    let user = world.blank("user");
    let mut terminal = user.lpm("signup").pty();
    terminal.answer("address", &world.url()).answer("Email", "User@Example.test");
    terminal.answer("New sign-in password", PASSWORD).answer("Once more", PASSWORD);
    let screen = terminal
        .answer("New encryption password", ENCRYPTION_PASSWORD)
        .answer("Once more", ENCRYPTION_PASSWORD)
        .exits(0);
    assert!(screen.contains("recovery code is shown once") && !screen.contains("words"));

    let mut terminal = user.lpm("mfa enroll").pty();
    terminal.answer("Sign-in password", PASSWORD).expect("▄").expect("Authenticator code");
    let secret = terminal.screen().split_once("the secret ").unwrap().1[..32].to_owned();
    terminal.answer("", &totp(&secret, 0)).expect("backup codes").exits(0);

    let mut terminal = user.lpm("login --email user@example.test").pty();
    terminal.answer("Sign-in password", PASSWORD).answer("Authenticator code", &totp(&secret, 1));
    terminal
        .answer("Encryption password", "a slip")
        .answer("Encryption password", ENCRYPTION_PASSWORD)
        .exits(0);
}

#[test]
fn a_bad_start_reaches_no_server() {
    let world = World::new(Database::Sqlite);
    let user = world.blank("user");
    user.fails("whoami", "lpm login --server");
    user.fails("signup --server http://sync.example.test --email a@example.test", "HTTP");
    user.fails(&format!("signup --server {} --email a@example.test", world.url()), "--password-file");
    user.write("../encryption", format!("\u{feff}{PASSWORD}\r\n"));
    user.enter("signup", &world).fails("must differ");
    user.enter("login", &world).fails("must differ");
    user.write("../password", "words at the caf\u{e9}");
    user.write("../encryption", "words at the cafe\u{301}");
    user.enter("signup", &world).fails("must differ");
    user.enter("login", &world).fails("must differ");
    user.write("../encryption", "short");
    user.enter("signup", &world).fails("at least 8");
    assert!(world.proxy.take_requests().is_empty());
}

#[test]
fn sessions_and_memory_are_kept_per_server() {
    let (one, other) = (World::new(Database::Sqlite), World::new(Database::Sqlite));
    let user = one.sign_up("user");
    user.ok("env set A=1");
    user.ok("env push");
    user.enter("signup", &other).ok();
    assert_eq!(user.json("whoami")["server"], other.url());
    assert_eq!(user.lpm("whoami --json").env("LPM_SERVER", one.url()).ok().json()["server"], one.url());

    // The vault stays with the server that it was last synced with, until another is named.
    user.ok("env set A=2");
    assert_eq!(user.json("env push")["version"], 2);
    assert_eq!(user.lpm("env push --json").env("LPM_SERVER", other.url()).ok().json()["version"], 1);
}
