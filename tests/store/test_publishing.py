import subprocess
import sys

import duckdb
import pytest

from tests.support import NO_PROJECTIONS, command, deliver, value, with_exposures
from warehouse import BusyError
from warehouse.store.files import take_lock

STATE = """
    SELECT (SELECT count(*) FROM history.releases), (SELECT count(DISTINCT population) FROM latest.deaths),
        (SELECT count(DISTINCT population) FROM latest.life_tables), (SELECT count(*) / 4995 FROM latest.life_tables)
"""
# Prints what it sees on one connection, each time it is asked.
PATIENT = """
import duckdb, sys
connection = duckdb.connect(sys.argv[1], read_only=True)
for _ in sys.stdin:
    print(*map(int, connection.sql(sys.argv[2]).fetchone()), flush=True)
"""
# Connects again and again until it sees the fourth release.
RESTLESS = """
import duckdb, sys
for _ in range(5000):
    with duckdb.connect(sys.argv[1], read_only=True) as connection:
        state = connection.sql(sys.argv[2]).fetchone()
    print(*state, flush=True)
    if state[0] == 4:
        break
"""


def analyst(script, house):
    arguments = [sys.executable, "-c", script, house.directory / "mortality.duckdb", STATE]
    return subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def test_analysts_never_block_a_refresh_or_see_half_a_release(new_warehouse):
    house = new_warehouse(NO_PROJECTIONS)
    deliver(house, {"a.csv": with_exposures("A")})
    with analyst(PATIENT, house) as patient, analyst(RESTLESS, house) as restless:

        def ask():
            print(file=patient.stdin, flush=True)
            return patient.stdout.readline().split()

        assert ask() == ["1"] * 4
        seen = [restless.stdout.readline()]
        for name in "BCD":
            assert deliver(house, {"a.csv": with_exposures(name)}).release
        assert ask() == ["1"] * 4
        seen += restless.stdout.readlines()
    states = [set(map(float, line.split())) for line in seen]
    assert all(len(state) == 1 for state in states)
    assert (states[0], states[-1]) == ({1}, {4})


def test_a_connection_in_this_process_does_not_hide_the_new_release(house):
    with duckdb.connect(house.directory / "mortality.duckdb", read_only=True):
        deliver(house, {"a.csv": "population,sex,year,births\nA,male,2000,5\n"})
        assert value(house, "SELECT count(*) FROM history.releases") == 1


def test_a_log_left_by_an_analysts_writes_is_not_replayed(house):
    published = house.directory / "mortality.duckdb"
    published.chmod(0o644)
    scribble = "import duckdb, os, sys; c = duckdb.connect(sys.argv[1]); c.sql('DROP VIEW latest.births'); os._exit(0)"
    subprocess.run([sys.executable, "-c", scribble, published], check=True)
    assert (house.directory / "mortality.duckdb.wal").exists()
    deliver(house, {"a.csv": "population,sex,year,births\nA,male,2000,5\n"})
    assert value(house, "SELECT births FROM latest.births") == 5


def test_a_deleted_file_is_published_again_and_an_intact_one_is_left(house):
    published = house.directory / "mortality.duckdb"
    published.unlink()
    assert "was replaced" in str(house.refresh())
    inode = published.stat().st_ino
    assert "was replaced" not in str(house.refresh())
    assert published.stat().st_ino == inode


def test_there_is_one_writer_at_a_time(house):
    with take_lock(house._home):
        assert "another refresh" in command("-C", house.directory, "refresh", status=1).stderr
        with pytest.raises(BusyError):
            house.upgrade()
        assert house.status().releases == 0
