//! Sharing keys and step-up.

use lpm_crypto::SharingKey;
use lpm_protocol::Signed;
use lpm_protocol::account::AccountKeys;
use lpm_test_support::Pty;
use serde_json::{Value, json};

use crate::forgery::{key_record, signing_key, stranger};
use crate::world::{Database, ENCRYPTION_PASSWORD, Machine, PASSWORD, World, enroll, totp};

on_both_databases!(
    a_proof_is_for_one_session_one_scope_and_one_write,
    a_members_new_sharing_key_needs_a_share_and_a_sole_owner_keeps_access,
);

fn rotate(machine: &Machine) -> Pty {
    let mut terminal = machine.lpm("env rotate-sharing-key").pty();
    terminal.answer("Type ROTATE", "ROTATE").answer("Sign-in password", PASSWORD);
    terminal
}

fn a_proof_is_for_one_session_one_scope_and_one_write(database: Database) {
    let world = World::new(database);
    let user = world.sign_up("user");
    let (token, other_session) = (user.token(), world.second(&user).token());
    let prove = |token: &str, scope: &str, password: &str| {
        world
            .call(
                token,
                "POST",
                "/api/auth/cli-step-up",
                &json!({"scope": format!("vault:public-key:{scope}"), "password": password}),
            )
            .value()
    };
    let proof =
        |token: &str, scope: &str| prove(token, scope, PASSWORD)["proof"].as_str().unwrap().to_owned();
    let upload = |proof: &str, signer: &lpm_crypto::SigningKey| {
        let mut record = AccountKeys::clone(&key_record(&world, &user));
        (record.number, record.sharing.public) = (record.number + 1, SharingKey::generate().public());
        let headers = [("authorization", &*format!("Bearer {token}")), ("x-lpm-step-up-proof", proof)];
        world
            .server
            .call("POST", "/api/users/me/public-key", &headers, &json!({"keys": Signed::new(record, signer)}))
            .value()
    };

    assert_eq!(prove(&token, "rotate", "wrong")["code"], "wrong_credential");
    assert_eq!(prove("lpm_ci_no_session", "rotate", PASSWORD)["code"], "signed_out");
    let good = proof(&token, "rotate");
    let expired = {
        let mut claims = jsonwebtoken::dangerous::insecure_decode::<Value>(&good).unwrap().claims;
        assert!(
            (200..=300).contains(&(claims["exp"].as_i64().unwrap() - jiff::Timestamp::now().as_second()))
        );
        claims["exp"] = json!(jiff::Timestamp::now().as_second() - 2);
        let key = jsonwebtoken::EncodingKey::from_secret(
            world.sql("SELECT value FROM settings WHERE name = 'step-up-key'")[0].as_bytes(),
        );
        jsonwebtoken::encode(&Default::default(), &claims, &key.unwrap()).unwrap()
    };
    for bad in ["", &proof(&token, "set"), &proof(&other_session, "rotate"), &expired] {
        assert_eq!(upload(bad, &signing_key(&user))["code"], "step_up_required");
    }
    // With the token and the password, but not the identity, the write fails, and that spends nothing.
    assert_eq!(upload(&good, &stranger())["code"], "not_permitted");
    assert_eq!(upload(&good, &signing_key(&user))["status"], "rotated");
    assert_eq!(upload(&good, &signing_key(&user))["code"], "step_up_required");

    let count = |action: &str| {
        world.call(&token, "GET", &format!("/api/users/me/audit?action={action}"), &Value::Null).value()["entries"].as_array().unwrap().len()
    };
    assert_eq!(
        [
            count("step_up"),
            count("step_up_refused"),
            count("keys_refused"),
            count("vault.public_key_rotated")
        ],
        [3, 1, 6, 1]
    );
}

fn a_members_new_sharing_key_needs_a_share_and_a_sole_owner_keeps_access(database: Database) {
    let world = World::new(database);
    let owner = world.founder();
    let member = world.newcomer(&owner, "member", "");
    owner.ok("env share");
    member.ok("env pull");

    rotate(&member).expect("fingerprint is now").exits(0);
    member.refuses("env pull", "lpm env share");
    assert!(owner.ok("env access").says("nobody can write").stdout.contains("Needs share"));
    assert_eq!(owner.json("env share")["gains"][0]["email"], member.email);
    member.ok("env pull");

    rotate(&owner).expect("rotated the keys of project").exits(0);
    let laptop = world.second(&owner);
    laptop.ok("env pull");
    assert_eq!(laptop.values("production"), json!({"PROD": "prod-value"}));
    member.ok("env set A=1");
    member.ok("env sync");
    lpm_test_support::wait_until("the notice is logged, for want of SMTP", || {
        world.server.log().contains("member@example.test has a new sharing key")
    });
}

#[test]
fn rotation_takes_a_terminal_the_word_and_every_credential() {
    let world = World::new(Database::Sqlite);
    let user = world.sign_up("user");
    let (secret, _) = enroll(&user);
    let before = key_record(&world, &user).sharing.public;
    user.lpm("env rotate-sharing-key").stdin(format!("ROTATE\n{PASSWORD}\n")).fails("only at a terminal");
    user.lpm("env rotate-sharing-key --yes").pty().exits(2);
    user.lpm("env rotate-sharing-key").pty().answer("Type ROTATE", "rotate").expect("cancelled").exits(1);
    rotate(&user).answer("Authenticator code", "000").expect("wrong").exits(1);
    assert_eq!(key_record(&world, &user).sharing.public, before);
    rotate(&user).answer("Authenticator code", &totp(&secret, 1)).exits(0);
    assert_ne!(key_record(&world, &user).sharing.public, before);
}

#[test]
fn rotation_recovers_from_a_stop_at_any_step() {
    let world = World::new(Database::Sqlite);
    let owner = world.founder();
    for (route, is_delivered) in [
        ("public-key", false),
        ("public-key", true),
        ("/chain", false),
        ("/chain", true),
        ("/vaults/", false),
        ("/vaults/", true),
    ] {
        world.cut_once(route, is_delivered);
        rotate(&owner).exits(1);
        owner.ok("env pull");
        match (route, is_delivered) {
            ("public-key", false) => rotate(&owner).exits(0),
            _ => owner.lpm("env rotate-sharing-key").pty().expect("interrupted").exits(0),
        };
        let access = crate::forgery::revision(&crate::forgery::answer(&world, &owner, true)).access;
        assert_eq!(
            access.recipients[&signing_key(&owner).identity()].sharing,
            Some(key_record(&world, &owner).sharing.public)
        );
    }
}

#[test]
fn a_sharing_key_that_the_identity_did_not_sign_stops_every_org_command() {
    let world = World::new(Database::Sqlite);
    let owner = world.founder();
    world.sql(&format!("UPDATE users SET public_key = '{}'", SharingKey::generate().public()));
    for words in ["env pull", "env share", "org invite acme"] {
        owner.refuses(words, "lpm env rotate-sharing-key");
    }
    rotate(&owner).exits(0);
    owner.ok("env pull");
}

#[test]
fn an_account_without_keys_sets_them_at_login_or_with_step_up() {
    let world = World::new(Database::Sqlite);
    let keyless = |name: &str| {
        let machine = world.blank(name);
        assert_eq!(
            world
                .server
                .call("POST", "/api/auth/signup", &[], &json!({"email": machine.email, "password": PASSWORD}))
                .status,
            200
        );
        machine
    };
    let early = keyless("early");
    assert!(early.enter("login", &world).arg("--json").ok().json()["recoveryCode"].is_string());
    early.ok("org create one");

    let late = keyless("late");
    late.ok(&format!("login --server {} --email {} --password-file ../password", world.url(), late.email))
        .says("no keys yet");
    late.fails("org create two", "only at a terminal");
    let mut terminal = late.lpm("org create two").pty();
    terminal
        .answer("Sign-in password", PASSWORD)
        .answer("New encryption password", ENCRYPTION_PASSWORD)
        .answer("Once more", ENCRYPTION_PASSWORD);
    terminal.expect("recovery code").expect("founded two").exits(0);
}

mod needs_smtp {
    use lpm_test_support::http::free_address;
    use lpm_test_support::{sandbox, tool, wait_until};

    use super::*;

    #[test]
    #[ignore = "needs smtp"]
    fn notices_reach_the_user_and_the_admins_once_the_mail_server_is_up() {
        let (address, office) = (free_address(), sandbox!());
        let world = World::with(
            Database::Sqlite,
            &format!("--signup open --smtp-url smtp://{address} --mail-from lpm@example.test"),
        );
        let owner = world.founder();
        let member = world.newcomer(&owner, "member", "");
        rotate(&member).exits(0);
        wait_until("every notice has failed once", || {
            world.server.log().matches("will be tried again").count() == 3
        });

        let smtp = office.program(tool("smtp/bin/python")).args([
            "-u",
            "-m",
            "aiosmtpd",
            "-n",
            "-l",
            &address.to_string(),
        ]);
        let _smtp = smtp.spawn(&office.path("mail"));
        wait_until("the mail server listens", || std::net::TcpStream::connect(address).is_ok());
        world.sql("UPDATE outbox SET due_at = 0");
        wait_until("the outbox is empty", || world.sql("SELECT id FROM outbox").is_empty());

        let mail = office.read("mail");
        let received = |to: &str, subject: &str| {
            mail.split("MESSAGE FOLLOWS")
                .any(|message| message.contains(&format!("To: {to}")) && message.contains(subject))
        };
        assert!(received(&member.email, "Your sharing key was rotated"), "{mail}");
        assert!(
            received(&owner.email, "member@example.test has a new sharing key")
                && received(&owner.email, "joined acme")
        );
    }
}
