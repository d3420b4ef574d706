"""Running batches of jobs against the store: load, compute, save."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from functools import partial

from warehouse.pipeline.compute import prepare
from warehouse.pipeline.evaluation import Results
from warehouse.pipeline.plan import Job, to_json
from warehouse.pipeline.stages.stage import Output
from warehouse.pipeline.steps import Runner, batches, span_of
from warehouse.pipeline.workers import Workers
from warehouse.store.database import Database
from warehouse.store.results import NewResult, save_results
from warehouse.store.snapshots import Snapshots

_ROWS_IN_A_LOT = 40_000
_Started = Iterator[Iterable[NewResult]]


def run_jobs(database: Database, release_no: int, jobs: Sequence[Job], workers: Workers, run: Runner) -> None:
    """A step for each stage and batch of populations. Each is safe to repeat, since it skips what is stored."""
    snapshots, ahead, queue = Snapshots.working(database), dict[int, _Started](), []
    for stage in dict.fromkeys(job.stage for job in jobs):
        own = [job for job in jobs if job.stage is stage]
        for some in batches(sorted({job.population for job in own})):
            queue.append((stage.name, span_of(some), [job for job in own if job.population in some]))

    def start(batch: Sequence[Job]) -> _Started | None:
        """None if what it builds on is not stored yet."""
        needed = {each.fingerprint for job in batch for each in job.upstream}
        stored = snapshots.stored(needed | {job.fingerprint for job in batch})
        if not needed <= stored.keys():
            return None
        batch = [job for job in batch if job.fingerprint not in stored]
        prepared = (
            prepare(batch, partial(snapshots.cells, release_no), Results(snapshots, stored).rows)
            if batch
            else []
        )
        owners, done = [own for own, _ in prepared], workers.run([work for _, work in prepared])
        return map(partial(map, _as_result), owners, done)

    def step(number: int) -> None:
        started = ahead.pop(number, None) or start(queue[number][2])
        assert started is not None, "a job comes after those that it builds on"
        # Workers go on with the next batch while this process saves. A repeated step starts that afresh.
        ahead.clear()
        following = start(queue[number + 1][2]) if workers.are_others and number + 1 < len(queue) else None
        save_results(database, release_no, _in_lots(started))
        if following:
            ahead[number + 1] = following

    for number, (name, span, _) in enumerate(queue):
        run(name, span, partial(step, number))


def _in_lots(made: _Started) -> Iterator[list[NewResult]]:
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
