"""`run`, `get` and `set`, in turn with upstream lpm, sops, fnox and dotenvx."""

import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from rig import Machine, Timed, heading, in_turn, row, value

LPM, PEERS = Path(sys.argv[1], "lpm").resolve(), Path(sys.argv[2])
SIZES = [50, 1000, 10_000]
# A peer that is this many times slower than the fastest is not set up at the next size.
HOPELESS = 25
QUIET = {
    "DO_NOT_TRACK": "1",
    "DOTENVX_NO_1PASSWORD": "true",
    "DOTENVX_NO_ARMOR": "true",
    "DOTENVX_NO_BITWARDEN": "true",
    "DOTENVX_NO_NATIVE": "true",
    "FNOX_DAEMON": "off",
    "FNOX_NON_INTERACTIVE": "true",
    "LPM_DISABLE_HOST_CLI_AUTH": "1",
    "LPM_NO_AUTO_INSTALL": "1",
    "LPM_NO_UPDATE_CHECK": "1",
    "SOPS_DISABLE_VERSION_CHECK": "1",
}

Verbs = dict[str, Timed]


def lpm_verbs(machine: Machine, binary: Path, *run: str) -> Verbs:
    machine.run(binary, "env", "import", "plain.env")
    return {
        "run": lambda: machine.time(binary, *run),
        "get": lambda: machine.time(binary, "env", "get", "KEY_7", "--reveal"),
        "set": lambda: machine.time(binary, "env", "set", f"KEY_7={value()}"),
    }


def ours(machine: Machine) -> Verbs:
    return lpm_verbs(machine, LPM, "run", "--", "true")


def upstream(machine: Machine) -> Verbs:
    (machine.home / ".lpm").mkdir(mode=0o700)
    (machine.home / ".lpm/.vault-fallback-key").write_text(f"raw:{value(64)}")
    (machine.home / ".lpm/.vault-fallback-key").chmod(0o600)
    (machine.home / "node_modules/.bin").mkdir(parents=True)
    (machine.home / "node_modules/.bin/true").symlink_to("/usr/bin/true")
    (machine.home / "package.json").write_text("{}")
    return lpm_verbs(machine, PEERS / "node_modules/@lpm-registry/cli-linux-x64/lpm", "exec", "true")


def age_recipient(machine: Machine) -> str:
    machine.run("age-keygen", "-o", "age.key")
    machine.variables |= dict.fromkeys(
        ["SOPS_AGE_KEY_FILE", "FNOX_AGE_KEY_FILE"], str(machine.home / "age.key")
    )
    return machine.run("age-keygen", "-y", "age.key").strip()


def sops(machine: Machine) -> Verbs:
    binary = PEERS / "sops"
    (machine.home / "s.env").write_text(
        machine.run(binary, "encrypt", "--age", age_recipient(machine), "plain.env")
    )
    return {
        "run": lambda: machine.time(binary, "exec-env", "s.env", "true"),
        "get": lambda: machine.time(binary, "decrypt", "--extract", '["KEY_7"]', "s.env"),
        "set": lambda: machine.time(binary, "set", "s.env", '["KEY_7"]', f'"{value()}"'),
    }


def fnox(machine: Machine) -> Verbs:
    binary = PEERS / "fnox"
    (machine.home / "fnox.toml").write_text(
        f'[providers.age]\ntype = "age"\nrecipients = ["{age_recipient(machine)}"]\n'
    )
    machine.run(binary, "import", "--provider", "age", "--force", "-i", "plain.env")
    return {
        "run": lambda: machine.time(binary, "exec", "--", "true"),
        "get": lambda: machine.time(binary, "get", "KEY_7"),
        "set": lambda: machine.time(binary, "set", "KEY_7", value(), "--provider", "age"),
    }


def dotenvx(machine: Machine) -> Verbs:
    binary = PEERS / "node_modules/.bin/dotenvx"
    shutil.copy(machine.home / "plain.env", machine.home / ".env")
    machine.run(binary, "encrypt", "-q")
    return {
        "run": lambda: machine.time(binary, "run", "-q", "--", "true"),
        "get": lambda: machine.time(binary, "get", "KEY_7"),
        "set": lambda: machine.time(binary, "set", "KEY_7", value(), "-q"),
    }


def measure(
    scratch: str, size: int, tools: dict[str, Callable[[Machine], Verbs]]
) -> dict[str, dict[str, float]]:
    verbs = {}
    for name, set_up in tools.items():
        machine = Machine(scratch, Path(shutil.which("node") or "").parent)
        machine.variables |= QUIET
        machine.write_secrets(size)
        verbs[name] = set_up(machine)
    medians = {}
    for verb in ["run", "get", "set"]:
        floor = {"env true": lambda: machine.time("/usr/bin/env", "true")}
        medians[verb] = in_turn({name: its[verb] for name, its in verbs.items()} | floor)
    return medians


def main() -> None:
    tools = {"lpm": ours, "upstream": upstream, "sops": sops, "fnox": fnox, "dotenvx": dotenvx}
    columns = ["env true", *tools]
    heading("Secrets", "Verb", *columns, "Lead")
    with tempfile.TemporaryDirectory() as scratch:
        for size in SIZES:
            medians = measure(scratch, size, tools)
            peers = tools.keys() - {"lpm"}
            best = {verb: min(times[peer] for peer in peers) for verb, times in medians.items()}
            for verb, times in medians.items():
                row(
                    size,
                    verb,
                    *(times.get(name, "-") for name in columns),
                    f"{best[verb] / times['lpm']:.1f}x",
                )
            for peer in peers:
                if all(times[peer] > HOPELESS * best[verb] for verb, times in medians.items()):
                    del tools[peer]


main()
