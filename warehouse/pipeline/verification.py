"""Reproducing a release from its archived files and recorded settings."""

import json
import logging
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

import warehouse
from warehouse._datasets import DATASETS, Dataset
from warehouse._errors import InputError, StorageError
from warehouse.pipeline.compute import rows_at
from warehouse.pipeline.evaluation import Results
from warehouse.pipeline.offers import Parcel, make_offer, summarise_slices
from warehouse.pipeline.plan import Job, plan
from warehouse.pipeline.settings import recorded_settings
from warehouse.pipeline.shelf import Shelf
from warehouse.pipeline.steps import batches, span_of
from warehouse.readers import Hints, read
from warehouse.store import tables
from warehouse.store.files import Home, read_archived
from warehouse.store.snapshots import SLICE_KEY, Snapshots, as_stored

_progress = logging.getLogger("warehouse.progress")
# Other processors and libraries round differently, and a fit can magnify that.
_TOLERANCE = 1e-6


@dataclass(frozen=True, kw_only=True)
class Verification:
    """How many `files` and `results` of a release were checked, and every difference found.

    `notes` say what may explain them, such as a newer version of the product.
    """

    release: str
    files: int
    results: int
    differences: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def ok(self) -> bool:
        return not self.differences


def verify(home: Home, wanted: str | int | None) -> Verification:
    snapshots = Snapshots.published(home)
    release = snapshots.release(wanted)
    slices, sources = snapshots.slices(release.release_no), snapshots.source_files()
    sources = sources[
        sources["source_no"].isin(slices["source_no"]) | (sources["release_no"] == release.release_no)
    ]
    cells, differences = _read_again(home, sources, slices)
    version = f"It was made by version {release.product_version}, and this is {warehouse.__version__}."
    notes, checked = [version] * (release.product_version != warehouse.__version__), 0
    if differences:
        notes.append("The results were not recomputed, because their inputs could not be rebuilt.")
    else:
        differences += _changed_inputs(snapshots, release.release_no, slices)
        rows = list(snapshots.listed(release.release_no).itertuples())
        listed = {(row.stage, row.population, row.name): row for row in rows}
        # Not from `listed`: populations can each have their own fit of the UN's model, under one name.
        ids = {row.fingerprint: row.result_id for row in rows}
        jobs = plan(slices, recorded_settings(release.settings))
        # Only what other populations build on is kept from batch to batch.
        shared = {
            each.fingerprint for job in jobs for each in job.upstream if each.population != job.population
        }
        results = Results(snapshots, {})

        def archived(dataset: Dataset, populations: Collection[str]) -> pd.DataFrame:
            own = cells.get(dataset.name, snapshots.cells(0, dataset, ()))
            return own[own["population"].isin(populations)].sort_values([*dataset.slice, *dataset.cell])

        for some in batches(sorted({job.population for job in jobs})):
            _progress.info("recompute: %s", span_of(some))
            pairs = [
                (job, listed.get((job.stage.name, job.population, job.name)))
                for job in jobs
                if job.population in some
            ]
            batch = {job: ids.get(job.fingerprint, row.result_id) for job, row in pairs if row}
            results.compute(batch, archived)
            differences += _changed_results(snapshots, results, batch)
            checked += len(batch)
            notes += [
                f"The method of {job.stage.name} has changed since."
                for job, row in pairs
                if row and row.method_version != job.stage.version
            ]
            results.computed = {f: output for f, output in results.computed.items() if f in shared}
        if checked != len(ids):
            differences.append(
                f"The release lists {len(ids)} results, and its files and settings give {checked} of them."
            )
    return Verification(
        release=release.name,
        files=len(sources),
        results=checked,
        differences=tuple(differences),
        notes=tuple(dict.fromkeys(notes)),
    )


def _read_again(
    home: Home, sources: pd.DataFrame, slices: pd.DataFrame
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """The cells that each file gave to the release, by dataset."""
    parts, faults = dict[str, list[pd.DataFrame]](), []
    for source in sources.itertuples():
        _progress.info("read: %s", source.name)
        try:
            deliveries = read(
                read_archived(home, source.sha256, source.name),
                source.name,
                Hints(**json.loads(source.options)),
            )
        except (InputError, StorageError) as error:
            faults.append(str(error))
            continue
        shelf = Shelf(home.private)
        offer = make_offer([Parcel.of(delivery, shelf) for delivery in deliveries])
        own = slices.loc[slices["source_no"] == source.source_no, [*SLICE_KEY, "digest"]]
        taken = offer.slices.reset_index(names="slice").merge(own).set_index("slice")
        if len(taken) < len(own):
            faults.append(
                f"{source.name} now reads differently in {len(own) - len(taken)} of its {len(own)} slices."
            )
        for name in taken["dataset"].unique():
            parts.setdefault(name, []).append(offer.cells_of(DATASETS[name], taken)[DATASETS[name].columns])
        shelf.close()
    return {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}, faults


def _changed_inputs(snapshots: Snapshots, release_no: int, slices: pd.DataFrame) -> Iterator[str]:
    for name, expected in slices.groupby("dataset"):
        for some in batches(sorted(expected["population"].unique())):
            stored = snapshots.cells(release_no, DATASETS[name], some)
            found = (
                set(
                    summarise_slices(DATASETS[name], stored)[1][[*SLICE_KEY, "digest"]].itertuples(
                        index=False
                    )
                )
                if len(stored)
                else set()
            )
            for row in expected.loc[expected["population"].isin(some), [*SLICE_KEY, "digest"]].itertuples(
                index=False
            ):
                if row not in found:
                    yield f"The stored {name} of {row.population}, {row.sex}, {row.period} are not those of the file."


def _changed_results(snapshots: Snapshots, results: Results, ids: dict[Job, int]) -> Iterator[str]:
    for name, table in tables.RESULTS.items():
        loaded = snapshots.rows(name, set(ids.values()))
        positions = loaded.groupby("result_id").indices
        numbers = [column.name for column in table.c if column.type.python_type is float]
        keys = [column.name for column in table.c if column.name not in (*numbers, "result_id")]
        for job, number in ids.items():
            parts = results.computed[job.fingerprint].rows.get(name, ())
            if not parts and number not in positions:
                continue
            ours, theirs = (
                rows.sort_values(keys + numbers[:2])
                for rows in (as_stored(name, parts), rows_at(loaded, positions.get(number, ())))
            )
            what = f"{job.population}, {job.name or job.stage.name}: {name}"
            if len(ours) != len(theirs):
                yield f"{what} has {len(theirs):,} rows, and recomputed {len(ours):,}."
                continue
            for column in keys + numbers:
                new, old = ours[column].to_numpy(), theirs[column].to_numpy()
                same = np.isclose(new, old, _TOLERANCE, 1e-9) if column in numbers else new == old
                if (wrong := ~(same | (pd.isna(new) & pd.isna(old)))).any():
                    example = f"{old[wrong][0]} stored and {new[wrong][0]} recomputed"
                    yield f"{what}.{column} differs in {wrong.sum():,} rows, such as {example}."
