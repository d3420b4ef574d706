"""Querying what is published. It imports little, so that `warehouse sql` starts quickly."""

from collections.abc import Mapping, Sequence
from typing import Any

import duckdb
import pyarrow as pa

from warehouse._errors import QueryError
from warehouse.store.files import Home

RELEASES = (
    "SELECT release, release_no, as_of, status, created_at, product_version "
    "FROM history.releases ORDER BY release_no"
)


def query(home: Home, sql: str, parameters: Sequence[Any] | Mapping[str, Any] | None = None) -> pa.Table:
    """Run SQL on what is published, read-only."""
    if not sql.strip(" \t\n;"):
        raise QueryError("the query is empty")
    if home.server:
        from warehouse.store.postgres import querying

        return querying.query(home.server, sql, parameters)
    if not home.published.exists():
        raise QueryError(f"{home.published} is missing; `warehouse refresh` publishes it again")
    path = str(home.published).replace("'", "''")
    try:
        # Attached, not opened: `duckdb.connect(path)` would share any older copy that this process holds.
        with duckdb.connect(config={"autoinstall_known_extensions": False}) as connection:
            connection.execute(f"ATTACH '{path}' AS mortality (READ_ONLY); USE mortality")
            # Some unions never finish if DuckDB has to pause them, and the whole result is wanted anyway.
            connection.execute("SET streaming_buffer_size = '1TB'")
            rows = connection.execute(sql, parameters).to_arrow_table()
    except duckdb.Error as error:
        raise QueryError(str(error)) from None
    return pa.Table.from_arrays([_plain(column) for column in rows.columns], rows.column_names)


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Sums of integers and literals such as 0.5 arrive as decimals, which pandas would keep as objects."""
    if not pa.types.is_decimal(column.type):
        return column
    try:
        return column.cast(pa.string()).cast(pa.float64()) if column.type.scale else column.cast(pa.int64())
    except pa.ArrowInvalid:
        return column
