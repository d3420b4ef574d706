"""The refresh, defined once: read, version, compute each stage, release, publish.

Every piece of work goes through a `Runner` and is safe to repeat. The direct refresh just calls it;
the Prefect flows make it a task with retries.
"""

import logging
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import asdict, replace
from datetime import date
from functools import partial
from itertools import count
from typing import Protocol, TypeVar

import warehouse
from warehouse._datasets import DATASETS, Dataset
from warehouse._errors import StorageError, WarehouseError
from warehouse.pipeline import intake
from warehouse.pipeline.compute import run_batch
from warehouse.pipeline.findings import Finding
from warehouse.pipeline.outcome import RefreshResult
from warehouse.pipeline.plan import Job, plan, to_json
from warehouse.pipeline.settings import Settings, load_settings
from warehouse.pipeline.stages import STAGES
from warehouse.pipeline.versioning import Offer, changed_slices, make_offer
from warehouse.store import inputs, releases, schema
from warehouse.store.database import Database
from warehouse.store.files import Home, take_lock
from warehouse.store.publishing import publish
from warehouse.store.results import stored_results

T = TypeVar("T")
_progress = logging.getLogger("warehouse.progress")

# Populations or files per step: enough to outweigh a task's cost, few enough to bound memory.
_BATCH = 10
_LONGEST_NAME = 100


class Runner(Protocol):
    def __call__(self, stage: str, detail: str, work: Callable[[], T]) -> T: ...


def run_directly(stage: str, detail: str, work: Callable[[], T]) -> T:
    return work()


def refresh(
    home: Home,
    *,
    name: str | None = None,
    as_of: str | date | None = None,
    workers: int = 1,
    take_files: bool = True,
    runner: Runner = run_directly,
) -> RefreshResult:
    if name is not None and not (
        name == name.strip() and 0 < len(name) <= _LONGEST_NAME and name.isprintable()
    ):
        raise WarehouseError(f"a release's name is 1 to {_LONGEST_NAME} printable characters, not {name!r}")
    if workers < 1:
        raise WarehouseError(f"workers must be at least 1, not {workers}")
    if os.environ.get("WAREHOUSE_DATABASE_URL"):
        raise WarehouseError(
            "WAREHOUSE_DATABASE_URL is set, but this version stores in DuckDB only; unset it"
        )
    day, settings, database = _day(as_of), load_settings(home.settings), Database(home.working)

    def run(stage: str, detail: str, work: Callable[[], T]) -> T:
        _progress.info("%s", f"{stage}: {detail}" if detail else stage)
        return runner(stage, detail, work)

    with ExitStack() as cleanup:
        cleanup.callback(run("lock", "", partial(take_lock, home)).release)
        cleanup.callback(database.close)
        release_no = run("prepare", "", partial(_prepare, database))
        waiting = intake.staged_files(home) + intake.inbox_files(home) if take_files else []
        taken: list[intake.Taken] = []
        for batch in _batches(waiting):
            taken += run("read", _names([file.name for file in batch]), partial(_take, home, batch))
        try:
            result = _release(database, release_no, settings, taken, name, day, workers, run)
        except Exception:
            # The next run would remove the draft too; this only frees its space sooner.
            with suppress(StorageError):
                releases.start_draft(database)
            raise
        if run("publish", result.release or "", partial(publish, home, database)) and not result.release:
            result = replace(
                result,
                warnings=(*result.warnings, f"{home.published.name} was out of date and was replaced."),
            )
        run("clear", "", partial(intake.clear, home, taken))
    return result


def _day(as_of: str | date | None) -> date:
    if isinstance(as_of, str):
        try:
            return date.fromisoformat(as_of)
        except ValueError:
            raise WarehouseError(f"as_of must be a date written as YYYY-MM-DD, not {as_of!r}") from None
    return date.fromordinal((as_of or date.today()).toordinal())


def _prepare(database: Database) -> int:
    schema.prepare(database)
    return releases.start_draft(database)


def _take(home: Home, waiting: Sequence[intake.Waiting]) -> list[intake.Taken]:
    return [intake.take(home, file) for file in waiting]


def _batches(items: Sequence[T]) -> Iterator[Sequence[T]]:
    return (items[start : start + _BATCH] for start in range(0, len(items), _BATCH))


def _names(names: Sequence[str]) -> str:
    return ", ".join(names) if len(names) <= 3 else f"{names[0]} to {names[-1]}"


def _release(
    database: Database,
    release_no: int,
    settings: Settings,
    taken: Sequence[intake.Taken],
    name: str | None,
    as_of: date,
    workers: int,
    run: Runner,
) -> RefreshResult:
    refused = tuple(file.refusal for file in taken if file.refusal)
    accepted = [file for file in taken if file.delivery]
    inputs_changed, findings = _version(database, release_no, accepted, run)
    jobs, stored, listed = run("plan", "", partial(_plan, database, release_no, settings))
    for code in sorted(settings.populations.keys() - {job.population for job in jobs}):
        message = f"The settings name the population {code}, but there are no data under that code."
        findings.append(Finding("unknown_population", "warning", message, code))
    result = RefreshResult(
        files=tuple(file.waiting.name for file in accepted), refused=refused, warnings=_warnings(findings)
    )
    missing = [job for job in jobs if job.fingerprint not in stored]
    if not inputs_changed and not missing and set(stored.values()) == listed:
        return result

    name = _free_name(database, name, as_of)
    for stage in STAGES:
        for populations in _batches(sorted({job.population for job in missing if job.stage is stage})):
            batch = [job for job in missing if job.stage is stage and job.population in populations]
            run(stage.name, _names(populations), partial(run_batch, database, release_no, batch, workers))

    def commit() -> RefreshResult:
        computed = [Finding(**row) for row in releases.new_findings(database, release_no)]
        changes = inputs.count_changes(database, release_no) if inputs_changed else {}
        if changes.get("removed"):
            message = (
                f"{changes['removed']:,} input cells were removed, because a file replaces the whole of each "
                "year and sex that it covers; see compare.input_revisions."
            )
            own = [*findings, Finding("cells_removed", "warning", message, value=changes["removed"])]
        else:
            own = findings
        releases.commit_release(
            database,
            release_no,
            name=name,
            as_of=as_of,
            product_version=warehouse.__version__,
            settings=to_json(settings.record()),
            result_ids=stored_results(database, [job.fingerprint for job in jobs]).values(),
            findings=[
                asdict(f) for f in (*own, *(Finding("file_refused", "error", text) for text in refused))
            ],
        )
        return replace(
            result,
            release=name,
            release_no=release_no,
            changes=changes,
            recomputed=tuple(sorted({job.population for job in missing})),
            computed=len(missing),
            reused=len(jobs) - len(missing),
            warnings=_warnings(own + computed),
        )

    return run("release", name, commit)


def _version(
    database: Database, release_no: int, files: Sequence[intake.Taken], run: Runner
) -> tuple[bool, list[Finding]]:
    """Write the cells that the files change into the draft. Returns whether there were any."""
    named = [(file.waiting.name, file.delivery) for file in files if file.delivery]
    if not named:
        return False, []
    offer = make_offer([name for name, _ in named], [delivery for _, delivery in named])
    changed, findings = run("compare", "", lambda: changed_slices(offer, inputs.current_slices(database)))
    findings += offer.findings
    findings += [
        Finding("totals_differ", "warning", f"{name}, {text}.") for name, d in named for text in d.warnings
    ]
    if changed.empty:
        return False, findings
    records = [
        {
            "name": name,
            "sha256": file.sha256,
            "bytes": file.size,
            "format": delivery.format,
            "options": to_json({key: value for key, value in asdict(file.waiting.hints).items() if value}),
        }
        for file, (name, delivery) in zip(files, named, strict=True)
    ]
    sources = run("version", "source files", partial(inputs.add_source_files, database, release_no, records))
    for dataset in DATASETS.values():
        if (changed["dataset"] == dataset.name).any():
            run("version", dataset.name, partial(_replace, database, release_no, dataset, offer, sources))
    return True, findings


def _replace(database: Database, release_no: int, dataset: Dataset, offer: Offer, sources: list[int]) -> None:
    # Compared afresh, so that a repeat after a commit finds nothing left to do.
    changed, _ = changed_slices(offer, inputs.current_slices(database))
    slices = changed[changed["dataset"] == dataset.name]
    if len(slices):
        slices = slices.assign(source_no=[sources[position] for position in slices["file"]])
        inputs.replace_slices(database, dataset, release_no, slices, offer.cells_of(dataset, slices))


def _plan(
    database: Database, release_no: int, settings: Settings
) -> tuple[list[Job], dict[str, int], set[int]]:
    jobs = plan(inputs.current_slices(database), settings)
    stored = stored_results(database, [job.fingerprint for job in jobs])
    return jobs, stored, releases.listed_results(database, release_no - 1)


def _free_name(database: Database, name: str | None, as_of: date) -> str:
    used = releases.release_names(database)
    if name in used:
        raise WarehouseError(
            f"a release named {name!r} exists, and a release never changes; choose another name"
        )
    dated = (f"{as_of}.{n}" if n > 1 else f"{as_of}" for n in count(1))
    return name or next(candidate for candidate in dated if candidate not in used)


def _warnings(findings: Sequence[Finding]) -> tuple[str, ...]:
    """One line for the findings that differ only in their year or sex."""
    sexes: dict[tuple[str | None, str], set[str | None]] = {}
    for finding in findings:
        if finding.severity != "info":
            sexes.setdefault((finding.population, finding.message), set()).add(finding.sex)
    lines = []
    for (population, message), concerned in sexes.items():
        who = " ".join(filter(None, [population, *(concerned if len(concerned) == 1 else ())]))
        lines.append(f"{who}: {message}" if who else message)
    return tuple(lines)
