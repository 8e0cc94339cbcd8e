//! Auth factors that are shared libraries.

use std::env::consts::{DLL_EXTENSION, DLL_PREFIX};
use std::path::Path;

use lpm_test_support::{Sandbox, sandbox};

use crate::guard_with_only;

fn library() -> String {
    format!("plugin.{DLL_EXTENSION}")
}

fn consent(sandbox: &Sandbox, folder: &Path) -> String {
    format!("{} --allow-native --sha256 {} --yes", folder.display(), sandbox.digest(folder, &library()))
}

mod needs_cc {
    use lpm_test_support::repository;

    use super::*;

    #[test]
    #[ignore = "needs cc"]
    fn a_factor_in_c_loads_only_with_the_flag_and_its_digest() {
        let (sandbox, source) = (sandbox!(), "tests/plugins/c");
        let compile =
            sandbox.program("cc").args(["-shared", "-fPIC", "-Wall", "-Werror", "-o", "built", "-I"]);
        compile.arg(repository("plugin-api/include")).arg(repository(source).join("factor.c")).ok();
        let folder = sandbox.package(source, &sandbox.path("built"), &library());
        let digest = sandbox.digest(&folder, &library());
        for verb in ["install", "test"] {
            for flags in ["", "--allow-native", &format!("--sha256 {digest}")] {
                sandbox.fails(&format!("plugin {verb} {} --yes {flags}", folder.display()), "not sandboxed");
            }
        }
        sandbox.fails(
            &format!("plugin install {} --yes --allow-native --sha256 00", folder.display()),
            "digest",
        );
        assert!(!sandbox.path("loaded").exists());

        sandbox.ok(&format!("plugin install {}", consent(&sandbox, &folder))).says("do ANYTHING");
        sandbox.fails("factor add in-c", "give --word");
        guard_with_only(&sandbox, "in-c --word a-word-of-sixteen-bytes");

        std::fs::remove_file(sandbox.path("loaded")).unwrap();
        let installed = sandbox.lpm_home("plugins/in-c").join(library());
        sandbox.write(&installed, [std::fs::read(&installed).unwrap(), vec![0]].concat());
        sandbox.fails("env get KEY", "have changed");
        assert!(!sandbox.path("loaded").exists());
    }
}

mod needs_softhsm {
    use super::*;

    const MODULE: &str = "/usr/lib/softhsm/libsofthsm2.so";

    /// A machine with the plugin installed, and one token whose PIN is in the environment.
    fn machine() -> (Sandbox, String) {
        let mut sandbox = sandbox!();
        let tokens = sandbox.scratch("tokens");
        std::fs::create_dir(&tokens).unwrap();
        sandbox.write("softhsm.conf", format!("directories.tokendir = {}\n", tokens.display()));
        sandbox.set_variable("SOFTHSM2_CONF", sandbox.path("softhsm.conf"));
        sandbox.set_variable("PKCS11_PIN", "1234");
        add_token(&sandbox, "first");

        // Cargo leaves a dependency's library beside the test, with or without a hash in its name.
        let beside = std::fs::read_dir(std::env::current_exe().unwrap().parent().unwrap()).unwrap().flatten();
        let is_it = |name: &str| {
            name.starts_with(&format!("{DLL_PREFIX}lpm_factor_pkcs11")) && name.ends_with(DLL_EXTENSION)
        };
        let built = beside.filter(|entry| is_it(&entry.file_name().to_string_lossy()));
        let built = built.max_by_key(|entry| entry.metadata().unwrap().modified().unwrap()).unwrap().path();
        let consent = consent(&sandbox, &sandbox.package("plugins/factor/pkcs11", &built, &library()));
        sandbox.ok(&format!("plugin install {consent}"));
        (sandbox, consent)
    }

    fn add_token(sandbox: &Sandbox, label: &str) {
        let arguments = ["--init-token", "--free", "--pin", "1234", "--so-pin", "5678", "--label", label];
        sandbox.program("softhsm2-util").args(arguments).ok();
    }

    #[test]
    #[ignore = "needs softhsm"]
    fn a_token_guards_the_vault() {
        let (sandbox, consent) = machine();
        sandbox.ok(&format!("plugin test {consent} --set module={MODULE}"));
        guard_with_only(&sandbox, &format!("pkcs11 --module {MODULE} --token first"));
        sandbox.lpm("env get KEY").env("PKCS11_PIN", "9999").fails("the PIN is wrong");
        let mut asked = sandbox.lpm("env get KEY --reveal").env("PKCS11_PIN", "").pty();
        asked.expect("[pkcs11] PIN of first");
        lpm_test_support::wait_until("the answer is hidden", || !asked.echoes());
        assert!(asked.send("1234\r").exits(0).contains("stored-secret"));

        sandbox.program("softhsm2-util").args(["--delete-token", "--token", "first"]).ok();
        sandbox.fails("env get KEY", "not plugged in");
        add_token(&sandbox, "first");
        sandbox.fails("env get KEY", "does not hold the key");
    }

    #[test]
    #[ignore = "needs softhsm"]
    fn an_rsa_key_that_is_already_on_one_of_several_tokens_serves_too() {
        let (sandbox, _) = machine();
        add_token(&sandbox, "second");
        sandbox.program("openssl").args(["genpkey", "-algorithm", "RSA", "-out", "key.pem"]).ok();
        let import =
            ["--import", "key.pem", "--token", "second", "--label", "piv", "--id", "01", "--pin", "1234"];
        sandbox.program("softhsm2-util").args(import).ok();
        sandbox.fails(&format!("factor add pkcs11 --module {MODULE}"), "several tokens");
        sandbox.fails("factor add pkcs11 --module libsofthsm2.so", "absolute path");
        guard_with_only(&sandbox, &format!("pkcs11 --module {MODULE} --token second --rsa-key piv"));
    }
}
