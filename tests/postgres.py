"""A throw-away PostgreSQL server on loopback."""

import os
import pwd
import secrets
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import psycopg


def binaries():
    """The folder of the server's programs, or None. Debian keeps them off the path."""
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda path: float(path.parts[-3]))
    found = shutil.which("initdb") or (debian and debian[-1])
    return Path(found).resolve().parent if found else None


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def server_account():
    """PostgreSQL does not run as root."""
    if os.geteuid():
        return {}
    account = pwd.getpwnam("nobody")
    return {"user": account.pw_uid, "group": account.pw_gid, "extra_groups": []}


class Postgres:
    """`office` is an ordinary role that owns each warehouse, `analyst` has no rights, and `admin` has all."""

    def __init__(self):
        self.port, self.password, self._numbers = free_port(), f"secret-{secrets.token_hex(8)}", count(1)

    def url(self, name, role="office"):
        return f"postgresql://{role}:{self.password}@127.0.0.1:{self.port}/{name}"

    def run(self, statement, name="postgres", role="admin"):
        with psycopg.connect(self.url(name, role), autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None

    def new_database(self, template="template1", options=""):
        name = f"warehouse_{next(self._numbers)}"
        self.run(f"CREATE DATABASE {name} OWNER office TEMPLATE {template} {options}")
        return name

    def cut_off(self, name):
        """End every connection to the database, as a restart of the server would."""
        self.run(f"SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = '{name}'")


@contextmanager
def running_postgres():
    server, account = Postgres(), server_account()
    with tempfile.TemporaryDirectory(prefix="postgres-") as name:
        folder = Path(name)
        (folder / "password").write_text(server.password)
        if account:
            os.chown(folder, account["user"], account["group"])
            os.chown(folder / "password", account["user"], account["group"])
        setup = "-D data -U admin --pwfile password -A scram-sha-256 -E UTF8 --locale C --no-sync"
        subprocess.run(
            [binaries() / "initdb", *setup.split()],
            cwd=folder,
            check=True,
            stdout=subprocess.DEVNULL,
            **account,
        )
        options = [
            "listen_addresses=127.0.0.1",
            f"port={server.port}",
            "unix_socket_directories=",
            "fsync=off",
        ]
        arguments = [binaries() / "postgres", "-D", "data", *(f"--{option}" for option in options)]
        with (
            (folder / "log").open("wb") as log,
            subprocess.Popen(arguments, cwd=folder, stdout=log, stderr=log, **account) as process,
        ):
            try:
                _wait_for(server, process, folder / "log")
                for role in ("office", "analyst"):
                    server.run(f"CREATE ROLE {role} LOGIN PASSWORD '{server.password}'")
                yield server
            finally:
                process.send_signal(signal.SIGQUIT)


def _wait_for(server, process, log):
    for _ in range(1200):
        with suppress(psycopg.OperationalError):
            server.run("SELECT 1")
            return
        if process.poll() is not None:
            break
        time.sleep(0.05)
    raise RuntimeError(f"PostgreSQL did not start:\n{log.read_text()}")
