"""What changed between any two releases, and what each change did to life expectancy."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from warehouse._errors import WarehouseError
from warehouse.pipeline.attribution import CAUSES, KEY, Side, revisions, split
from warehouse.store.files import Home
from warehouse.store.querying import query
from warehouse.store.snapshots import Snapshots
from warehouse.store.views import between

_LARGEST = 20
_COLUMNS = ["population", "basis", *KEY, "old_ex", "new_ex", "revision", *CAUSES]


@dataclass(frozen=True, kw_only=True)
class Diff:
    """Two releases compared, `old` being the earlier.

    `settings` has each `setting` that changed, with its `old` and `new` value. `inputs` counts the cells that were
    revised, added and removed, and `largest_inputs` lists the largest changes. `revisions` has the columns of
    compare.forecast_revisions for the results that changed, and `by_age` those of compare.revisions_by_age.
    """

    old: str
    new: str
    settings: pd.DataFrame
    inputs: pd.DataFrame
    largest_inputs: pd.DataFrame
    revisions: pd.DataFrame
    by_age: pd.DataFrame


def diff(
    home: Home, first: str | int, second: str | int, population: str | None, ages: Sequence[int]
) -> Diff:
    snapshots = Snapshots.published(home)
    old, new = sorted(map(snapshots.release, (first, second)), key=lambda release: release.release_no)
    sides = Side.made(snapshots, old), Side.made(snapshots, new)
    if population and population not in {*snapshots.slices(new.release_no)["population"]}:
        raise WarehouseError(f"release {new.name} has no population {population!r}")
    changed = [
        revision for revision in revisions(snapshots, *sides) if population in (None, revision.population)
    ]
    moved = [
        frame[frame["age"].isin(ages)].assign(population=revision.population, basis=revision.basis)
        for revision, frame in split(snapshots, changed)
    ]
    table = pd.concat(moved, ignore_index=True) if moved else pd.DataFrame(columns=_COLUMNS)

    def select(view: str, columns: str, populations: Sequence[str] | None, rest: str) -> pd.DataFrame:
        where = (
            "TRUE"
            if populations is None
            else f"population IN ({', '.join('?' * len(populations)) or 'NULL'})"
        )
        sql = f"SELECT {columns} FROM ({between(view, old.release_no, new.release_no)}) AS v WHERE {where} {rest}"
        return query(home, sql, list(populations or ())).to_pandas(date_as_object=False)

    only, counts = [population] if population else None, "population, dataset, change"
    cell, groups = (
        "population, dataset, sex, year, age",
        "population, basis, sex, kind, year, age, age_from, age_to",
    )
    settings = [dict(_flat(json.loads(release.settings))) for release in (old, new)]
    return Diff(
        old=old.name,
        new=new.name,
        settings=pd.DataFrame(list(_changed_settings(*settings)), columns=["setting", "old", "new"]),
        inputs=select(
            "input_revisions", f"{counts}, count(*) AS cells", only, f"GROUP BY {counts} ORDER BY {counts}"
        ),
        largest_inputs=select(
            "input_revisions",
            f"{cell}, old_value, new_value",
            only,
            f"AND new_value <> old_value ORDER BY abs(new_value - old_value) DESC, {cell} LIMIT {_LARGEST}",
        ),
        revisions=table.assign(revision=table["new_ex"] - table["old_ex"])[_COLUMNS],
        by_age=select(
            "revisions_by_age",
            f"{groups}, contribution",
            sorted({r.population for r in changed}),
            f"ORDER BY {groups}",
        ).merge(table[["population", "basis", *KEY]]),
    )


def _flat(table: Mapping[str, Any], prefix: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flat(value, (*prefix, key))
        else:
            yield (*prefix, key), value


def _changed_settings(*sides: Mapping[tuple[str, ...], Any]) -> Iterator[tuple[str, str, str]]:
    """A population's own tables repeat every shared setting, so only those that differ from it are its own."""
    for key in sorted({key for own in sides for key in own}):
        shared = key[2:] if key[0] == "populations" else key
        has_own = [
            any(known[: len(key) - len(shared)] == key[: len(key) - len(shared)] for known in own)
            for own in sides
        ]
        old, new = (own.get(key if has else shared) for own, has in zip(sides, has_own, strict=True))
        repeated = shared != key and (old, new) == tuple(own.get(shared) for own in sides)
        # A table that came or went is told by its switch and its model alone.
        named = shared[0] in ("closings", "graduations", "projections")
        table = key[: len(key) - len(shared) + 2]
        whole = named and not all(
            (*table, "enabled") in own or not has for own, has in zip(sides, has_own, strict=True)
        )
        if old != new and not repeated and (not whole or key[-1] in ("enabled", "model")):
            yield ".".join(key), json.dumps(old), json.dumps(new)
