"""Why each life expectancy moved between two releases, by recomputing what would have been.

From the old release to the new, one thing changes at a time: our own methods, then the data of the periods that the
old release had, then the data of new periods, then the settings. A step that leaves a result's fingerprint as it was
had no part in it, and costs nothing.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby, pairwise
from typing import Any

import numpy as np
import pandas as pd

from warehouse._datasets import SEXES, Dataset
from warehouse.pipeline.compute import Cells
from warehouse.pipeline.evaluation import Results
from warehouse.pipeline.plan import Job, digest, plan, with_upstream
from warehouse.pipeline.settings import OBSERVED, Settings, recorded_settings
from warehouse.pipeline.stages.stage import Labels, Output
from warehouse.pipeline.stages.surfaces import sex_positions
from warehouse.store.database import Database
from warehouse.store.results import NewResult, save_results
from warehouse.store.snapshots import Snapshots

CAUSES = ("from_revised_data", "from_new_data", "from_assumptions", "from_method")
KEY = ["sex", "kind", "year", "age"]
STAGE_NAME = "revisions"
_KINDS = ("period", "cohort")
# If the new release too was made by an earlier version, the last step is again one of method.
_STEPS = ("from_method", "from_revised_data", "from_new_data", "from_assumptions", "from_method")
_WITH_LIFE_EXPECTANCY = ("life_tables", "editions", "projections")

_Key = tuple[str, str]


@dataclass(frozen=True)
class Side:
    """A release, or the draft of one. `results` has the fingerprints by population and basis."""

    release_no: int
    settings: Settings
    results: Mapping[_Key, str]

    @classmethod
    def made(cls, snapshots: Snapshots, release: Any) -> "Side":
        rows = snapshots.listed(release.release_no).itertuples()
        return cls(
            release.release_no,
            recorded_settings(release.settings),
            {_key(row): row.fingerprint for row in rows if row.stage in _WITH_LIFE_EXPECTANCY},
        )

    @classmethod
    def drafted(cls, release_no: int, settings: Settings, jobs: Sequence[Job]) -> "Side":
        return cls(release_no, settings, {key: job.fingerprint for key, job in _by_basis(jobs).items()})


def _key(result: Any) -> _Key:
    return result.population, result.name or OBSERVED


def _by_basis(jobs: Sequence[Job]) -> dict[_Key, Job]:
    return {_key(job): job for job in jobs if job.stage.name in _WITH_LIFE_EXPECTANCY}


@dataclass(frozen=True)
class Revision:
    """One result that changed. `chain` has its fingerprint before and after each step, and `worlds` their jobs."""

    population: str
    basis: str
    chain: Sequence[str]
    worlds: Sequence[tuple[Job, Cells]]

    @property
    def causes(self) -> set[str]:
        return {
            cause
            for cause, (before, after) in zip(_STEPS, pairwise(self.chain), strict=True)
            if before != after
        }


def revisions(snapshots: Snapshots, old: Side, new: Side) -> list[Revision]:
    changed = sorted(
        key for key, fingerprint in new.results.items() if old.results.get(key, fingerprint) != fingerprint
    )
    if not changed:
        return []
    then, now = snapshots.slices(old.release_no), snapshots.slices(new.release_no)
    period = ["dataset", "population", "period"]
    revised = now[pd.MultiIndex.from_frame(now[period]).isin(pd.MultiIndex.from_frame(then[period]))]

    def revised_cells(dataset: Dataset, populations: Collection[str]) -> pd.DataFrame:
        cells = snapshots.cells(new.release_no, dataset, populations)
        return cells[cells["slice_no"].isin(revised["slice_no"])]

    worlds: list[tuple[dict[_Key, Job], Cells]] = [
        (_by_basis(plan(slices, settings, only={population for population, _ in changed})), cells)
        for slices, settings, cells in (
            (then, old.settings, partial(snapshots.cells, old.release_no)),
            (revised, old.settings, revised_cells),
            (now, old.settings, partial(snapshots.cells, new.release_no)),
            (now, new.settings, partial(snapshots.cells, new.release_no)),
        )
    ]
    found = []
    for key in changed:
        chain = [old.results[key]]
        for jobs, _ in worlds:
            chain.append(jobs[key].fingerprint if key in jobs else chain[-1])
        own = [(jobs[key], cells) for jobs, cells in worlds if key in jobs]
        found.append(Revision(*key, [*chain, new.results[key]], own))
    return found


def split(snapshots: Snapshots, some: Sequence[Revision]) -> Iterator[tuple[Revision, pd.DataFrame]]:
    """For each, the values that both releases have: the `KEY`, `old_ex`, `new_ex`, and the part of each cause."""
    jobs = with_upstream(job for revision in some for job, _ in revision.worlds)
    stored = snapshots.stored({*(job.fingerprint for job in jobs), *(f for each in some for f in each.chain)})
    for _, own in groupby(some, lambda revision: revision.population):
        results = Results(snapshots, stored)
        for revision in own:
            for job, cells in revision.worlds:
                results.compute([job], cells)
            values = _life_expectancy(results, revision)
            first, last = values[revision.chain[0]], values[revision.chain[-1]]
            keys = first.index.intersection(last.index).sort_values()
            parts = {cause: np.zeros(len(keys)) for cause in CAUSES}
            before = first[keys]
            for cause, fingerprint in zip(_STEPS, revision.chain[1:], strict=True):
                # A value that a counterfactual lacks stays as it was, so a later step takes its part.
                after = values[fingerprint].reindex(keys).fillna(before)
                parts[cause] += (after - before).to_numpy()
                before = after
            sex, kind, year, age = np.unravel_index(keys.to_numpy(), _SHAPE)
            cell = {"sex": np.take(SEXES, sex), "kind": np.take(_KINDS, kind), "year": year, "age": age}
            yield (
                revision,
                pd.DataFrame(
                    {**cell, "old_ex": first[keys].to_numpy(), "new_ex": last[keys].to_numpy(), **parts}
                ),
            )


_SHAPE = (len(SEXES), len(_KINDS), 10_000, 200)


def _life_expectancy(results: Results, revision: Revision) -> dict[str, pd.Series]:
    """By fingerprint, with the key as one number."""
    wanted = set(revision.chain)
    if revision.basis == OBSERVED:
        period, cohort = (results.rows(table, wanted) for table in ("life_tables", "cohort_life_tables"))
        frames = {
            f: pd.concat(
                [
                    period[f].assign(kind="period"),
                    cohort[f].assign(kind="cohort", year=cohort[f]["birth_year"] + cohort[f]["age"]),
                ]
            )
            for f in wanted
        }
    else:
        frames = results.rows("projected_life_expectancy", wanted)
    return {
        fingerprint: pd.Series(
            rows["ex"].to_numpy(),
            np.ravel_multi_index(
                (
                    sex_positions(rows),
                    rows["kind"] == "cohort",
                    rows["year"],
                    rows["age"],
                ),
                _SHAPE,
            ),
        )
        for fingerprint, rows in frames.items()
    }


def store(database: Database, old: Side, new: Side, some: Sequence[Revision]) -> None:
    """A revision with one cause is stored as that cause alone. Safe to repeat."""
    snapshots = Snapshots.working(database)
    if snapshots.stored([_fingerprint(old, new, some[0])]):
        return
    mixed = [revision for revision in some if len(revision.causes) > 1]
    parts = (
        {(revision.population, revision.basis): frame for revision, frame in split(snapshots, mixed)}
        if mixed
        else {}
    )
    made = []
    for revision in some:
        output, frame = Output(), parts.get((revision.population, revision.basis))
        sole = Labels(CAUSES, CAUSES.index(min(revision.causes)) if frame is None else -1)
        output.add("attributions", [True], sex="total", previous_no=old.release_no, sole_cause=sole)
        if frame is not None:
            labels = {
                name: Labels(known, pd.Index(known).get_indexer(frame[name]))
                for name, known in (("sex", SEXES), ("kind", _KINDS))
            }
            output.add(
                "revision_parts",
                np.ones(len(frame)),
                **labels,
                **{name: frame[name] for name in ("year", "age", *CAUSES)},
            )
        header = {
            "fingerprint": _fingerprint(old, new, revision),
            "stage": STAGE_NAME,
            "population": revision.population,
            "name": revision.basis,
            "method_version": 1,
            "settings": "{}",
        }
        made.append(NewResult(header, (), output.rows, ()))
    save_results(database, new.release_no, [made])


def _fingerprint(old: Side, new: Side, revision: Revision) -> str:
    return digest([STAGE_NAME, old.release_no, new.release_no, revision.population, revision.basis])
