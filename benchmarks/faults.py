"""The whole sweep of faults, on both engines: python -m benchmarks.faults [--kills 50] [--others 14]

Run as root, it fills a real file system: a small one in memory, in a mount namespace of its own.
Otherwise it limits the size of files instead, which leaves the server's disk alone.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

from tests.faults.trials import Trials
from tests.postgres import binaries, running_postgres, server_account


def can_mount():
    probe = ["unshare", "--mount", "true"]
    return bool(shutil.which("unshare")) and not subprocess.run(probe, capture_output=True).returncode


def sweep(engine, counts, first_seed, mount):
    failures = 0
    with ExitStack() as stack:
        folder, disk = Path(stack.enter_context(tempfile.TemporaryDirectory())), None
        if mount:
            disk = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            subprocess.run(["mount", "-t", "tmpfs", "-o", "size=128m", "tmpfs", disk], check=True)
            stack.callback(subprocess.run, ["umount", "--lazy", disk], check=True)
        server = stack.enter_context(running_postgres()) if engine == "postgres" else None
        if server and disk:
            (disk / "tablespace").mkdir()
            os.chown(disk / "tablespace", server_account().get("user", -1), -1)
            server.run(f"CREATE TABLESPACE small OWNER office LOCATION '{disk}/tablespace'")
        trials = Trials(folder, server, disk)
        for fault, count in counts.items():
            if fault == "lost_connection" and not server:
                continue
            tally = Counter()
            for seed in range(first_seed, first_seed + count):
                try:
                    stopped, seen = getattr(trials, fault)(seed)
                    tally.update({"stopped": stopped, seen: 1})
                except AssertionError as error:
                    tally["failed"] += 1
                    print(f"{engine}, {fault}, seed {seed}: {error}", file=sys.stderr)
            figures = [count, *(tally[name] for name in ("stopped", "old", "new", "failed"))]
            print(f"| {engine} | {fault.replace('_', ' ')} | {' | '.join(map(str, figures))} |", flush=True)
            failures += tally["failed"]
    return failures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engine", choices=["duckdb", "postgres"], help="default: both")
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--others", type=int, default=14, help="trials of each other fault")
    parser.add_argument("--seed", type=int, default=0, help="the first seed")
    parser.add_argument("--in-namespace", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.engine != "duckdb" and not binaries():
        sys.exit("PostgreSQL's server is not installed; install it, or add --engine duckdb")
    if not options.in_namespace and can_mount():
        os.execvp("unshare", ["unshare", "--mount", sys.executable, *sys.orig_argv[1:], "--in-namespace"])
    os.environ.pop("WAREHOUSE_DATABASE_URL", None)
    print("A full disk is", "a real one.\n" if options.in_namespace else "a limit on the size of files.\n")
    print("| Engine | Fault | Trials | Runs stopped | Old release seen | New release seen | Failed |")
    print("|---|---|---|---|---|---|---|", flush=True)
    others = dict.fromkeys(("full_disk", "lost_connection", "two_at_once"), options.others)
    engines = [options.engine] if options.engine else ["duckdb", "postgres"]
    counts = {"kill": options.kills, **others}
    sys.exit(bool(sum(sweep(engine, counts, options.seed, options.in_namespace) for engine in engines)))


if __name__ == "__main__":
    main()
