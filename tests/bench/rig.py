"""Scratch machines, servers and timing, for the parts of the benchmark."""

import os
import re
import secrets
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

Timed = Callable[[], float]


class Machine:
    """A scratch home, which is also the project folder, with no keyring."""

    def __init__(self, parent: str, *path: Path) -> None:
        self.home = Path(tempfile.mkdtemp(dir=parent))
        self.variables = {
            "HOME": str(self.home),
            "PATH": ":".join([*map(str, path), "/usr/bin", "/bin"]),
            "XDG_RUNTIME_DIR": str(self.home),
        }

    def run(self, *words: str | Path, timeout: float = 600) -> str:
        done = subprocess.run(
            words, cwd=self.home, env=self.variables, capture_output=True, text=True, timeout=timeout
        )
        assert done.returncode == 0, f"{words}: {done.stderr}"
        return done.stdout

    def time(self, *words: str | Path) -> float:
        """Milliseconds from spawning to reaping. The first word is a full path."""
        os.chdir(self.home)
        quiet = [(os.POSIX_SPAWN_OPEN, descriptor, os.devnull, os.O_RDWR, 0) for descriptor in range(3)]
        start = time.perf_counter()
        _, status = os.waitpid(os.posix_spawn(words[0], words, self.variables, file_actions=quiet), 0)
        elapsed = time.perf_counter() - start
        assert status == 0, f"{words} ended with {status}"
        return elapsed * 1000

    def peak_mib(self, *words: str | Path) -> float:
        self.run("/usr/bin/time", "--format=%M", "--output=peak", *words)
        return int((self.home / "peak").read_text()) / 1024

    def write_secrets(self, count: int, size: int = 40) -> None:
        (self.home / "plain.env").write_text(
            "".join(f"KEY_{index}={value(size)}\n" for index in range(count))
        )

    def enter(self, lpm: Path, verb: str, url: str) -> None:
        (self.home / "password").write_text("sign-in-words")
        (self.home / "encryption").write_text("encryption-words")
        files = ["--password-file", "password", "--encryption-password-file", "encryption"]
        self.run(lpm, verb, "--server", url, "--email", "bench@example.test", *files)


def value(size: int = 40) -> str:
    return secrets.token_hex(size // 2)


def in_turn(cases: dict[str, Timed], rounds: int = 200, seconds_each: float = 4) -> dict[str, float]:
    """Medians. The cases take turns, so that they share any noise, and a slow one drops out early."""
    samples: dict[str, list[float]] = {name: [] for name in cases}
    for _ in range(rounds):
        for name, case in cases.items():
            if len(samples[name]) < 3 or sum(samples[name]) < seconds_each * 1000:
                samples[name].append(case())
    return {name: statistics.median(times) for name, times in samples.items()}


def row(*cells: object) -> None:
    print(
        "|",
        " | ".join(f"{cell:,.2f}" if isinstance(cell, float) else str(cell) for cell in cells),
        "|",
        flush=True,
    )


def heading(*cells: str) -> None:
    row(*cells)
    print("|---" * len(cells) + "|")


@contextmanager
def server(binaries: Path, host: Machine, *flags: str) -> Iterator[tuple[str, int]]:
    """The address and process id of a server on loopback. It logs as usual, to nowhere."""
    command = [
        binaries / "lpm-server",
        "serve",
        "--listen",
        "127.0.0.1:0",
        "--signup",
        "open",
        "--requests-per-minute",
        "0",
        *flags,
    ]
    options = {
        "cwd": host.home,
        "env": host.variables,
        "stdout": subprocess.PIPE,
        "stderr": subprocess.DEVNULL,
    }
    with subprocess.Popen(command, text=True, **options) as process:
        try:
            yield process.stdout.readline().split()[-1], process.pid
        finally:
            process.terminate()


def resident_mib(pid: int) -> float:
    return int(re.findall(r"VmRSS:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) / 1024
