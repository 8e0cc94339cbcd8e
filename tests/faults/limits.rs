//! Input past a limit is refused by name, in bounded memory, and changes nothing.

use std::fs::{self, File};

use lpm_test_support::{Cmd, Sandbox};

use crate::{enter, server, with};

const MIB: usize = 1 << 20;
const RECIPIENT: &str = "age1pyqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqq8r66x";

/// `lpm` with at most `mib` of heap. Past it, an allocation fails and the process aborts.
fn capped(sandbox: &Sandbox, mib: usize, words: &str) -> Cmd {
    sandbox
        .program("prlimit")
        .arg(format!("--data={}", mib * MIB))
        .arg(sandbox.binary())
        .args(words.split(' '))
}

/// Makes a file that is far larger than any cap, and takes no room.
fn swell(path: impl AsRef<std::path::Path>) {
    File::options().create(true).append(true).open(path).unwrap().set_len(64 << 30).unwrap();
}

#[test]
fn endless_input_is_refused() {
    let sandbox = with("A=1");
    let before = fs::read(sandbox.vault_file()).unwrap();
    swell(sandbox.path("huge"));
    sandbox.ok("keys init");
    sandbox.lpm("env backup backup.age --recipient").arg(RECIPIENT).ok();
    let server = server("");
    let signup = enter(&sandbox, "signup", &server, "user").replace("../given/password", "huge");
    for (mib, words, limit) in [
        (32, "env set B --stdin", "1 MiB"),
        (32, "env set --from-file B=huge", "1 MiB"),
        (32, "keys add --provider openai", "1 MiB"),
        (160, "env import -", "32 MiB"),
        (160, "env import huge", "32 MiB"),
        (160, "run --env-file huge -- true", "32 MiB"),
        (640, "env restore huge --identity huge", "256 MiB"),
        (32, "env restore backup.age --identity huge", "1 MiB"),
        (64, &signup, "larger than"),
    ] {
        let mut command = capped(&sandbox, mib, words).into_command();
        let output = command.stdin(File::open("/dev/zero").unwrap()).output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(1) && stderr.contains(limit), "{words}: {stderr}");
    }
    assert_eq!(fs::read(sandbox.vault_file()).unwrap(), before);
}

#[test]
fn a_swollen_file_is_refused() {
    for (mib, file, words) in [
        (48, "project/lpm.json", "env list"),
        (48, "project/package.json", "dev"),
        (32, "project/plugin.toml", "plugin install ."),
        (32, "home/.lpm/config.toml", "env list"),
        (32, "home/.lpm/.vault-fallback-key", "env list"),
        (32, "home/.lpm/state/factors.json", "env list"),
        (160, "the vault", "env list"),
    ] {
        let sandbox = with("A=1");
        swell(if file == "the vault" { sandbox.vault_file() } else { sandbox.scratch(file) });
        capped(&sandbox, mib, words).fails("larger than");
    }
}

#[test]
fn a_small_file_that_asks_for_too_much_is_refused() {
    let sandbox = with("A=1");
    let before = fs::read(sandbox.vault_file()).unwrap();
    let lines = |count, line: fn(usize) -> String| (0..count).map(line).collect::<String>();
    let mebibyte = format!("V={}\n", "x".repeat(MIB));
    for (file, limit) in [
        (format!("{}=1", "N".repeat(257)), "256"),
        (format!("V={}", "x".repeat(MIB + 1)), "1 MiB"),
        (format!("V0=xx\n{}", lines(60, |n| format!("V{}=${{V{n}}}${{V{n}}}\n", n + 1))), "1 MiB"),
        (mebibyte + &lines(5000, |n| format!("V{n}=${{V}}\n")), "32 MiB"),
        (lines(100_001, |n| format!("V{n}=1\n")), "100"),
        // With the value that is stored already, it is the vault that has one too many.
        (lines(100_000, |n| format!("V{n}=1\n")), "100"),
        (format!("{{\"A\":{}", "[".repeat(MIB)), "JSON"),
    ] {
        capped(&sandbox, 160, "env import -").stdin(file).fails(limit);
    }
    assert_eq!(fs::read(sandbox.vault_file()).unwrap(), before);
}
