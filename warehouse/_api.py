"""The Python interface: the command line's verbs as methods."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date as Date
from pathlib import Path
from typing import Any, Self, TypeVar

import pandas as pd
import pyarrow as pa

from warehouse._datasets import DATASETS
from warehouse._errors import WarehouseError
from warehouse.pipeline import intake
from warehouse.pipeline.outcome import RefreshResult
from warehouse.pipeline.refresh import refresh
from warehouse.pipeline.settings import TEMPLATE, load_settings
from warehouse.readers import Delivery, Hints
from warehouse.store import releases, schema
from warehouse.store.database import Database
from warehouse.store.files import Home, take_lock, write_whole
from warehouse.store.publishing import publish, query

__all__ = ["FileSummary", "RefreshResult", "Status", "Warehouse"]

T = TypeVar("T")
StrPath = str | os.PathLike[str]


@dataclass(frozen=True, kw_only=True)
class FileSummary:
    """A file as understood.

    `contents` has a row per dataset and population, with the columns `dataset`, `population`, `sexes`,
    `year_from`, `year_to`, `age_from`, `age_to`, `cells` and `total`.
    """

    file: str
    format: str
    encoding: str
    contents: pd.DataFrame
    notes: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Status:
    """The newest published release, if any, and the files that wait or were refused.

    `findings` counts that release's findings by severity.
    """

    release: str | None
    as_of: Date | None
    releases: int
    populations: tuple[str, ...]
    findings: Mapping[str, int]
    staged: tuple[str, ...]
    inbox: tuple[str, ...]
    rejected: tuple[str, ...]


class Warehouse:
    """A warehouse in a folder. Get one from `Warehouse.init` or `Warehouse.open`.

    It holds no connection, so there is nothing to close, and every query sees the newest release.
    """

    def __init__(self, _home: Home) -> None:
        self._home = _home

    def __repr__(self) -> str:
        return f"Warehouse.open({str(self.directory)!r})"

    @property
    def directory(self) -> Path:
        return self._home.root

    @classmethod
    def init(cls, directory: StrPath | None = None) -> Self:
        """Create a warehouse, or complete one. Existing settings and data are left as they are."""
        home = _locate(directory)
        home.make_folders()
        if not home.settings.exists():
            write_whole(home.settings, TEMPLATE.read_bytes())
        if not home.working.exists() or not home.published.exists():
            with take_lock(home):
                if not home.working.exists():
                    schema.create(home)
                _republish(home, schema.prepare)
        return cls(home)

    @classmethod
    def open(cls, directory: StrPath | None = None) -> Self:
        """Open the warehouse in `directory`, by default `$WAREHOUSE_HOME` or else the current folder."""
        home = _locate(directory)
        # An analyst may be able to see only the published file.
        if not os.path.exists(home.published) and not os.path.exists(home.working):  # noqa: PTH110
            raise WarehouseError(
                f"{home.root} is not a warehouse; run `warehouse init`, or name one with -C DIR"
            )
        return cls(home)

    def ingest(
        self,
        *files: StrPath | Sequence[StrPath],
        population: str | None = None,
        kind: str | None = None,
        sex: str | None = None,
        date: str | Date | None = None,
        decimal: str | None = None,
        dry_run: bool = False,
    ) -> list[FileSummary]:
        """Check files, and stage them for the next refresh. If any is refused, none is staged.

        The options say what a file does not say itself, as the flags of `warehouse ingest` do.
        Raises `InputError`.
        """
        groups = [[file] if isinstance(file, str | os.PathLike) else file for file in files]
        hints = Hints(population, kind, sex, None if date is None else str(date), decimal)
        checked = intake.check_files([Path(file).expanduser() for group in groups for file in group], hints)
        if checked and not dry_run:
            intake.stage(self._writable(), [(name, data) for name, data, _ in checked], hints)
        return [_summarise(name, delivery) for name, _, delivery in checked]

    def refresh(
        self,
        *,
        name: str | None = None,
        as_of: str | Date | None = None,
        workers: int = 1,
    ) -> RefreshResult:
        """Take the staged files, the inbox and the settings into a release, if anything is new.

        A refused file does not stop the others; see the result's `refused`. Each step is logged at level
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
        state = self._rows(
            """
            SELECT (SELECT release FROM latest.releases) AS release,
                (SELECT as_of FROM latest.releases) AS as_of,
                (SELECT count(*) FROM history.releases) AS releases,
                (SELECT list(DISTINCT population ORDER BY population) FROM latest.results) AS populations,
                (SELECT histogram(severity) FROM latest.findings) AS findings
            """
        ).to_pylist()[0]
        return Status(
            release=state["release"],
            as_of=state["as_of"],
            releases=state["releases"],
            populations=tuple(state["populations"] or ()),
            findings=dict(state["findings"] or ()),
            staged=tuple(file.name for file in intake.staged_files(home)),
            inbox=tuple(file.name for file in intake.inbox_files(home)),
            rejected=tuple(intake.rejected_files(home)),
        )

    def upgrade(self) -> Path | None:
        """Bring the stored format and the views up to this version.

        Returns the backup made first, or None if the format was current already.
        """
        home = self._writable()
        with take_lock(home):
            return _republish(home, lambda database: schema.upgrade(home, database))

    def _rows(self, sql: str, parameters: Sequence[Any] | Mapping[str, Any] | None = None) -> pa.Table:
        return query(self._home, sql, parameters)

    def _writable(self) -> Home:
        if not self._home.working.exists():
            raise schema.missing_working_copy(self._home)
        return self._home


RELEASES = "SELECT * EXCLUDE (settings) FROM history.releases ORDER BY release_no"


def _locate(directory: StrPath | None) -> Home:
    return Home(Path(directory or os.environ.get("WAREHOUSE_HOME") or ".").expanduser().resolve())


def _republish(home: Home, first: Callable[[Database], T]) -> T:
    database = Database(home.working)
    try:
        result = first(database)
        releases.start_draft(database)
        publish(home, database)
    finally:
        database.close()
    return result


def _summarise(name: str, delivery: Delivery) -> FileSummary:
    rows = []
    for key, cells in delivery.cells.items():
        dataset = DATASETS[key]
        for population, own in cells.groupby("population"):
            years = own["year"] if "year" in own else own["reference_date"].dt.year
            ages = own.reindex(columns=["age"])["age"]
            total = own[dataset.values[0]].sum(min_count=1) if dataset.additive else None
            sexes = ", ".join(sorted(own["sex"].unique()))
            rows.append(
                (key, population, sexes, years.min(), years.max(), ages.min(), ages.max(), len(own), total)
            )
    columns = [
        "dataset",
        "population",
        "sexes",
        "year_from",
        "year_to",
        "age_from",
        "age_to",
        "cells",
        "total",
    ]
    contents = pd.DataFrame(rows, columns=columns).astype(
        {"age_from": "Int64", "age_to": "Int64", "total": float}
    )
    notes = (*delivery.notes, *delivery.warnings)
    return FileSummary(
        file=name, format=delivery.format, encoding=delivery.encoding, contents=contents, notes=notes
    )
