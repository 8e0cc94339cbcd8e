"""What a cached Rust plugin adds to a command. Usage: plugin_cost.py LPM [RUNS]

Times `lpm env get` in three scratch homes, in turns, and prints the medians. The plugin is the
frozen 0.1.0 factor, which does no I/O of its own, so the difference is the sandbox's cost.
"""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

PLUGIN = Path(__file__).resolve().parents[1] / "fixtures/plugins/0.1.0"
INSTALL = ["plugin", "install", "--yes", str(PLUGIN)]
CASES = {
    "no plugin": [],
    "installed but not needed": [INSTALL],
    "guarding the vault": [INSTALL, ["factor", "add", "frozen"], ["factor", "remove", "key-file"]],
}


def run(lpm: Path, home: str, arguments: list[str]) -> float:
    """Runs lpm, and gives the milliseconds that it took."""
    variables = {"HOME": home, "LPM_FACTOR": "key-file", "FROZEN_TOKEN": "0123456789abcdef" * 2}
    start = time.perf_counter()
    subprocess.run([lpm, *arguments], cwd=home, env=variables, check=True, capture_output=True)
    return (time.perf_counter() - start) * 1000


def main() -> None:
    lpm = Path(sys.argv[1]).resolve()
    runs = int(sys.argv[2]) if len(sys.argv) > 2 else 300
    with tempfile.TemporaryDirectory() as scratch:
        homes = {case: tempfile.mkdtemp(dir=scratch) for case in CASES}
        for case, steps in CASES.items():
            for arguments in [["env", "set", "KEY=value"], *steps]:
                run(lpm, homes[case], arguments)
        rounds = [[run(lpm, home, ["env", "get", "KEY"]) for home in homes.values()] for _ in range(runs)]
    medians = [statistics.median(times) for times in zip(*rounds, strict=True)]
    for case, median in zip(CASES, medians, strict=True):
        print(f"{case:26}{median:7.2f} ms{median - medians[0]:+7.2f} ms")


if __name__ == "__main__":
    main()
