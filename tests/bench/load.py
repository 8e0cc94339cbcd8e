"""Audited pulls against /healthz, with wrk on loopback, on SQLite and on PostgreSQL."""

import json
import os
import re
import socket
import sqlite3
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from pathlib import Path

from account import Account
from rig import Machine, heading, row, server

BINARIES = Path(sys.argv[1]).resolve()
LPM = BINARIES / "lpm"
CONNECTIONS, SECONDS, ROUNDS = 200, 3, 5
SIZES = [1000, 100_000]

PULL_AT_RANDOM = """
wrk.headers["Authorization"] = "Bearer %s"
wrk.headers["X-LPM-Vault-Request-Nonce"] = "0123456789abcdef0123456789abcdef"
request = function() return wrk.format("GET", "/api/vaults/v" .. math.random(%d) .. "/sync") end
"""
# Copies of one real vault's rows. The server checks a revision when it is pushed, not when it is pulled.
NUMBERS = "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {last}) "
COPIES = [
    "INSERT INTO vaults SELECT owner || '/v' || i, owner, 'v' || i, name, env_schema, version, lineage, chain_index,"
    " escrowed, withdrawn, payer, 0, 0, updated_at FROM vaults, n WHERE id = '{place}'",
    "INSERT INTO revisions SELECT '{owner}/v' || i, version, epoch, author, created_at, content FROM revisions, n WHERE place = '{place}'",
    "INSERT INTO wraps SELECT '{owner}/v' || i, epoch, identity, sharing, digest, wraps FROM wraps, n WHERE place = '{place}'",
]

Sql = Callable[[str], object]
# It gives the server's flags, and a way to run statements.
Database = Callable[[Machine], AbstractContextManager[tuple[list[str], Sql]]]
Rate = tuple[float, int]


def wrk(host: Machine, *arguments: str) -> Rate:
    """Requests a second, and how many failed."""
    output = host.run("wrk", "-t1", f"-c{CONNECTIONS}", f"-d{SECONDS}s", "--timeout", "10s", *arguments)
    failures = re.findall(r"(?:connect|read|write|timeout|responses:) (\d+)", output)
    return float(re.findall(r"Requests/sec:\s+([\d.]+)", output)[0]), sum(map(int, failures))


@contextmanager
def filled(scratch: str, database: Database, vaults: int) -> Iterator[Callable[[], tuple[Rate, Rate]]]:
    """A server with so many vaults, and a function that loads it with /healthz and then with pulls."""
    host, user = Machine(scratch), Machine(scratch)
    with database(host) as (flags, sql), server(BINARIES, host, *flags) as (url, _):
        user.enter(LPM, "signup", url)
        user.write_secrets(50)
        user.run(LPM, "env", "import", "plain.env")
        user.run(LPM, "env", "push")
        account = Account(user, url)
        owner = f"account:{account.key.public_key().public_bytes_raw().hex()}"
        place = f"{owner}/{json.loads((user.home / 'lpm.json').read_text())['vault']}"
        for statement in COPIES:
            sql((NUMBERS + statement).format(last=vaults, owner=owner, place=place))
        sql("ANALYZE")
        (host.home / "pull.lua").write_text(PULL_AT_RANDOM % (account.token, vaults))
        yield lambda: (wrk(host, f"{url}/healthz"), wrk(host, "-s", "pull.lua", url))


def measure(name: str, scratch: str, database: Database) -> None:
    """The two sizes take turns, so that they share any noise."""
    with ExitStack() as servers:
        loads = [servers.enter_context(filled(scratch, database, vaults)) for vaults in SIZES]
        os.sync()
        turns = [[load() for load in loads] for _ in range(ROUNDS)]
    for vaults, rounds in zip(SIZES, zip(*turns, strict=True), strict=True):
        health, pulls = (statistics.median(rate for rate, _ in runs) for runs in zip(*rounds, strict=True))
        errors = sum(failed for runs in rounds for _, failed in runs)
        row(name, f"{vaults:,}", f"{health:,.0f}", f"{pulls:,.0f}", f"{pulls / health:.0%}", errors)


@contextmanager
def sqlite(host: Machine) -> Iterator[tuple[list[str], Sql]]:
    def run(statement: str) -> None:
        file = host.home / "lpm-server-data/lpm.sqlite"
        with closing(sqlite3.connect(file, isolation_level=None)) as database:
            database.execute(statement)
            database.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    yield [], run


@contextmanager
def postgres(_: Machine) -> Iterator[tuple[list[str], Sql]]:
    """A cluster with PostgreSQL's own defaults, so that commits are durable."""
    programs = max(Path("/usr/lib/postgresql").glob("*/bin"))
    as_user = {"user": "nobody", "group": "nogroup"} if os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory() as folder, closing(socket.create_server(("127.0.0.1", 0))) as probe:
        port = probe.getsockname()[1]
        probe.close()
        os.chmod(folder, 0o777)
        url = f"postgres://lpm@127.0.0.1:{port}/postgres"

        def run(program: str, *words: str) -> None:
            subprocess.run(
                [programs / program, *words], cwd=folder, check=True, stdout=subprocess.DEVNULL, **as_user
            )

        run("initdb", "--no-sync", "--auth=trust", "--username=lpm", "--encoding=UTF8", "--locale=C", "data")
        run("pg_ctl", "-D", "data", "-l", "log", "-o", f"-h 127.0.0.1 -p {port} -k {folder}", "start")
        try:
            yield ["--database-url", url], lambda statement: run("psql", "-X", url, "-c", statement)
        finally:
            run("pg_ctl", "-D", "data", "-m", "immediate", "stop")


def main() -> None:
    heading("Database", "Vaults", "/healthz a second", "Audited pulls a second", "Share", "Errors")
    with tempfile.TemporaryDirectory() as scratch:
        measure("SQLite", scratch, sqlite)
        measure("PostgreSQL", scratch, postgres)


main()
