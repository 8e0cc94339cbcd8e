//! The token itself, and the issuer's keys.

use base64::prelude::*;
use serde_json::{Value, json};

use super::{GITHUB, GITLAB, Rig};

#[test]
#[ignore = "needs issuer"]
fn only_a_live_rs256_token_of_our_issuer_for_our_audience_is_taken() {
    let rig = Rig::new();
    rig.allow(GITHUB, "");
    let (good, key, now) = (
        rig.github_token(json!({})),
        rig.github.ask("key", &Value::Null),
        jiff::Timestamp::now().as_second(),
    );
    let payload = good.split('.').nth(1).unwrap();
    let with_header =
        |header: Value| format!("{}.{payload}", BASE64_URL_SAFE_NO_PAD.encode(header.to_string()));
    let confused = with_header(json!({"alg": "HS256", "kid": key["kid"]}));
    let modulus = BASE64_URL_SAFE_NO_PAD.decode(key["n"].as_str().unwrap()).unwrap();
    let confused = format!(
        "{confused}.{}",
        BASE64_URL_SAFE_NO_PAD.encode(lpm_crypto::mac(&modulus, confused.as_bytes()))
    );
    let other_signature = rig.github_token(json!({"jti": "two"}));
    let by_another_issuer = rig.gitlab.ask("mint", &rig.github_claims(json!({"iss": rig.github.url})));

    for (token, reason) in [
        (with_header(json!({"alg": "none"})) + ".", "RS256"),
        (confused, "only RS256"),
        (
            format!("{}.{}", good.rsplit_once('.').unwrap().0, other_signature.rsplit_once('.').unwrap().1),
            "signature is wrong",
        ),
        (by_another_issuer.as_str().unwrap().to_owned(), "not one of the issuer's"),
        (rig.github_token(json!({"aud": "another-service"})), "its aud is another-service"),
        (rig.github_token(json!({"aud": null})), "has no aud"),
        (rig.github_token(json!({"exp": now - 30})), "expired"),
        (rig.github_token(json!({"nbf": now + 600})), "not valid yet"),
        (rig.github_token(json!({"iss": "http://127.0.0.1:2"})), "does not trust"),
        ("text".to_owned(), "not a JWT"),
    ] {
        let answer = rig.exchange(&token);
        assert!(
            answer["code"] == "invalid_token" && answer["error"].as_str().unwrap().contains(reason),
            "{reason}: {answer}"
        );
    }
    assert_eq!(rig.verdict(&good), "admitted");
    assert_eq!(
        [
            &rig.owner.json("env log --action oidc_refused")["count"],
            &rig.owner.json("env log --action oidc_exchange")["count"]
        ],
        [10, 1]
    );
}

#[test]
#[ignore = "needs issuer"]
fn keys_are_cached_refreshed_sparingly_and_outlast_their_issuer() {
    let rig = Rig::new();
    rig.allow(GITHUB, "");
    rig.allow(GITLAB, "");
    let fetches = || rig.github.ask("fetches", &Value::Null).as_u64().unwrap();

    let token = rig.github_token(json!({}));
    std::thread::scope(|scope| {
        (0..100).for_each(|_| drop(scope.spawn(|| assert_eq!(rig.verdict(&token), "admitted"))))
    });
    assert_eq!(fetches(), 1);
    rig.github.ask("rotate", &Value::Null);
    assert_eq!((rig.verdict(&rig.github_token(json!({}))), fetches()), ("admitted".to_owned(), 2));

    let unknown_key = rig.gitlab.ask("mint", &rig.github_claims(json!({"iss": rig.github.url})));
    (0..40).for_each(|_| assert_eq!(rig.verdict(unknown_key.as_str().unwrap()), "invalid_token"));
    assert!(fetches() < 15);

    let uncached = rig.gitlab_token(json!({}));
    rig.github.ask("stop", &Value::Null);
    rig.gitlab.ask("stop", &Value::Null);
    assert_eq!([rig.verdict(&token), rig.verdict(&uncached)], ["admitted", "issuer_unavailable"]);
}

#[test]
#[ignore = "needs issuer"]
fn the_exchanged_token_opens_one_environment_for_minutes_and_nothing_else() {
    let rig = Rig::new();
    rig.allow(GITHUB, "");
    rig.allow(&GITLAB.replace("production", "default"), "");
    let exchanged = rig.exchange(&rig.github_token(json!({})));
    assert_eq!(exchanged["expiresIn"], 300);
    let (token, id) = (exchanged["token"].as_str().unwrap(), rig.owner.vault_id());
    let get = |token: &str, target: String| rig.world.call(token, "GET", &target, &Value::Null);

    assert_eq!(
        get(token, format!("/api/vaults/{id}/ci-pull?env=production")).value(),
        json!({"env": "production", "vars": {"PROD": "prod-value"}})
    );
    assert_eq!(get(token, format!("/api/vaults/{id}/ci-pull?env=default")).status, 403);
    assert_eq!(get(token, "/api/vaults/other/ci-pull".into()).status, 403);
    for other in [format!("/api/orgs/acme/vaults/{id}"), "/api/vaults".into(), "/api/auth/cli-step-up".into()]
    {
        assert_eq!(get(token, other).status, 401);
    }
    assert_eq!(get(&rig.owner.token(), format!("/api/vaults/{id}/ci-pull?env=production")).status, 401);
    rig.world.sql("UPDATE ci_tokens SET expires_at = 0");
    assert_eq!(get(token, format!("/api/vaults/{id}/ci-pull")).status, 401);
}
