"""Warehouses from earlier versions, from later ones, and from backups."""

import io
import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import duckdb
import pytest

from tests.postgres import binaries
from tests.support import (
    NO_PROJECTIONS,
    ROOT,
    contents,
    database_name,
    deliver,
    execute,
    rows,
    with_exposures,
    with_later_format,
)
from tests.test_docs import blocks
from warehouse import Warehouse, WarehouseError
from warehouse.store import schema

# The full hash of every released version's commit. Each must open in this one, for good.
RELEASED = ("99625c11fbeccdc6756a9b8ba362330bae31050f",)

BIRTHS = "population,sex,year,births\nA,male,2000,{}\n"
# Run by the earlier version, and so written with public names only.
BUILD = """
import sys, warehouse
code, folder, *files = sys.argv[1:]
assert warehouse.__file__.startswith(code), warehouse.__file__
house = warehouse.Warehouse.init(folder)
for file in files:
    house.ingest(file)
    house.refresh()
views = "SELECT table_name FROM information_schema.tables WHERE table_schema = 'history'"
for view in house.sql(views)["table_name"]:
    house.sql(f"SELECT * FROM history.{view}").to_parquet(f"{folder}/{view}.parquet")
"""


def has_history():
    """Not so in a shallow clone, or in a snapshot of the files."""

    def git(*arguments):
        return subprocess.run(["git", "rev-parse", *arguments], cwd=ROOT, capture_output=True)

    return git("--is-shallow-repository").stdout == b"false\n" and not git("--verify", "HEAD~1").returncode


def checked_out(commit, folder):
    done = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
    if done.returncode:
        (pytest.fail if os.environ.get("CI") and has_history() else pytest.skip)(done.stderr.decode())
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.mark.parametrize("commit", RELEASED)
def test_a_warehouse_built_by_an_earlier_commit_keeps_its_rows_and_goes_on(engine, commit, request, tmp_path):
    code, folder = checked_out(commit, tmp_path / "code"), tmp_path / "home"
    folder.mkdir()
    settings = "[projections.lee_carter]\nenabled = false\n"
    if engine == "postgres":
        server = request.getfixturevalue("postgres")
        settings = f'database = "{server.url(server.new_database())}"\n{settings}'
    (folder / "warehouse.toml").write_text(settings)
    (tmp_path / "a.csv").write_text(with_exposures(last_year=2002))
    (tmp_path / "b.csv").write_text(BIRTHS.format(5))
    arguments = [sys.executable, "-c", BUILD, code, folder, tmp_path / "b.csv", tmp_path / "a.csv"]
    subprocess.run(arguments, cwd=code, env={**os.environ, "PYTHONPATH": str(code)}, check=True)

    house = Warehouse.open(folder)
    house.upgrade()
    saved = sorted(folder.glob("*.parquet"))
    assert len(saved) > 20
    with duckdb.connect() as local:
        for path in saved:
            then = local.read_parquet(str(path))
            now = local.from_df(house.sql(f"SELECT {', '.join(then.columns)} FROM history.{path.stem}"))
            assert sorted(now.fetchall(), key=repr) == sorted(then.fetchall(), key=repr), path.stem
    result = deliver(house, {"b.csv": BIRTHS.format(6)})
    assert (result.release_no, result.changes) == (3, {"revised": 1, "added": 0, "removed": 0})


def test_a_newer_format_is_refused(engine, house):
    execute(house, "UPDATE store.alembic_version SET version_num = '9999'")
    for action in (house.refresh, house.upgrade, lambda: house.withdraw(1)):
        with pytest.raises(WarehouseError, match="format 9999, from a newer"):
            action()


def test_an_older_format_is_backed_up_and_migrated_whole(engine, new_warehouse, tmp_path, monkeypatch):
    house = new_warehouse(NO_PROJECTIONS)
    deliver(house, {"a.csv": with_exposures(last_year=2002)})
    before = contents(house)
    assert house.upgrade() is None
    with monkeypatch.context() as patch:
        patch.setattr(schema, "MIGRATIONS", with_later_format(tmp_path))
        with pytest.raises(WarehouseError, match="run `warehouse upgrade`"):
            house.refresh()
        backup = house.upgrade()
        assert rows(house, "SELECT DISTINCT later - year FROM store.deaths") == [(0,)]
        assert contents(house) == before
        assert house.refresh().release is None

    # Back with the earlier version, the backup is a working database.
    (tmp_path / "restored/private").mkdir(parents=True)
    shutil.copyfile(backup, tmp_path / "restored/private/working.duckdb")
    assert contents(Warehouse.init(tmp_path / "restored")) == before


def test_the_manuals_backup_restores(engine, house, request, tmp_path):
    deliver(house, {"a.csv": BIRTHS.format(5)}, name="kept")
    (tmp_path / "b.csv").write_text(BIRTHS.format(6))
    house.ingest(tmp_path / "b.csv")
    programs, variables = [Path(sys.executable).parent], {"WAREHOUSE_HOME": str(house.directory)}
    if engine == "postgres":
        server, name = request.getfixturevalue("postgres"), database_name(house)
        programs.append(binaries())
        variables |= {"WAREHOUSE_DATABASE_URL": str(house._home.server), "PGPASSWORD": server.password}
    environment = (
        os.environ | variables | {"PATH": os.pathsep.join([*map(str, programs), os.environ["PATH"]])}
    )
    steps = dict(blocks("operations.md", "sh"))

    subprocess.run(["bash", "-euc", steps[f"backup-{engine}"]], cwd=tmp_path, env=environment, check=True)
    shutil.rmtree(house.directory)
    if engine == "postgres":
        server.run(f"DROP DATABASE {name} WITH (FORCE)")
        server.run(f"CREATE DATABASE {name} OWNER office")
    subprocess.run(["bash", "-euc", steps[f"restore-{engine}"]], cwd=tmp_path, env=environment, check=True)
    assert house.status().release == "kept"
    assert house.refresh().warnings == ()
    assert rows(house, "SELECT births FROM history.births ORDER BY release_no") == [(5,), (6,)]
    if engine == "postgres":
        shutil.rmtree(house.directory / "private/archive")
        assert "lacks 2 of the releases' files" in house.refresh().warnings[0]
