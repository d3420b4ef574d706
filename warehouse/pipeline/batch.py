"""Running a batch of one stage's jobs against the store: load, compute, save."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from functools import partial

from warehouse.pipeline.compute import prepare
from warehouse.pipeline.evaluation import Results
from warehouse.pipeline.plan import Job, to_json
from warehouse.pipeline.stages.stage import Output
from warehouse.pipeline.workers import Workers
from warehouse.store.database import Database
from warehouse.store.results import NewResult, save_results
from warehouse.store.snapshots import Snapshots

_ROWS_IN_A_LOT = 40_000


def run_batch(database: Database, release_no: int, jobs: Sequence[Job], workers: Workers) -> None:
    """Safe to repeat: results that are already stored are skipped."""
    snapshots = Snapshots.working(database)
    stored = snapshots.stored({each.fingerprint for job in jobs for each in (job, *job.upstream)})
    if jobs := [job for job in jobs if job.fingerprint not in stored]:
        prepared = prepare(jobs, partial(snapshots.cells, release_no), Results(snapshots, stored).rows)
        done = zip(prepared, workers.run([work for _, work in prepared]), strict=True)
        save_results(
            database, release_no, _in_lots(map(_as_result, own, outputs) for (own, _), outputs in done)
        )


def _in_lots(made: Iterable[Iterable[NewResult]]) -> Iterator[list[NewResult]]:
    """Large enough to outweigh the fixed cost of a load."""
    lot: list[NewResult] = []
    for results in made:
        lot += results
        if (
            sum(len(part) for result in lot for parts in result.rows.values() for part in parts)
            >= _ROWS_IN_A_LOT
        ):
            yield lot
            lot = []
    yield lot


def _as_result(job: Job, output: Output) -> NewResult:
    header = {
        "fingerprint": job.fingerprint,
        "stage": job.stage.name,
        "population": job.population,
        "name": job.name,
        "method_version": job.stage.version,
        "settings": to_json(job.settings.recorded()),
    }
    return NewResult(header, job.sources, output.rows, [asdict(finding) for finding in output.findings])
