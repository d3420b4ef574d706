"""Running a batch of one stage's jobs: load, compute, store."""

import logging
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict

import pandas as pd

from warehouse.pipeline.findings import Finding
from warehouse.pipeline.plan import Job, to_json
from warehouse.pipeline.stages.stage import CannotRun, Frames, Output
from warehouse.store.database import Database
from warehouse.store.inputs import current_cells
from warehouse.store.results import NewResult, result_rows, save_results, stored_results

_log = logging.getLogger(__name__)


def run_batch(database: Database, release_no: int, jobs: Sequence[Job], workers: int) -> None:
    """Safe to repeat: results that are already stored are skipped."""
    stored = stored_results(database, [f for job in jobs for f in (job.fingerprint, *job.after.values())])
    jobs = [job for job in jobs if job.fingerprint not in stored]
    if not jobs:
        return
    stage, frames = jobs[0].stage, [dict[str, pd.DataFrame]() for _ in jobs]

    def share_out(name: str, rows: pd.DataFrame, column: str, keys: Sequence[object]) -> None:
        positions = rows.groupby(column).indices
        for own, key in zip(frames, keys, strict=True):
            own[name] = rows.take(positions.get(key, []))

    populations = [job.population for job in jobs]
    for dataset in stage.datasets:
        share_out(dataset.name, current_cells(database, dataset, set(populations)), "population", populations)
    for name in stage.after:
        ids = [stored.get(job.after.get(name, ""), 0) for job in jobs]
        share_out(name, result_rows(database, name, set(ids)), "result_id", ids)
    with ThreadPoolExecutor(workers) as pool:
        results = list((pool.map if workers > 1 else map)(_compute, jobs, frames))
    save_results(database, release_no, results)


def _compute(job: Job, frames: Frames) -> NewResult:
    output = Output()
    try:
        job.stage.compute(job.settings, frames, output)
    except CannotRun as reason:
        output.findings.append(Finding("method_not_run", "warning", f"Not run: {reason}."))
    except (ValueError, ArithmeticError) as error:
        # One population's odd numbers must not stop the night for all the others.
        _log.debug("%s failed for %s", job.stage.name, job.population, exc_info=True)
        output = Output(findings=[Finding("method_failed", "error", f"Failed: {error}")])

    def row(finding: Finding) -> dict[str, object]:
        about_method = job.name or finding.check_name.startswith("method_")
        message = f"{job.name or job.stage.name}: {finding.message}" if about_method else finding.message
        return {**asdict(finding), "population": job.population, "message": message}

    header = {
        "fingerprint": job.fingerprint,
        "stage": job.stage.name,
        "population": job.population,
        "name": job.name,
        "method_version": job.stage.version,
        "settings": to_json(job.settings.model_dump()),
    }
    return NewResult(header, job.datasets, output.rows, [row(finding) for finding in output.findings])
