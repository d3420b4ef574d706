"""Moving a warehouse from its DuckDB file to PostgreSQL."""

from contextlib import closing
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from warehouse._errors import WarehouseError
from warehouse.store import schema, tables
from warehouse.store.copying import copy_tables
from warehouse.store.database import Database
from warehouse.store.releases import start_draft


def copy_to_server(working: Path, target: Database) -> None:
    """All of it arrives in one commit. A move that was cut short after that commit can be repeated."""
    with closing(Database(working)) as source:
        schema.check_format(source)
        start_draft(source)
        if schema.exists(target):
            schema.check_format(target)
        # The inner block reports a fault of the server's, and the outer one a fault of the file's.
        with source.transaction() as ours, target.transaction() as theirs:
            schema.migrate(theirs)
            if not (record := _record(theirs)):
                copy_tables(ours, theirs)
            elif record != _record(ours):
                raise WarehouseError(f"{target.location} holds other releases already; use an empty database")
        source.close_for_copying()
        target.claim()


def _record(connection: sa.Connection) -> list[Any]:
    """What tells one warehouse's releases from another's."""
    if not connection.scalar(sa.select(sa.func.count()).select_from(tables.releases)):
        return []
    return [
        connection.execute(sa.select(table).order_by(*table.primary_key)).all()
        for table in (tables.releases, tables.release_events, tables.source_files)
    ]
