use lpm_test_support::Sandbox;
use serde_json::json;

use crate::with;

fn project() -> Sandbox {
    let sandbox = with("PORT=canary EXTRA=1");
    sandbox.configure(json!({"envSchema": {"vars": {
        "PORT": {"required": true, "format": "port", "description": "where to listen"},
        "MODE": {"enum": ["a b", "c"], "default": "a b"},
        "TOKEN": {"required": true, "secret": true, "pattern": "^t"},
    }}}));
    sandbox
}

#[test]
fn check_reports_each_environment_without_showing_a_value() {
    let sandbox = project();
    sandbox.ok("env set --env qa PORT=80 TOKEN=t1");
    assert_eq!(
        sandbox.fails("env check --json", "").hides("canary").json(),
        json!({"success": false, "environments": [
            {"environment": "default", "total": 3, "valid": 1, "errors": [
                {"key": "PORT", "error": "PORT: is not a valid port — where to listen"},
                {"key": "TOKEN", "error": "TOKEN: missing (required)"}]},
            {"environment": "qa", "total": 3, "valid": 3, "errors": []}]})
    );
    assert_eq!(sandbox.ok("env check --env qa").stdout, "✓ qa  3/3 valid\n");
    assert_eq!(sandbox.fails("--json env print", "").hides("canary").json()["error_code"], "env_validation");
    let qa = &sandbox.json("env ls")["environments"][1];
    assert_eq!([&qa["schemaValid"], &qa["schemaTotal"]], [2, 2]);
    sandbox.ok("env set PORT=80 TOKEN=t2");
    assert_eq!(sandbox.ok("env print --schema-only").stdout, "MODE='a b'\nPORT=80\nTOKEN=t2\n");
}

#[test]
fn check_needs_a_schema_that_makes_sense() {
    let sandbox = with("A=1");
    sandbox.configure(json!({"envSchema": {"A": {"required": true}}}));
    sandbox.fails("env check", "`vars`");
    sandbox.configure(json!({"envSchema": {"vars": {"A": {"format": "uuid"}}}}));
    sandbox.fails("env check", "uuid");
    sandbox.fails("run -- true", "uuid");
}

#[test]
fn the_example_comes_from_the_schema_and_validate_holds_the_vault_against_it() {
    let sandbox = project();
    let content = "# one of: a b, c · default: a b\nMODE='a b'\n\n# where to listen · required · format: port\nPORT=\n\n\
                   # required · secret · pattern: ^t\nTOKEN=\n";
    assert_eq!(
        sandbox.json("env example --env qa"),
        json!({"variables": 3, "environment": "qa", "filename": ".env.qa.example", "content": content})
    );
    sandbox.fails("env validate", "lpm env example");
    sandbox.ok("env example");
    assert_eq!(sandbox.read(".env.example"), content);
    assert_eq!(
        sandbox.fails("env validate --json", "").json(),
        json!({"success": false, "valid": false, "required": 3, "present": ["PORT"], "missing": ["MODE", "TOKEN"], "extra": ["EXTRA"]})
    );
    sandbox.ok("env set MODE=c TOKEN=t");
    sandbox.ok("env validate");
    sandbox.fails("env validate --strict", "");
}
