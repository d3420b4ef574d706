"""The working database. All that is particular to DuckDB in writing and reading it is here."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import duckdb
import pandas as pd
import pyarrow as pa
import sqlalchemy as sa

from warehouse._errors import StorageError, WarehouseError

# Older DuckDB clients cannot open files in a newer storage format.
_STORAGE_VERSION = "v1.0.0"


class Database:
    """One connection, opened on first use. The caller holds the warehouse's lock."""

    def __init__(self, path: Path) -> None:
        if "?" in str(path):
            # DuckDB takes the rest of such a path for options, and cannot write its log.
            raise WarehouseError(f"{path}: DuckDB cannot use a path with a question mark; rename the folder")
        self.path = path
        self._connection: sa.Connection | None = None

    @contextmanager
    def transaction(self) -> Iterator[sa.Connection]:
        try:
            if self._connection is None:
                config = {"storage_compatibility_version": _STORAGE_VERSION}
                engine = sa.create_engine(
                    "duckdb://",
                    poolclass=sa.NullPool,
                    connect_args={"database": str(self.path), "config": config},
                )
                self._connection = engine.connect()
            with self._connection.begin():
                yield self._connection
        except (sa.exc.OperationalError, duckdb.OperationalError, duckdb.FatalException) as error:
            self.close()
            raise StorageError(f"{self.path}: {getattr(error, 'orig', error)}") from error

    def close(self) -> None:
        """Closing folds the write-ahead log into the file, which can then be copied."""
        connection, self._connection = self._connection, None
        if connection is not None:
            connection.close()


def load(connection: sa.Connection, table: sa.Table, rows: pd.DataFrame | pa.Table) -> None:
    """Bulk-insert within the open transaction. In a DataFrame, NaN becomes NULL."""
    if not len(rows):
        return
    if isinstance(rows, pd.DataFrame):
        rows = pa.Table.from_pandas(rows, preserve_index=False)
    driver: Any = connection.connection.driver_connection
    driver.register("incoming_rows", rows)
    source = sa.table("incoming_rows", *map(sa.column, rows.column_names))
    connection.execute(table.insert().from_select(rows.column_names, sa.select(source)))
    driver.unregister("incoming_rows")


def fetch(connection: sa.Connection, query: sa.Select[Any]) -> pd.DataFrame:
    """Read in bulk. Integer columns with NULLs come back as floats with NaN."""
    result = connection.execute(query)
    cursor: Any = result.cursor
    rows = cursor.to_arrow_table()
    result.close()
    return rows.to_pandas(date_as_object=False)


def next_number(connection: sa.Connection, column: sa.Column[int]) -> int:
    """There is one writer, so no sequence is needed, and a repeated run numbers its rows alike."""
    return int(connection.scalar(sa.select(sa.func.max(column))) or 0) + 1


def holds_in(versioned: sa.FromClause, release_no: int) -> sa.ColumnElement[bool]:
    return (versioned.c.valid_from <= release_no) & (
        sa.func.coalesce(versioned.c.valid_to, release_no + 1) > release_no
    )
