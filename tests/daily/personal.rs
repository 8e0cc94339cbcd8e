//! Overrides and generated values.

use serde_json::json;

use crate::with;

#[test]
fn an_override_wins_here_and_goes_nowhere_else() {
    let sandbox = with("URL=shared OTHER=1");
    sandbox.ok("env set URL=live -e production");
    sandbox.ok("env override set URL=personal EXTRA=personal");
    for command in ["run -- printenv URL", "env get URL --reveal"] {
        assert_eq!(sandbox.ok(command).stdout, "personal\n");
    }
    assert!(sandbox.ok("env print").stdout.contains("URL=personal"));
    assert!(sandbox.ok("env list --reveal").stdout.contains("OTHER = 1\n  URL = personal  (override)\n"));
    assert_eq!(sandbox.json("env override list --reveal"), json!({ "URL": "personal", "EXTRA": "personal" }));

    sandbox.ok("env copy default staging");
    for command in ["env export -", "env export - --ci", "env print -e production", "env print -e staging"] {
        sandbox.ok(command).hides("personal");
    }
    sandbox.ok("env set URL=newer").says("override of URL still wins");
    sandbox.ok("env override unset URL EXTRA");
    assert_eq!(sandbox.values("default"), json!({ "URL": "newer", "OTHER": "1" }));
}

#[test]
fn an_override_is_held_to_the_same_rules() {
    let sandbox = with("PORT=80");
    sandbox.fails("env override set A=1 -e typo", "no environment");
    sandbox.ok("env override set PORT=eighty NODE_OPTIONS=x");
    sandbox.ok("env print").says("left out NODE_OPTIONS");
    sandbox.configure(json!({ "envSchema": { "vars": { "PORT": { "format": "port" } } } }));
    sandbox.fails("run -- true", "not a valid port");
}

#[test]
fn generated_values_differ_and_are_never_shown() {
    let sandbox = with("A=old");
    let said = sandbox.ok("env set A B --generate");
    sandbox.ok("env set C --generate --length 100");
    let values = sandbox.values("default");
    let [a, b, c] = ["A", "B", "C"].map(|name| values[name].as_str().unwrap());
    assert_eq!([a.len(), b.len(), c.len()], [32, 32, 100]);
    assert!(a != b && c.bytes().all(|byte| byte.is_ascii_alphanumeric()));
    said.hides(a);
    sandbox.lpm("env set A=1 --generate").exits(2, "no values");
    sandbox.lpm("env set A --generate --length 0").exits(2, "--length");
    sandbox.lpm("env set A --length 9").exits(2, "--generate");
}
