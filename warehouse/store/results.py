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
    """`header` is its row of `store.results`; `rows` has its rows for each table of results."""

    header: Mapping[str, Any]
    datasets: Collection[str]
    rows: Mapping[str, Sequence[pa.Table]]
    findings: Sequence[Mapping[str, Any]]


def stored_results(database: Database, fingerprints: Collection[str]) -> dict[str, int]:
    """The id of each of these fingerprints that has been computed."""
    with database.transaction() as connection:
        known = fetch(connection, sa.select(tables.results.c.fingerprint, tables.results.c.result_id))
    known = known[known["fingerprint"].isin(fingerprints)]
    return dict(zip(known["fingerprint"], known["result_id"].tolist(), strict=True))


def save_results(database: Database, release_no: int, new: Sequence[NewResult]) -> None:
    with database.transaction() as connection:
        numbered = list(enumerate(new, next_number(connection, tables.results.c.result_id)))
        headers = [{**result.header, "result_id": n, "release_no": release_no} for n, result in numbered]
        inputs = [
            {"result_id": n, "dataset": name} for n, result in numbered for name in sorted(result.datasets)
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


def result_rows(database: Database, name: str, result_ids: Collection[int]) -> pd.DataFrame:
    table = tables.RESULTS[name]
    with database.transaction() as connection:
        return fetch(connection, sa.select(table).where(table.c.result_id.in_(result_ids)))
