"""Running a batch of one stage's jobs against the store: load, compute, save."""

from collections.abc import Collection, Sequence
from dataclasses import asdict
from functools import partial

import pandas as pd

from warehouse.pipeline.compute import prepare
from warehouse.pipeline.plan import Job, to_json
from warehouse.pipeline.stages.stage import Output
from warehouse.store.database import Database
from warehouse.store.inputs import current_cells
from warehouse.store.results import NewResult, result_rows, save_results, stored_results


def run_batch(database: Database, release_no: int, jobs: Sequence[Job], workers: int) -> None:
    """Safe to repeat: results that are already stored are skipped."""
    stored = stored_results(database, [each.fingerprint for job in jobs for each in (job, *job.upstream)])
    if not (jobs := [job for job in jobs if job.fingerprint not in stored]):
        return

    def rows(table: str, fingerprints: Collection[str]) -> dict[str, pd.DataFrame]:
        loaded = result_rows(database, table, {stored[f] for f in fingerprints if f})
        positions = loaded.groupby("result_id").indices
        return {f: loaded.take(positions.get(stored.get(f), [])) for f in fingerprints}

    prepared = prepare(jobs, partial(current_cells, database), rows)
    save_results(
        database,
        release_no,
        [as_result(job, output) for own, work in prepared for job, output in zip(own, work(), strict=True)],
    )


def as_result(job: Job, output: Output) -> NewResult:
    header = {
        "fingerprint": job.fingerprint,
        "stage": job.stage.name,
        "population": job.population,
        "name": job.name,
        "method_version": job.stage.version,
        "settings": to_json(job.settings.recorded()),
    }
    return NewResult(
        header,
        {source[0] for source in job.sources},
        output.rows,
        [asdict(finding) for finding in output.findings],
    )
