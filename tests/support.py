"""Simulated files and small helpers that several test modules use."""

import os
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

from warehouse.demo.layouts import hmd_text, tidy_csv
from warehouse.demo.simulation import simulate
from warehouse.store.views import definitions

ROOT = Path(__file__).resolve().parent.parent
NO_PROJECTIONS = "[projections.targeting]\nenabled = false\n[projections.lee_carter]\nenabled = false\n"


@cache
def country(seed=1, births=40_000, first_year=2000, last_year=2014):
    return simulate(seed=seed, births=births, first_year=first_year, last_year=last_year)


def with_exposures(name="A", **options):
    c = country(**options)
    return tidy_csv(name, "year", c.years, deaths=c.deaths, exposure=c.exposure)


def with_populations(c, name="A"):
    return {
        "deaths.txt": hmd_text(name, "Deaths (period 1x1)", c.years, c.deaths),
        "people.txt": hmd_text(name, "Population size", [*c.years, c.years[-1] + 1], c.population),
    }


def drop(house, files):
    for name, text in files.items():
        path = house.directory / "inbox" / name
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        # As if it had arrived a minute ago, so that the refresh need not wait for it to settle.
        os.utime(path, (time.time() - 60,) * 2)


def deliver(house, files, **options):
    drop(house, files)
    return house.refresh(**options)


def configure(house, settings):
    (house.directory / "warehouse.toml").write_text(settings)


def rows(house, query, *parameters):
    return [tuple(row.values()) for row in house._rows(query, parameters).to_pylist()]


def value(house, query, *parameters):
    [(only,)] = rows(house, query, *parameters)
    return only


def checks(house):
    return {name for (name,) in rows(house, "SELECT check_name FROM latest.findings")}


def contents(house, where="TRUE", schemas=("history",)):
    """The size and a checksum of every view, leaving out the time at which releases were made."""
    parts = [
        f"SELECT '{view.schema}.{view.name}', count(*) AS n, sum(hash(v) % 1000000007) AS checksum FROM "
        f"(SELECT COLUMNS(c -> c <> 'created_at') FROM {view.schema}.{view.name} WHERE {where}) AS v"
        for view in definitions()
        if view.schema in schemas
    ]
    return {name: (count, checksum) for name, count, checksum in rows(house, " UNION ALL ".join(parts))}


def command(*arguments, status=0, **options):
    done = subprocess.run(
        [sys.executable, "-m", "warehouse", *map(str, arguments)], capture_output=True, text=True, **options
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def grid(house, view, column, where="TRUE"):
    """A column as an array of (sexes, years, ages)."""
    frame = house.sql(
        f"SELECT sex, year, {column} AS x FROM latest.{view} WHERE sex <> 'total' AND {where} ORDER BY sex, year, age"
    )
    return frame["x"].to_numpy().reshape(2, frame["year"].nunique(), -1)
