"""Trials of a disturbed night against an undisturbed one. Each raises AssertionError if a promise is broken."""

import hashlib
import random
import shutil
from contextlib import contextmanager

from tests.faults.night import PHASES, PROCESSES, CutOff, FillDisk, Kill, LimitFiles, Meet, Night
from tests.support import contents, deliver, drop, with_exposures, with_later_format
from warehouse import Warehouse

SETTINGS = """
[inbox]
settle_seconds = 0
[projections.targeting]
enabled = false
[projections.lee_carter]
enabled = false
[[sources]]
name = "registry"
path = "registry"
"""
BIRTHS = "population,sex,year,births\nA,male,{},{}\n"
# Files that disagree, so that the result changes if only some of them are read again.
SOURCE, STAGED = BIRTHS.format(2000, 1), BIRTHS.format(2001, 2)
INBOX = {
    "a.csv": with_exposures("A", seed=2, last_year=2001),
    "bad.txt": "<html>",
    "coarse.csv": "population,sex,year,age,deaths\nA,male,2000,0-99,8\nA,male,2000,100+,1\n",
    "late.csv": BIRTHS.format(2000, 3) + "A,male,2001,4\n",
}


class Trials:
    """A warehouse with one release and an upgrade due, and files waiting in each of three ways.

    `disk` is a small file system that may be filled, with the server's tablespace `small` on it.
    """

    def __init__(self, folder, server=None, disk=None):
        self._folder, self._server, self._disk = folder, server, disk
        self._migrations = with_later_format(folder)
        template = server and server.new_database()
        (folder / "start/registry").mkdir(parents=True)
        self._configure(folder / "start", template)
        house = Warehouse.init(folder / "start")
        deliver(house, {"a.csv": with_exposures("A", last_year=2001)}, as_of="2020-01-01")
        (folder / "start/registry/births.csv").write_text(SOURCE)
        (folder / "staged.csv").write_text(STAGED)
        house.ingest(folder / "staged.csv")
        drop(house, INBOX)
        self._before = contents(house)
        self._starts = {"migration": (folder / "start", template)}
        with self._copy("migration") as (house, database):
            migrating = Night(house.directory, self._migrations, upgrade=True, refresh=False).wait()
            # Later phases start from here, to save time.
            upgraded = shutil.copytree(house.directory, folder / "upgraded")
            self._starts |= dict.fromkeys(PHASES[1:], (upgraded, server and server.new_database(database)))
            refreshing = Night(house.directory, self._migrations, upgrade=False).wait()
            assert house.status().release == "2021-01-01", refreshing
            self._moments, self._after = migrating["moments"] + refreshing["moments"], contents(house)

    def _configure(self, folder, database):
        line = f'database = "{self._server.url(database)}"' if database else ""
        (folder / "warehouse.toml").write_text(line + SETTINGS)

    @contextmanager
    def _copy(self, phase, disk=None):
        start, template = self._starts[phase]
        folder = shutil.copytree(start, (disk or self._folder) / "trial")
        database = template and self._server.new_database(template, "TABLESPACE small" * bool(disk))
        self._configure(folder, database)
        try:
            yield Warehouse.open(folder), database
        finally:
            shutil.rmtree(folder)
            if database:
                self._server.run(f"DROP DATABASE {database} WITH (FORCE)")

    def _point(self, seed):
        """Successive seeds go through the phases in turn."""
        draws, phase = random.Random(seed), PHASES[seed % len(PHASES)]
        return draws, (phase, draws.randint(1, self._moments[phase]))

    def _strike(self, house, fault, at):
        upgrade = at[0] == "migration"
        told = Night(house.directory, self._migrations, upgrade=upgrade, fault=fault, at=at).wait()
        assert told.get("struck"), f"the night never came to {at}: {told}"
        return told

    def kill(self, seed):
        draws, at = self._point(seed)
        with self._copy(at[0]) as (house, _):
            told = self._strike(house, Kill(draws.choice([0, draws.uniform(0, 0.01)])), at)
            assert told["killed"], told
            return self._judge(house, told)

    def full_disk(self, seed):
        draws, at = self._point(seed)
        spare = draws.choice([0, 4096, draws.randrange(1 << 19)])
        with self._copy(at[0], self._disk) as (house, _):
            fault = FillDisk(self._disk / "ballast", spare) if self._disk else LimitFiles(spare)
            told = self._strike(house, fault, at)
            if self._disk:
                fault.ballast.unlink()
            return self._judge(house, told)

    def lost_connection(self, seed):
        _, at = self._point(seed)
        with self._copy(at[0]) as (house, database):
            return self._judge(house, self._strike(house, CutOff(self._server, database), at))

    def two_at_once(self, seed):
        """On a server, every other trial has the second run from a folder of its own, as on another machine."""
        barrier, delay = PROCESSES.Barrier(2), random.Random(seed).uniform(0, 0.1) * (seed > 1)
        with self._copy("intake") as (house, database):
            other = house.directory
            if database and seed % 2:
                other = shutil.copytree(other, other / "elsewhere")
            nights = [
                Night(folder, self._migrations, upgrade=False, fault=Meet(barrier, wait))
                for folder, wait in ((house.directory, 0), (other, delay))
            ]
            idle, busy = sorted(
                (night.wait() for night in nights), key=lambda told: bool(told.get("release"))
            )
            assert busy.get("release"), busy
            assert not idle.get("release"), idle
            assert idle.get("error", "BusyError").startswith("BusyError"), idle
            return self._judge(house, idle)

    def _judge(self, house, told):
        """Returns whether the night was stopped, and which release analysts saw after it."""
        assert "crash" not in told, told["crash"]
        seen = contents(house)
        assert seen in (self._before, self._after), "analysts saw part of a release"
        self._check_files(house)
        # Only an upgrade that did not end is run again.
        again = Night(house.directory, self._migrations, upgrade=not told.get("upgraded")).wait()
        assert "release" in again, again
        assert contents(house) == self._after, "the results differ from an undisturbed night's"
        status = house.status()
        assert (status.inbox, status.staged, status.rejected) == ((), (), ("bad.txt",)), status
        self._check_files(house)
        return told["killed"] or "error" in told, "old" if seen == self._before else "new"

    def _check_files(self, house):
        home = house._home
        for name, text in {**INBOX, "staged.csv": STAGED}.items():
            archived = home.archived(hashlib.sha256(text.encode()).hexdigest())
            places = (home.inbox / name, home.rejected / name, archived)
            assert any(path.exists() and path.read_text() == text for path in places), f"{name} was lost"
