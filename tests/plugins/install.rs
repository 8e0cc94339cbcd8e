//! Installing, with a guest that was built for 0.1.0 and is never rebuilt.

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::PathBuf;

use lpm_test_support::http::{Reply, Server};
use lpm_test_support::{Sandbox, files_under, repository, sandbox};

use crate::{assert_opens, guard_with_only};

const FROZEN: &str = "tests/fixtures/plugins/0.1.0";

/// A machine with the guest's folder, `../packages/…`, at hand.
fn machine() -> (Sandbox, PathBuf) {
    let mut sandbox = sandbox!();
    sandbox.set_variable("FROZEN_TOKEN", "0123456789abcdef0123456789abcdef");
    let folder = sandbox.package(FROZEN, &repository(FROZEN).join("plugin.wasm"), "plugin.wasm");
    (sandbox, folder)
}

fn installed() -> (Sandbox, PathBuf) {
    let (sandbox, folder) = machine();
    sandbox.lpm("plugin install --yes").arg(&folder).ok();
    (sandbox, folder)
}

fn edit(sandbox: &Sandbox, file: PathBuf, from: &str, to: &str) {
    sandbox.write(&file, sandbox.read(&file).replace(from, to));
}

#[test]
fn a_plugin_built_for_0_1_0_still_guards_a_vault_and_cannot_be_removed_while_it_does() {
    let (mut sandbox, _) = installed();
    guard_with_only(&sandbox, "frozen");
    sandbox.lpm("env get KEY").env("FROZEN_TOKEN", "w".repeat(32)).fails("not the one that was enrolled");
    sandbox.fails("plugin remove frozen --yes", "the only thing that opens the data key");

    let token = "0123456789abcdef0123456789abcdef";
    let mut asked = sandbox.lpm("env get KEY --reveal").env("FROZEN_TOKEN", "").pty();
    asked.expect("[frozen] Token");
    lpm_test_support::wait_until("the answer is hidden", || !asked.echoes());
    assert!(asked.send(&format!("{token}\r")).exits(0).contains("stored-secret"));

    sandbox.ok("factor add key-file");
    sandbox.ok("plugin remove frozen").says("with the key slots frozen");
    sandbox.unset_variable("FROZEN_TOKEN");
    assert_opens(&sandbox);
    assert!(!sandbox.lpm_home("cache/frozen").exists() && !sandbox.lpm_home("plugins/frozen").exists());
    sandbox.fails("plugin remove frozen", "no plugin \"frozen\" is installed");
    sandbox.fails("plugin remove ../state", "is installed");
}

#[test]
fn nothing_is_installed_or_run_before_the_user_approves() {
    let (sandbox, folder) = machine();
    sandbox.lpm("plugin install").arg(&folder).fails("--yes").says("read the variable FROZEN_TOKEN");
    sandbox.lpm("plugin install").arg(&folder).pty().answer("Install frozen?", "n").exits(1);
    assert!(files_under(&sandbox.lpm_home("")).is_empty());

    sandbox.lpm("plugin install").arg(&folder).pty().answer("Install frozen?", "y").exits(0);
    let info = sandbox.json("plugin info frozen");
    assert_eq!(info["sha256"], sandbox.digest(&folder, "plugin.wasm"));
    let list = sandbox.ok("plugin list").stdout;
    assert!(
        list.contains("sandboxed 0.1.0") && list.contains("vercel") && list.contains("keychain"),
        "{list}"
    );
    assert!(sandbox.ok("factor add frozen --help").stdout.contains("--token-stdin"));
    assert_eq!(sandbox.json("plugin info fly")["builtIn"], true);
}

#[test]
fn a_changed_file_or_a_wider_manifest_needs_approval_again() {
    let (sandbox, folder) = installed();
    guard_with_only(&sandbox, "frozen");
    let widen =
        |folder: PathBuf| edit(&sandbox, folder.join("plugin.toml"), "hosts = []", "hosts = ['a.example']");
    let tamperings: [&dyn Fn(); 3] = [
        &|| widen(sandbox.lpm_home("plugins/frozen")),
        &|| sandbox.write(sandbox.lpm_home("plugins/frozen/plugin.wasm"), b"\0asm\x01\0\0\0"),
        &|| {
            edit(
                &sandbox,
                sandbox.lpm_home("plugins/frozen/grant.json"),
                "\"hosts\": []",
                "\"hosts\": [\"a.example\"]",
            )
        },
    ];
    for tamper in tamperings {
        tamper();
        sandbox.fails("env get KEY", "have changed since you approved them");
        assert!(sandbox.ok("plugin list").stdout.contains("have changed"));
        sandbox.lpm("plugin install --yes").arg(&folder).ok();
        assert_opens(&sandbox);
    }

    sandbox.lpm("plugin install").arg(&folder).ok();
    widen(folder.clone());
    sandbox.lpm("plugin install").arg(&folder).fails("--yes").says("https://a.example  (new)");
}

#[test]
fn a_url_needs_the_right_digest() {
    let (sandbox, folder) = machine();
    let digest = sandbox.digest(&folder, "plugin.wasm");
    let server = Server::start(move |request| match request.target.rsplit_once('/').unwrap() {
        ("/latest", file) => Reply::new(302, "").header("location", &format!("/v1/{file}")),
        ("/v1", file) => Reply::new(200, fs::read(folder.join(file)).unwrap()),
        _ => Reply::new(404, ""),
    });
    let install = |path: &str, flags: &str| {
        sandbox.lpm(&format!("plugin install {}/{path} --yes {flags}", server.url()))
    };
    install("v1", "").fails("needs its digest");
    assert!(server.take_requests().is_empty());
    install("v1/", &format!("--sha256 {}", "0".repeat(64))).fails("not the one that was given");
    install("v2", &format!("--sha256 {digest}")).fails("HTTP 404");
    assert!(!sandbox.lpm_home("plugins").exists());
    install("latest/plugin.wasm", &format!("--sha256 {digest}")).ok();
}

#[test]
fn what_is_not_the_plugin_it_claims_to_be_is_refused_and_the_old_one_stays() {
    let (sandbox, folder) = installed();
    guard_with_only(&sandbox, "frozen");
    let (manifest, code) =
        (sandbox.read(folder.join("plugin.toml")), fs::read(folder.join("plugin.wasm")).unwrap());
    let compiled = fs::read(&files_under(&sandbox.lpm_home("cache"))[0]).unwrap();
    let renamed = manifest.replace("\"frozen\"", "\"other\"");
    for (manifest, code, reason) in [
        (manifest.replace("\"frozen\"", "\"passphrase\""), &code[..], "the name of a built-in"),
        (manifest.replace("auth-factor", "storage"), &code, "another kind of plugin"),
        (renamed.replace("auth-factor", "storage"), &code, "does not export lpm:plugin/storage@0.1.0"),
        (manifest.replace("api = \"0.1.0\"", "api = \"0.2.0\""), &code, "this lpm has 0.1.0"),
        (
            manifest.replace("FROZEN_TOKEN", "HARMLESS"),
            &code,
            "FROZEN_TOKEN, which plugin.toml does not ask for",
        ),
        (manifest.clone(), &compiled, "compiled code is never accepted"),
        (manifest.clone(), &code[..1000], "did not load"),
    ] {
        sandbox.write(folder.join("plugin.toml"), manifest);
        sandbox.write(folder.join("plugin.wasm"), code);
        sandbox.lpm("plugin install --yes").arg(&folder).fails(reason);
    }
    assert_opens(&sandbox);
    sandbox.fails("plugin remove passphrase", "built-in");
}

#[test]
fn compiled_code_is_kept_private_and_made_only_when_a_component_runs() {
    let (sandbox, _) = installed();
    sandbox.ok("env set KEY=stored-secret");
    let cache = sandbox.lpm_home("cache");
    let file = files_under(&cache).remove(0);
    let mode = |path: &PathBuf| fs::metadata(path).unwrap().mode() & 0o777;
    assert_eq!((mode(&cache), mode(&file)), (0o700, 0o600));

    fs::remove_dir_all(&cache).unwrap();
    for command in [
        "env get KEY",
        "run -- true",
        "plugin list",
        "plugin info frozen",
        "factor list",
        "factor add frozen --help",
    ] {
        sandbox.ok(command);
    }
    assert!(!cache.exists());
    guard_with_only(&sandbox, "frozen");

    // A file that is rewritten gets a new inode.
    let inode = || fs::metadata(&file).unwrap().ino();
    let cached = inode();
    assert_opens(&sandbox);
    assert_eq!(inode(), cached);
    fs::set_permissions(&file, fs::Permissions::from_mode(0o666)).unwrap();
    assert_opens(&sandbox);
    assert_eq!(mode(&file), 0o600);
    fs::write(&file, "damaged").unwrap();
    assert_opens(&sandbox);
}
