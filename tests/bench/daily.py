#!/usr/bin/env python3
"""Measures redaction's throughput, `run` through the agent, and `set` as the history grows.

Usage: tests/bench/daily.py PATH_TO_RELEASE_LPM
"""

import random
import shutil
import statistics
import string
import subprocess
import sys
import tempfile
import time
from pathlib import Path

LPM = str(Path(sys.argv[1]).resolve())
RANDOM = random.Random(1)
TRUE = shutil.which("true") or "true"


class Machine:
    """A scratch home with a key file, and a project of `count` 40-byte secrets."""

    def __init__(self, folder: Path, count: int) -> None:
        folder.mkdir()
        self.folder = folder
        self.values = [
            "".join(RANDOM.choices(string.ascii_letters + string.digits, k=40)) for _ in range(count)
        ]
        (folder / ".env").write_text(
            "".join(f"K{index}={value}\n" for index, value in enumerate(self.values))
        )
        self.lpm("factor", "add", "key-file")
        self.lpm("env", "import", ".env")

    def lpm(self, *words: str, **variables: str) -> float:
        """Runs lpm, and gives the seconds that it took."""
        environment = {"HOME": str(self.folder), "PATH": "/usr/bin:/bin", **variables}
        start = time.perf_counter()
        subprocess.run(
            [LPM, *words],
            cwd=self.folder,
            env=environment,
            check=True,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        return time.perf_counter() - start


def redaction(root: Path) -> None:
    machine = Machine(root / "redaction", 1000)
    for kind, alphabet in [
        ("log text", string.ascii_lowercase + "     :/="),
        ("like the secrets", string.ascii_letters),
    ]:
        lines = ["".join(RANDOM.choices(alphabet, k=99)) for _ in range(20_000)]
        lines[::100] = RANDOM.choices(machine.values, k=len(lines) // 100)
        size = (machine.folder / "log").write_text("\n".join(lines) * 10)
        seconds = statistics.median(
            machine.lpm("run", "--redact", "--", "cat", *["log"] * 10) for _ in range(5)
        )
        print(f"redaction, 1,000 secrets, {kind}: {10 * size / seconds / 1e6:.0f} MB/s (goal: 200)")


def agent(root: Path) -> None:
    plain, guarded = Machine(root / "key-file", 50), Machine(root / "passphrase", 50)
    guarded.lpm("factor", "add", "passphrase", LPM_PASSPHRASE="for measuring")
    guarded.lpm("factor", "remove", "key-file", "--yes")
    guarded.lpm("unlock", "--max", "5m", LPM_PASSPHRASE="for measuring")
    try:
        pairs = [(plain.lpm("run", "--", TRUE), guarded.lpm("run", "--", TRUE)) for _ in range(300)]
    finally:
        guarded.lpm("lock")
    file, held = (statistics.median(times) * 1000 for times in zip(*pairs, strict=True))
    print(f"run: {file:.2f} ms by key file, {held:.2f} ms by agent: {held / file:.2f} times (goal: 1.5)")


def history(root: Path) -> None:
    machine = Machine(root / "history", 50)
    times = [machine.lpm("env", "set", f"K0={index:040}") * 1000 for index in range(3000)]
    first, last = statistics.median(times[:200]), statistics.median(times[-200:])
    print(f"set: {first:.2f} ms at first, {last:.2f} ms after 3,000 changes")


with tempfile.TemporaryDirectory() as scratch:
    for measure in (redaction, agent, history):
        measure(Path(scratch))
