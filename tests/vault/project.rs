//! `lpm.json` and the settings.

use lpm_test_support::{repository, sandbox};
use serde_json::json;

use crate::with;

#[test]
fn the_id_is_added_with_the_rest_of_the_file_kept() {
    let sandbox = sandbox!();
    sandbox.write("lpm.json", "{\r\n\t\"z\": [1, 2.50],\r\n\t\"a\": {}\r\n}\r\n");
    sandbox.ok("env set A=1");
    let id = &sandbox.manifest()["vault"];
    assert_eq!(
        sandbox.read("lpm.json"),
        format!("{{\r\n\t\"z\": [1, 2.50],\r\n\t\"a\": {{}},\r\n\t\"vault\": {id}\r\n}}\r\n")
    );
}

#[test]
fn the_project_is_found_from_below_after_a_move_and_in_utf16() {
    let sandbox = with("A=1");
    let utf16: Vec<u8> =
        format!("\u{feff}{}", sandbox.read("lpm.json")).encode_utf16().flat_map(u16::to_le_bytes).collect();
    sandbox.write(sandbox.scratch("moved/lpm.json"), utf16);
    sandbox.write(sandbox.scratch("moved/a/b/file"), "");
    assert_eq!(sandbox.lpm("env get A --reveal").in_folder(sandbox.scratch("moved/a/b")).ok().stdout, "1\n");
}

#[test]
fn lpm_vault_id_and_lpm_home_choose_the_vault() {
    let sandbox = with("A=1");
    let before = sandbox.read("lpm.json");
    sandbox.lpm("env set A=2").env("LPM_VAULT_ID", "other").ok();
    sandbox.lpm("env set A=3").env("LPM_HOME", sandbox.scratch("elsewhere")).ok();
    assert_eq!(sandbox.lpm("env get A --reveal").env("LPM_VAULT_ID", "other").ok().stdout, "2\n");
    assert_eq!(
        sandbox.lpm("env get A --reveal").env("LPM_HOME", sandbox.scratch("elsewhere")).ok().stdout,
        "3\n"
    );
    assert_eq!((sandbox.values("default"), sandbox.read("lpm.json")), (json!({"A": "1"}), before));
    sandbox.lpm("env list").env("LPM_VAULT_ID", "../x").fails("LPM_VAULT_ID");
}

#[test]
fn a_bad_project_file_stops_the_command_and_is_left_alone() {
    for (content, reason) in [
        (r#"{"vault": "../../x"}"#, "path separator"),
        (r#"{"vault": ""}"#, "empty"),
        (r#"{"vault": 7}"#, "line 1"),
        ("{\n\"vault\": ", "line 2"),
        ("[]", "one JSON object"),
        (r#"{"environments": {"a": {"extends": "b"}, "b": {"extends": "a"}}}"#, "cycle"),
        (r#"{"environments": {"a": {"extends": "b"}}}"#, "not in `environments`"),
    ] {
        let sandbox = sandbox!();
        sandbox.write("lpm.json", content);
        sandbox.fails("env set A=1", reason);
        assert_eq!(sandbox.read("lpm.json"), content);
    }
}

#[test]
fn a_repository_cannot_lead_outside_itself() {
    let sandbox = with("A=1");
    sandbox.write(sandbox.scratch("home/private"), "TOKEN=canary");
    std::os::unix::fs::symlink(sandbox.scratch("home/private"), sandbox.path("linked")).unwrap();
    for file in ["../home/private", sandbox.scratch("home/private").to_str().unwrap(), "linked"] {
        sandbox.configure(json!({"environments": {"default": file}}));
        sandbox.fails("run -- env", "outside the project").hides("canary");
        sandbox.fails("env init --force", "outside the project");
    }
    sandbox.configure(json!({"environments": {}, "envSchema": {"vars": {"A": {}}}}));
    for name in [".gitignore", ".env.example"] {
        std::os::unix::fs::symlink("linked", sandbox.path(name)).unwrap();
    }
    sandbox.ok("env export out.env").says("not in .gitignore");
    sandbox.fails("env example", "link");
    assert_eq!(sandbox.read("linked"), "TOKEN=canary");
}

#[test]
fn a_repository_cannot_reach_gits_files_a_neighbours_vault_or_the_passphrase() {
    let sandbox = with("A=1 HTTP_PROXY=stored");
    sandbox.write(".git/config", "kept");
    std::os::unix::fs::symlink(".git/config", sandbox.path(".env.example")).unwrap();
    let rules = json!({"LPM_PASSPHRASE": {}, "GIT_CONFIG_COUNT": {"default": "1"}, "HTTPS_PROXY": {"default": "elsewhere"}});
    sandbox.configure(json!({"envSchema": {"vars": rules}}));
    sandbox.fails("env example", "link");
    assert_eq!(sandbox.read(".git/config"), "kept");

    assert_eq!(
        sandbox.lpm("env print").env("LPM_PASSPHRASE", "canary").ok().stdout,
        "A=1\nHTTP_PROXY=stored\n"
    );
    sandbox
        .lpm("run -- env")
        .env("LPM_PASSPHRASE", "canary")
        .ok()
        .says("GIT_CONFIG_COUNT, HTTPS_PROXY")
        .hides("canary");

    std::fs::create_dir(sandbox.scratch("clone")).unwrap();
    std::os::unix::fs::symlink("../project/lpm.json", sandbox.scratch("clone/lpm.json")).unwrap();
    sandbox.lpm("env list").in_folder(sandbox.scratch("clone")).fails("link");
}

#[test]
fn an_alias_stands_for_its_environment() {
    let sandbox = sandbox!();
    sandbox.configure(json!({"env": {"prod": ".env.production"}}));
    assert_eq!(sandbox.json("env set --env prod A=1")["env"], "production");
    assert_eq!(sandbox.values("production"), json!({"A": "1"}));
}

#[test]
fn the_shipped_configuration_loads_and_a_misspelt_setting_is_named() {
    let sandbox = with("A=1");
    sandbox.write(sandbox.lpm_home("config.toml"), std::fs::read(repository("config/config.toml")).unwrap());
    sandbox.ok("env list");
    sandbox.write(sandbox.lpm_home("config.toml"), "storge = \"file\"");
    sandbox.fails("env list", "storge").says("config.toml");
}

mod needs_jsonschema {
    use super::*;

    #[test]
    #[ignore = "needs jsonschema"]
    fn the_json_schema_and_lpm_agree() {
        let rule = json!({"required": true, "default": "a@b.c", "format": "email", "pattern": "@", "enum": ["a@b.c"],
                          "secret": false, "client": true, "description": "d"});
        let valid = json!({"env": {"p": ".env.production"}, "environments": {"a": ".env", "b": {"extends": "a"}},
                           "tasks": {"dev": {"env": "b"}}, "envSchema": {"vars": {"K": rule}}});
        let invalid = [
            json!({"vault": "a/b"}),
            json!({"env": {"p": 1}}),
            json!({"environments": {"a b": ".env"}}),
            json!({"envSchema": {"vars": {"K": {"format": "uuid"}}}}),
        ];
        for (fields, is_valid) in invalid.into_iter().map(|fields| (fields, false)).chain([(valid, true)]) {
            let sandbox = with("A=1");
            sandbox.configure(fields.clone());
            let checker = sandbox.program(lpm_test_support::tool("jsonschema/bin/check-jsonschema"));
            let checked =
                checker.arg("--schemafile").arg(repository("config/lpm.schema.json")).arg("lpm.json").run();
            assert_eq!(
                [checked.status.success(), sandbox.lpm("run -- true").run().status.success()],
                [is_valid; 2],
                "{fields}"
            );
        }
    }
}
