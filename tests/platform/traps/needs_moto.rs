use lpm_test_support::http::{Reply, Request};
use serde_json::json;

use crate::peers::{Sm, Ssm};
use crate::rig::{Peer, Rig, TOKEN, held};

fn is(request: &Request, operation: &str) -> bool {
    request.header("x-amz-target").ends_with(operation)
}

#[test]
#[ignore = "needs moto"]
fn what_ssm_refuses_is_caught_first_and_the_billed_tier_is_opt_in() {
    let rig = Rig::<Ssm>::with(&[("BIG", &"x".repeat(4097)), ("EMPTY", ""), ("NESTED", "{{ssm:x}}")]);
    rig.push_fails("", "BIG: the value is 4097 bytes")
        .says("EMPTY: an empty value")
        .says("NESTED: Parameter Store may");
    assert!(rig.writes().is_empty());
    rig.connect("--path /shop/prod --advanced --yes").ok();
    rig.push("--except EMPTY");
    let tiers: Vec<_> = rig.writes().iter().map(|write| write.json()["Tier"].clone()).collect();
    assert_eq!(tiers, [json!("Advanced"), json!(null)]);
}

#[test]
#[ignore = "needs moto"]
fn an_overwritten_parameter_keeps_its_kms_key_and_deeper_ones_are_not_ours() {
    let rig = Rig::<Ssm>::with(&[("A", "new")]);
    let old = json!({ "Name": "/shop/prod/A", "Value": "old", "Type": "SecureString", "KeyId": "alias/own" });
    rig.peer().0.call("AmazonSSM.PutParameter", old);
    rig.peer().put("deeper/B", "theirs");
    rig.push("--prune").hides("deeper");
    assert_eq!(rig.writes().pop().unwrap().json()["KeyId"], "alias/own");
    assert_eq!(rig.held(), held(&[("A", "new")]));
}

#[test]
#[ignore = "needs moto"]
fn an_empty_page_throttling_as_a_400_and_the_deletion_cap_are_all_met() {
    let names: Vec<_> = (0..11).map(|number| format!("K{number}")).collect();
    let rig = Rig::<Ssm>::with(&[("KEPT", "1")]);
    names.iter().for_each(|name| rig.peer().put(name, "1"));
    let mut throttled = false;
    rig.intercept(move |peer, request| match request.json()["NextToken"].as_str() {
        None if is(request, "GetParametersByPath") => {
            Some(Reply::json(200, json!({ "Parameters": [], "NextToken": "0" })))
        }
        _ if Ssm::is_write(request) && !std::mem::replace(&mut throttled, true) => {
            Some(Reply::json(400, json!({ "__type": "ThrottlingException", "Message": "Rate exceeded" })))
        }
        _ => Some(peer.handle(request)),
    });
    rig.platform("pull", "").ok().says("11 added");
    rig.lpm("env delete --yes").args(&names).ok();
    rig.push("--prune").says("1 added, 11 removed");
    let sizes: Vec<_> =
        rig.writes().iter().filter_map(|it| it.json()["Names"].as_array().map(Vec::len)).collect();
    assert_eq!(sizes, [10, 1]);
}

#[test]
#[ignore = "needs moto"]
fn one_refused_parameter_does_not_stop_the_rest_and_is_not_quoted() {
    let rig = Rig::<Ssm>::with(&[("A", "a-secret"), ("B", "2")]);
    let refusal = json!({ "__type": "HierarchyTypeMismatchException", "message": "raw a-secret" });
    rig.intercept(move |_, request| {
        (request.json()["Name"] == "/shop/prod/A").then(|| Reply::json(400, refusal.clone()))
    });
    rig.push_fails("", "1 added, 1 failed\n  A: it exists as a type").hides("raw");
}

#[test]
#[ignore = "needs moto"]
fn a_profile_and_the_endpoint_variable_work_as_in_any_sdk() {
    let mut rig = Rig::<Ssm>::new();
    ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_REGION"]
        .iter()
        .for_each(|name| rig.sandbox.unset_variable(name));
    rig.sandbox.set_variable("AWS_ENDPOINT_URL", rig.server.url());
    rig.platform("connect", Ssm::FLAGS).fails("--region");
    rig.platform("connect", "--path /a --region eu-west-1").fails("no AWS credentials");
    let profile = format!(
        "[profile work]\nregion = eu-west-1\naws_access_key_id = {TOKEN}\naws_secret_access_key = x\n"
    );
    rig.write(rig.scratch("home/.aws/config"), profile);
    rig.platform("connect", "--path /shop/prod --profile work").ok();
    rig.store(&[("A", "1")]);
    rig.platform("push", "--yes")
        .env("AWS_ACCESS_KEY_ID", "other")
        .env("AWS_SECRET_ACCESS_KEY", "other")
        .ok();
    assert_eq!(rig.held().len(), 1);
}

#[test]
#[ignore = "needs moto"]
fn foreign_members_of_any_type_stay_exactly_as_they_are() {
    let rig = Rig::<Sm>::with(&[("A", "1"), ("B", "2")]);
    let foreign =
        r#""big":123456789012345678901234567890.10,"nested":{"z": [1, null], "a": true},"none":null"#;
    rig.peer().replace_document(&format!("{{{foreign}}}"));
    rig.push("");
    rig.platform("pull", "").ok().says("big: left out, as its value is not a string");
    rig.ok("env delete B --yes");
    rig.push("--prune");
    assert_eq!(rig.peer().document().unwrap(), format!(r#"{{"A":"1",{foreign}}}"#));
    rig.store(&[("big", "ours")]);
    rig.push_fails("", "big: the one that is there must be left alone");
}

#[test]
#[ignore = "needs moto"]
fn a_write_by_somebody_else_in_between_is_not_lost() {
    let rig = Rig::<Sm>::with(&[("A", "1")]);
    rig.peer().put("EARLIER", "1");
    let mut raced = false;
    rig.intercept(move |peer, request| {
        if is(request, "PutSecretValue") && !std::mem::replace(&mut raced, true) {
            peer.put("BETWEEN", "1");
        }
        None
    });
    rig.push("");
    assert_eq!(rig.held(), held(&[("A", "1"), ("BETWEEN", "1"), ("EARLIER", "1")]));
    assert!(
        rig.writes()
            .iter()
            .filter(|it| is(it, "PutSecretValue"))
            .all(|it| it.json()["ClientRequestToken"].is_string())
    );
}

#[test]
#[ignore = "needs moto"]
fn a_secret_that_is_empty_is_filled_and_one_that_is_not_ours_to_write_is_left() {
    let rig = Rig::<Sm>::with(&[("A", "1"), ("QUOTES", &"\"".repeat(40_000))]);
    let call = |operation: &str, body| rig.peer().0.call(&format!("secretsmanager.{operation}"), body);
    call("CreateSecret", json!({ "Name": "shop/prod" }));
    rig.push_fails("", "as JSON the secret would be 80021 bytes");
    rig.push("--only A");
    assert_eq!(rig.held(), held(&[("A", "1")]));

    rig.writes();
    rig.peer().replace_document("a bare password");
    rig.push_fails("", "something other than a JSON object").hides("bare password");
    call("PutSecretValue", json!({ "SecretId": "shop/prod", "SecretBinary": "AAEC" }));
    rig.push_fails("", "something other than a JSON object");
    call("DeleteSecret", json!({ "SecretId": "shop/prod" }));
    rig.push_fails("", "restore-secret --secret-id shop/prod");
    assert!(rig.writes().is_empty());
}

#[test]
#[ignore = "needs moto"]
fn a_secret_that_another_service_owns_says_so() {
    let rig = Rig::<Sm>::with(&[("A", "1")]);
    rig.peer().put("password", "1");
    rig.intercept(|_, request| match Sm::is_write(request) {
        true => Some(Reply::json(400, json!({ "__type": "InvalidRequestException" }))),
        false => is(request, "DescribeSecret").then(|| Reply::json(200, json!({ "OwningService": "rds" }))),
    });
    rig.push_fails("", "managed by rds");
}

#[test]
#[ignore = "needs moto"]
fn a_secrets_name_is_checked_when_connecting() {
    let rig = Rig::<Sm>::new();
    rig.connect("--secret shop-config").ok().says("a hyphen and six characters");
    rig.connect("--secret shop!").fails("--secret must be");
}
