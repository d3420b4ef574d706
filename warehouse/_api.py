"""The Python interface: the command line's verbs as methods."""

import getpass
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from datetime import date as Date
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

import pandas as pd
import pyarrow as pa
from pydantic import ValidationError

from warehouse import report
from warehouse._errors import InputError, SettingsError, WarehouseError
from warehouse.pipeline import intake, last_refresh
from warehouse.pipeline.backtesting import backtest
from warehouse.pipeline.diff import Diff, diff
from warehouse.pipeline.locating import existing, folder, locate
from warehouse.pipeline.moving import move
from warehouse.pipeline.outcome import RefreshResult
from warehouse.pipeline.preview import FileSummary, summarise
from warehouse.pipeline.refresh import refresh
from warehouse.pipeline.reporting import report_newest, write_report
from warehouse.pipeline.settings import TEMPLATE, first_problem, load_settings
from warehouse.pipeline.valuing import Head, Table, Valuation, value
from warehouse.pipeline.verification import Verification, verify
from warehouse.readers import Hints
from warehouse.store import releases, schema
from warehouse.store.database import Database
from warehouse.store.files import Home, take_lock, write_whole
from warehouse.store.publishing import publish
from warehouse.store.querying import RELEASES, query
from warehouse.store.status import published_numbers, set_status

__all__ = ["Diff", "FileSummary", "Head", "RefreshResult", "Status", "Valuation", "Verification", "Warehouse"]

T = TypeVar("T")
StrPath = str | os.PathLike[str]


@dataclass(frozen=True, kw_only=True)
class Status:
    """The newest published release, if any, and the files that wait or were refused.

    `findings` counts that release's findings by severity. `held` names a newer release that is held.
    `last_refresh` is when the last refresh ended. `errors` say why it failed, or which files and sources it
    could not take. `outcome` is "published", "unchanged", "held" or "failed", or else "unfinished" if a
    later refresh is running or was killed.
    """

    release: str | None
    as_of: Date | None
    releases: int
    populations: tuple[str, ...]
    findings: Mapping[str, int]
    staged: tuple[str, ...]
    inbox: tuple[str, ...]
    rejected: tuple[str, ...]
    held: str | None
    last_refresh: str | None
    outcome: str | None
    errors: tuple[str, ...]


class Warehouse:
    """A warehouse in a folder. Get one from `Warehouse.init` or `Warehouse.open`.

    It holds no connection, so there is nothing to close, and every query sees the newest release.
    """

    def __init__(self, _home: Home) -> None:
        self._root = _home.root

    def __repr__(self) -> str:
        return f"Warehouse.open({str(self.directory)!r})"

    @property
    def directory(self) -> Path:
        return self._root

    @property
    def _home(self) -> Home:
        """Found afresh each time, since the warehouse may have moved to a server."""
        return locate(self._root)

    @classmethod
    def init(cls, directory: StrPath | None = None) -> Self:
        """Create a warehouse, or complete one. Existing settings and data are left as they are."""
        home = _locate(directory)
        home.make_folders()
        if not home.settings.exists():
            write_whole(home.settings, TEMPLATE.read_bytes())
        if home.server or not home.working.exists() or not home.published.exists():
            with take_lock(home):
                if not home.server and not home.working.exists():
                    schema.create(home)
                _republish(home, schema.prepare)
        return cls(home)

    @classmethod
    def open(cls, directory: StrPath | None = None) -> Self:
        """Open the warehouse in `directory`, by default `$WAREHOUSE_HOME` or else the current folder."""
        return cls(existing(directory))

    def ingest(
        self,
        *files: StrPath | Sequence[StrPath],
        source: str | None = None,
        dry_run: bool = False,
        **options: Any,
    ) -> list[FileSummary]:
        """Check files, and stage them for the next refresh. If any is refused, none is staged.

        The `options` say what a file does not say itself, such as `population="IRL"`; docs/files.md lists
        them. They add to those of the `source` of that name in the settings. Raises `InputError`.
        """
        groups = [[file] if isinstance(file, str | os.PathLike) else file for file in files]
        hints = self._hints(source, {name: value for name, value in options.items() if value is not None})
        checked = intake.check_files([Path(file).expanduser() for group in groups for file in group], hints)
        if checked and not dry_run:
            intake.stage(self._writable(), [(name, data) for name, data, _ in checked], hints)
        return summarise(
            [each for _, _, deliveries in checked for each in deliveries], self._home if dry_run else None
        )

    def _hints(self, source: str | None, options: dict[str, Any]) -> Hints:
        if unknown := options.keys() - Hints.model_fields.keys():
            raise TypeError(f"ingest() has no option {unknown.pop()!r}")
        named = (
            [each for each in load_settings(self._home.settings).sources if each.name == source]
            if source
            else []
        )
        if source and not named:
            raise SettingsError(f"{self._home.settings}: there is no source named {source!r}")
        try:
            return Hints(**(named[0].given() if named else {}) | options)
        except ValidationError as error:
            field, problem = first_problem(error)
            raise InputError(f"--{field.replace('_', '-')}{problem}") from None

    def refresh(
        self,
        *,
        name: str | None = None,
        as_of: str | Date | None = None,
        workers: int = 1,
    ) -> RefreshResult:
        """Take the staged files, the inbox and the settings into a release, if anything is new.

        A refused file or a source that is down does not stop the rest; see the result's `errors`, and
        its `held`. Each step is logged at level
        INFO to the logger `warehouse.progress`. Raises `BusyError` while another process writes.
        """
        return refresh(self._writable(), name=name, as_of=as_of, workers=workers)

    def sql(self, query: str, parameters: Sequence[Any] | Mapping[str, Any] | None = None) -> pd.DataFrame:
        """Query the published views, read-only. Pass values as `parameters`, for `?` or `$name`."""
        return self._rows(query, parameters).to_pandas(date_as_object=False)

    def releases(self) -> pd.DataFrame:
        """Every release, the oldest first."""
        return self.sql(RELEASES)

    def status(self) -> Status:
        """Raises `SettingsError` if the next refresh would."""
        home = self._home
        load_settings(home.settings)
        # One statement, so that all of it is about the same release.
        state = self._rows(
            """
            SELECT 'release' AS fact, release AS name, CAST(release_no AS BIGINT) AS n, status, as_of
            FROM history.releases
            UNION ALL SELECT DISTINCT 'population', population, 0, '', CAST(NULL AS DATE) FROM latest.results
            UNION ALL SELECT 'finding', severity, count(*), '', NULL FROM latest.findings GROUP BY severity
            ORDER BY n DESC
            """
        ).to_pylist()
        made, populations, findings = (
            [row for row in state if row["fact"] == fact] for fact in ("release", "population", "finding")
        )
        newest: dict[str, Any] = next((row for row in made if row["status"] == "published"), {})
        standing: dict[str, Any] = next((row for row in made if row["status"] != "withdrawn"), {})
        last = last_refresh.read(home)
        return Status(
            held=standing["name"] if standing.get("status") == "held" else None,
            last_refresh=last.get("at"),
            outcome=last.get("outcome"),
            errors=tuple(last.get("errors", ())),
            release=newest.get("name"),
            as_of=newest.get("as_of"),
            releases=len(made),
            populations=tuple(sorted(row["name"] for row in populations)),
            findings=dict(sorted((row["name"], row["n"]) for row in findings)),
            staged=tuple(file.name for file in intake.staged_files(home)),
            inbox=tuple(file.name for file in intake.inbox_files(home)),
            rejected=tuple(intake.rejected_files(home)),
        )

    def publish(self, release: str | int, *, reason: str | None = None) -> None:
        """Publish a release that is held or withdrawn, by name or number. This is recorded."""
        self._set_status(release, "published", reason)

    def withdraw(self, release: str | int, *, reason: str | None = None) -> None:
        """Take a release back. Unless a later one is published, the next refresh leaves out its inputs."""
        self._set_status(release, "withdrawn", reason)

    def _set_status(
        self, release: str | int, status: Literal["published", "withdrawn"], reason: str | None
    ) -> None:
        try:
            actor = getpass.getuser()
        except (KeyError, OSError):
            actor = str(os.getuid())

        def change(home: Home, database: Database) -> list[int]:
            schema.prepare(home, database)
            set_status(database, str(release), status, actor, reason)
            return published_numbers(database)

        home = self._writable()
        with take_lock(home):
            published = _republish(home, change)
            if (reports := load_settings(home.settings).report).enabled:
                report_newest(home, published, reports.keep)

    def upgrade(self) -> Path | None:
        """Bring the stored format and the views up to this version.

        Returns the backup made first, or None if the format was current already.
        """
        home = self._writable()
        with take_lock(home):
            return _republish(home, schema.upgrade)

    def move(self, url: str | None = None) -> Path:
        """Move from DuckDB to an empty PostgreSQL database, with every release.

        `url` is by default `$WAREHOUSE_DATABASE_URL`, or else `database` in the settings. The settings then
        name the database, without its password. Returns where the DuckDB file is kept as a backup.
        """
        return move(self._home, url)

    def diff(
        self,
        old: str | int,
        new: str | int,
        *,
        population: str | None = None,
        ages: Sequence[int] = (0, 65, 80),
    ) -> Diff:
        """What changed between two releases of any status, and why life expectancy at these `ages` moved."""
        return diff(self._home, old, new, population, ages)

    def backtest(
        self,
        *,
        first: int | None = None,
        last: int | None = None,
        horizon: int = 10,
        bases: Sequence[str] = (),
        populations: Sequence[str] = (),
        workers: int = 1,
    ) -> pd.DataFrame:
        """Refit the bases of the settings at each cut-off year from `first` to `last`, with no later data.

        The forecasts go into compare.forecast_errors. Returns each basis's errors at the `horizon`.
        """
        return backtest(
            self._writable(), first, last, horizon, _several(bases), _several(populations), workers
        )

    def verify(self, release: str | int | None = None) -> Verification:
        """Recompute a release, by default the newest, from its archived files and recorded settings."""
        return verify(self._home, release)

    def value(
        self,
        *heads: Head,
        sex: str,
        age: float,
        population: str | None = None,
        year: int | None = None,
        basis: str = "targeting",
        kind: str = "cohort",
        release: str | int | None = None,
        life_expectancy: float | None = None,
        confidence: float | None = None,
    ) -> Valuation:
        """The present value of the `heads` of loss, by default 1 a year for life, to a person of `age` in `year`.

        `year` defaults to the release's own. `life_expectancy` scales mortality to an impaired life. With a
        `confidence`, the annuity certain that lasts that surely is priced too.
        """
        table = Table(release, population, sex, age, year, basis, kind)
        return value(self.sql, table, heads or [Head()], life_expectancy, confidence)

    def report(self, release: str | int | None = None, *, output: StrPath | None = None) -> Path:
        """Write the HTML report of a published release, by default the newest and into reports/."""
        return write_report(self._home, release, Path(output) if output else None)

    def export(
        self,
        release: str | int | None = None,
        *,
        format: str = "csv",
        output: StrPath = "export",
        views: Sequence[str] = (),
        populations: Sequence[str] = (),
    ) -> list[Path]:
        """Write a published release as "csv", "parquet", "xlsx" or "hmd", and return the files."""
        return report.export(
            self._rows, release, format, output, views=_several(views), populations=_several(populations)
        )

    def _rows(self, sql: str, parameters: Sequence[Any] | Mapping[str, Any] | None = None) -> pa.Table:
        return query(self._home, sql, parameters)

    def _writable(self) -> Home:
        home = self._home
        if home.server and not home.private.is_dir():
            raise WarehouseError(
                f"{home.root} is not a warehouse; run `warehouse init`, or name one with -C DIR"
            )
        if not home.server and not home.working.exists():
            raise schema.missing_working_copy(home)
        return home


def _several(names: Sequence[str]) -> Sequence[str]:
    return [names] if isinstance(names, str) else names


def _locate(directory: StrPath | None) -> Home:
    return locate(folder(directory))


def _republish(home: Home, first: Callable[[Home, Database], T]) -> T:
    with closing(Database.of(home)) as database:
        result = first(home, database)
        releases.start_draft(database)
        publish(home, database)
    return result
