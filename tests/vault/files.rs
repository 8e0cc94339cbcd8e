//! `import`, `init`, `export` and `print`.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use lpm_test_support::sandbox;
use serde_json::json;

use crate::with;

#[test]
fn an_everyday_file_reaches_a_program_as_its_author_meant_it() {
    let sandbox = sandbox!();
    let file = "PW=mint$leaf$9\nA='plum'\nB=\"fig\"\nCFG='{\n \"s\": \"x\\ny\"\n}'\nSMTP_PW=\nOUT=D:\\reports\\new\nSHOP='Mia\\'s'\n";
    sandbox.write(".env", file);
    sandbox.ok("env import .env").says("line 1").says("key file").hides("mint");
    let shown = sandbox
        .lpm("run -- sh -c")
        .arg(r#"printf '%s|' "$PW" "$A" "$B" "$CFG" "${SMTP_PW-unset}" "$OUT" "$SHOP""#)
        .ok();
    assert_eq!(shown.stdout, "mint$leaf$9|plum|fig|{\n \"s\": \"x\\ny\"\n}||D:\\reports\\new|Mia's|");
    assert_eq!(shown.stderr, "");
    assert_eq!(sandbox.read(".gitignore"), ".env\n");
}

#[test]
fn a_refused_file_stores_nothing_and_names_the_way_out() {
    let sandbox = sandbox!();
    sandbox.write("colon.env", "OK=1\nMail:Host=canary\n");
    sandbox.fails("env import colon.env", "line 2").says("__").says("--skip-invalid").hides("canary");
    sandbox.write("latin.env", b"CAFE=caf\xe9\n");
    sandbox.fails("env import latin.env", "--encoding");
    sandbox.fails("env import absent.env", "absent.env");
    assert!(!sandbox.path("lpm.json").exists());

    sandbox.ok("env import colon.env --skip-invalid").says("line 2");
    sandbox.ok("env import latin.env --encoding windows-1252");
    assert_eq!(sandbox.values("default"), json!({"OK": "1", "CAFE": "café"}));
}

#[test]
fn import_reads_stdin_json_and_utf16_and_keeps_what_is_stored() {
    let sandbox = with("A=old");
    let report = sandbox
        .lpm("--json env import -")
        .stdin(r#"{"A": "new", "PORT": 25}"#)
        .ok()
        .says("--overwrite")
        .json();
    assert_eq!(report, json!({"success": true, "imported": 1, "from": "-", "env": "default"}));
    assert_eq!(sandbox.values("default"), json!({"A": "old", "PORT": "25"}));
    let utf16: Vec<u8> = "\u{feff}A=4821\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    sandbox.lpm("env import - --overwrite").stdin(utf16).ok();
    assert_eq!(sandbox.values("default")["A"], "4821");
}

#[test]
fn input_past_a_limit_is_refused() {
    let sandbox = with("A=1");
    fs::File::create(sandbox.path("huge.env")).unwrap().set_len((32 << 20) + 1).unwrap();
    sandbox.fails("env import huge.env", "32 MiB");
    sandbox.fails(&format!("env set {}=1", "N".repeat(257)), "256");
    sandbox.write("many.env", (0..100_000).map(|index| format!("K{index}=\n")).collect::<String>());
    sandbox.fails("env import many.env", "100000 values");
    assert_eq!(sandbox.values("default"), json!({"A": "1"}));
}

#[test]
fn init_fills_each_environment_from_its_file_once() {
    let sandbox = sandbox!();
    sandbox.configure(json!({"env": {"prod": ".env.production"}, "environments": {"qa": "config/qa.env"}}));
    sandbox.write(".env", "A=1");
    sandbox.write("config/qa.env", "Q=1\nR=2");
    let report = sandbox.json("env init");
    assert_eq!(
        report["actions"],
        json!([{"environment": "default", "action": "imported", "count": 1},
               {"environment": "production", "action": "created_empty"},
               {"environment": "qa", "action": "imported", "count": 2}])
    );
    assert_eq!(
        report["environments"][1],
        json!({"environment": "production", "alias": "prod", "filePath": ".env.production", "fileExists": false,
               "fileVarCount": 0, "vaultExists": false, "vaultVarCount": 0})
    );
    sandbox.write(".env", "A=2");
    assert_eq!(sandbox.json("env init")["actions"], json!([]));
    sandbox.ok("env init --force");
    assert_eq!(sandbox.values("default"), json!({"A": "2"}));
}

#[test]
fn an_export_is_owner_only_ignored_by_git_and_imports_unchanged() {
    let sandbox = with(r#"LAB=LAB\tess A=x$y\ WOW=wow!ok J={"pem":"a\nb"}"#);
    sandbox.write("out/dev.env", "old");
    assert_eq!(
        sandbox.json("env export out/dev.env"),
        json!({"success": true, "exported": 4, "to": "out/dev.env", "env": "default"})
    );
    sandbox.ok("env export out/dev.env");
    assert_eq!(fs::metadata(sandbox.path("out/dev.env")).unwrap().permissions().mode() & 0o777, 0o600);
    assert_eq!(sandbox.read(".gitignore"), "out/dev.env\n");
    assert!(sandbox.read("out/dev.env").contains("WOW='wow!ok'\n"));
    sandbox.ok("env import out/dev.env --env copy");
    assert_eq!(sandbox.values("copy"), sandbox.values("default"));
}

#[test]
fn export_writes_through_no_link_and_nothing_for_an_empty_environment() {
    let sandbox = with("A=1");
    sandbox.write("public.txt", "public");
    std::os::unix::fs::symlink("public.txt", sandbox.path("link.env")).unwrap();
    sandbox.fails("env export link.env", "link");
    assert_eq!(sandbox.read("public.txt"), "public");
    sandbox.ok("env delete A");
    sandbox.ok("env export none.env").says("no file was written");
    assert!(!sandbox.path("none.env").exists());
}

#[test]
fn print_speaks_each_format_and_prints_nothing_that_one_cannot_carry() {
    let sandbox = with("A=it's");
    for (format, expected) in [
        ("env", "A=\"it's\"\n"),
        ("sh", "export A='it'\\''s'\n"),
        ("fish", "set -gx A 'it\\'s'\n"),
        ("powershell", "$env:A = 'it''s'\n"),
        ("docker", "A=it's\n"),
    ] {
        assert_eq!(sandbox.ok(&format!("env print --format {format}")).stdout, expected);
    }
    assert_eq!(sandbox.ok("env print --format json").json(), json!({"A": "it's"}));
    assert_eq!(sandbox.ok("env print --ci").stdout, "export A='it'\\''s'\n");
    sandbox.lpm("env set Z --stdin").stdin("two\nlines").ok();
    assert_eq!(sandbox.fails("env print --format docker", "Z").says("json").stdout, "");
}

#[test]
fn on_github_values_are_masked_in_the_log_and_never_in_the_file() {
    let sandbox = with("PORT=8080");
    sandbox.configure(json!({"envSchema": {"vars": {"PORT": {"secret": false}}}}));
    sandbox.lpm("env set K --stdin").stdin("top\nEOF\nZ=1\n").ok();
    let printed = sandbox.lpm("env print --ci").env("GITHUB_ACTIONS", "true").ok();
    let delimiter = printed.stdout.lines().next().unwrap().strip_prefix("K<<").unwrap();
    assert!(printed.stdout.starts_with(&format!("K<<{delimiter}\ntop\nEOF\nZ=1\n\n{delimiter}\nPORT")));
    assert_eq!(printed.stderr, "::add-mask::top\n::add-mask::EOF\n::add-mask::Z=1\n");
    assert_eq!(sandbox.ok("env print --format gha").stderr, "");
}
