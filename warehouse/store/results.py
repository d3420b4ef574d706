"""Results, each stored once under its fingerprint."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import sqlalchemy as sa

from warehouse.store import tables
from warehouse.store.database import Database, fetch, load, next_number


@dataclass(frozen=True)
class NewResult:
    """`header` is its row of `store.results`, and `sources` its datasets, populations and editions.

    `rows` has its rows for each table of results.
    """

    header: Mapping[str, Any]
    sources: Collection[tuple[str, str, str | None]]
    rows: Mapping[str, Sequence[pa.Table]]
    findings: Sequence[Mapping[str, Any]]


def save_results(database: Database, release_no: int, new: Sequence[NewResult]) -> None:
    with database.transaction() as connection:
        numbered = list(enumerate(new, next_number(connection, tables.results.c.result_id)))
        headers = [{**result.header, "result_id": n, "release_no": release_no} for n, result in numbered]
        inputs = [
            {"result_id": n, "dataset": dataset, "population": population, "edition": edition}
            for n, result in numbered
            for dataset, population, edition in sorted(result.sources, key=str)
        ]
        findings = [{**finding, "result_id": n} for n, result in numbered for finding in result.findings]
        for table, rows in (
            (tables.results, headers),
            (tables.result_inputs, inputs),
            (tables.findings, findings),
        ):
            load(connection, table, pd.DataFrame(rows))
        for name in sorted({name for result in new for name in result.rows}):
            parts = [
                part.append_column("result_id", pa.array(np.full(len(part), n, dtype=np.int32)))
                for n, result in numbered
                for part in result.rows.get(name, ())
            ]
            load(connection, tables.RESULTS[name], pa.concat_tables(parts, promote_options="permissive"))


def list_backtests(database: Database, release_no: int, listed: Sequence[tuple[int, str, str]]) -> None:
    """Make these results the back-tests that show, each for its population and basis."""
    table = tables.listed_backtests
    with database.transaction() as connection:
        new = pd.DataFrame(listed, columns=["result_id", "population", "basis"]).assign(release_no=release_no)
        every = pd.concat([fetch(connection, sa.select(table)), new]).drop_duplicates(
            ["population", "basis"], keep="last"
        )
        connection.execute(table.delete())
        load(connection, table, every)
