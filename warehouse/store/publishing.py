"""What analysts see: publishing it, and querying it.

Across processes a DuckDB reader blocks a writer and the reverse. So analysts get a copy, and a
connection that is open when the copy is replaced keeps the release that it opened. On PostgreSQL
the commit that makes a release also publishes it.
"""

import json
import shutil
import stat
from collections.abc import Mapping, Sequence
from typing import Any

import duckdb
import pandas as pd
import pyarrow as pa
import sqlalchemy as sa

from warehouse._datasets import Dataset
from warehouse._errors import QueryError
from warehouse.store import tables
from warehouse.store.database import Database, next_number
from warehouse.store.files import Home, log_of, replacing, write_whole
from warehouse.store.schema import stored_format
from warehouse.store.views import installed_digest


def publish(home: Home, database: Database) -> bool:
    """Close the database, and copy it unless the published file is already that copy."""
    if home.server:
        # Every view starts from this table, which is too small for autovacuum ever to measure.
        with database.transaction() as connection:
            connection.exec_driver_sql("ANALYZE store.releases")
        return False
    with database.transaction() as connection:
        events = next_number(connection, tables.release_events.c.event_no)
        releases = next_number(connection, tables.releases.c.release_no)
        backtests = sorted(map(list, connection.execute(sa.select(tables.listed_backtests))))
        state = [releases, events, backtests, stored_format(connection), installed_digest(connection)]
    database.close_for_copying()

    def receipt() -> bytes:
        file = home.published.stat()
        return json.dumps([state, file.st_size, file.st_mtime_ns]).encode()

    kept = home.private / "published.json"
    intact = kept.exists() and home.published.exists() and not log_of(home.published).exists()
    if intact and kept.read_bytes() == receipt():
        return False
    with replacing(home.published, sole_writer=True) as temporary:
        shutil.copyfile(home.working, temporary)
        temporary.chmod(temporary.stat().st_mode & ~(stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH))
        # A log left by an analyst's read-write connection would be replayed onto the new file.
        log_of(home.published).unlink(missing_ok=True)
    write_whole(kept, receipt(), sole_writer=True)
    return True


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


def published_cells(home: Home, dataset: Dataset, populations: list[str]) -> pd.DataFrame:
    """The inputs as they stand, without the lock that the working database needs."""
    # On a server, a draft that is being written is in the same tables.
    newest = "(SELECT max(release_no) FROM store.releases)"
    sql = (
        f"SELECT {', '.join(dataset.columns)} FROM store.{dataset.name} "
        f"WHERE valid_from <= {newest} AND (valid_to IS NULL OR valid_to > {newest}) AND population IN ?"
    )
    return query(home, sql, [populations]).to_pandas(date_as_object=False)


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Sums of integers and literals such as 0.5 arrive as decimals, which pandas would keep as objects."""
    if not pa.types.is_decimal(column.type):
        return column
    try:
        return column.cast(pa.string()).cast(pa.float64()) if column.type.scale else column.cast(pa.int64())
    except pa.ArrowInvalid:
        return column
