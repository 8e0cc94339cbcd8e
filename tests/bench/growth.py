"""Time and memory as a vault grows to its limits."""

import sys
import tempfile
from pathlib import Path

from rig import Machine, heading, in_turn, row, value

LPM = Path(sys.argv[1], "lpm").resolve()


def measure(scratch: str, count: int, size: int) -> None:
    machine = Machine(scratch)
    machine.write_secrets(count, size)
    importing = machine.time(LPM, "env", "import", "plain.env")
    get = (LPM, "env", "get", "KEY_7", "--reveal")
    times = in_turn(
        {
            "get": lambda: machine.time(*get),
            "set": lambda: machine.time(LPM, "env", "set", f"KEY_7={value()}"),
        },
        seconds_each=1,
    )
    memory = machine.peak_mib(*get), machine.peak_mib(LPM, "env", "set", f"KEY_7={value()}")
    row(f"{count:,} of {size} bytes", importing, times["get"], times["set"], *memory)
    if count == 50:
        peak.append(machine.peak_mib(LPM, "run", "--", "true"))


peak: list[float] = []
heading("Values", "import, ms", "get, ms", "set, ms", "get, MiB", "set, MiB")
with tempfile.TemporaryDirectory() as folder:
    for shape in [(50, 40), (1000, 40), (10_000, 40), (100_000, 40), (100_000, 300)]:
        measure(folder, *shape)
print(f"\n`lpm run -- true` with 50 values peaks at {peak[0]:.1f} MiB.")
