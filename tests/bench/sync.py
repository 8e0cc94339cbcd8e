"""Push and pull with 1,000 secrets, an org of 500, and the idle server."""

import json
import statistics
import sys
import tempfile
from pathlib import Path

from account import Account
from rig import Machine, heading, in_turn, resident_mib, row, server, value

BINARIES = Path(sys.argv[1]).resolve()
LPM = BINARIES / "lpm"
MEMBERS, HISTORY, ORGS = 500, 500, 5


def change(machine: Machine) -> float:
    return machine.time(LPM, "env", "set", f"KEY_7={value()}")


def one_round(writer: Machine, reader: Machine, *whose: str) -> dict[str, float]:
    """Each push has a change to send, and each pull one to take in."""
    steps = {"set": lambda: change(writer), "push": lambda: writer.time(LPM, "env", "push", *whose)}
    return in_turn(
        steps | {"pull": lambda: reader.time(LPM, "env", "pull", *whose)}, rounds=40, seconds_each=60
    )


def measure(scratch: str, url: str, pid: int) -> None:
    fresh = resident_mib(pid)
    writer, reader = Machine(scratch), Machine(scratch)
    writer.enter(LPM, "signup", url)
    reader.enter(LPM, "login", url)
    writer.write_secrets(1000)
    writer.run(LPM, "env", "import", "plain.env")
    (reader.home / "lpm.json").write_text((writer.home / "lpm.json").read_text())

    young = one_round(writer, reader)
    used = resident_mib(pid)
    for _ in range(HISTORY):
        change(writer)
        writer.run(LPM, "env", "push")
    reader.run(LPM, "env", "pull")
    old = one_round(writer, reader)

    shares, removals = [], []
    for org in (f"org{number}" for number in range(ORGS)):
        writer.run(LPM, "org", "create", org)
        Account(writer, url).add_members(org, MEMBERS - 1)
        # The chain is verified once, here, as it would have been a few entries at a time.
        member = json.loads(writer.run(LPM, "--json", "org", "members", org))["members"][-1]["email"]
        shares.append(writer.time(LPM, "env", "share", "--org", org))
        removals.append(writer.time(LPM, "org", "remove", org, member, "--yes"))
    reader.run(LPM, "env", "pull", "--org", org)
    team = one_round(writer, reader, "--org", org)

    heading("With 1,000 secrets", "ms", "Against")
    row("local `set`", young["set"], "")
    row("`pull`", young["pull"], f"{young['pull'] / young['set']:.1f}x `set`")
    row("`push`", young["push"], "")
    for verb in ["pull", "push"]:
        row(f"`{verb}` after {HISTORY} more versions", old[verb], f"{old[verb] / young[verb]:.2f}x before")
    for name, times in [("`share` to", shares), ("`org remove` from", removals)]:
        row(
            f"{name} {MEMBERS} members",
            statistics.median(times),
            f"{statistics.median(times) / young['push']:.1f}x `push`",
        )
    for verb in ["pull", "push"]:
        row(f"`{verb}` in that org", team[verb], "")
    print(
        f"\nThe idle server is resident in {fresh:.1f} MiB at first, and {used:.1f} MiB after two sign-ins and 80 syncs."
    )


with tempfile.TemporaryDirectory() as folder, server(BINARIES, Machine(folder)) as (address, process):
    measure(folder, address, process)
