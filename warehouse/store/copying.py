"""Copying every table from one engine to the other."""

import sqlalchemy as sa

from warehouse._errors import StorageError
from warehouse.store.database import is_postgres, load, stream

# These describe the database that they are in, and not its releases.
_OWN = ("alembic_version", "meta")


def copy_tables(source: sa.Connection, target: sa.Connection) -> None:
    """Replace the target's rows. Both have the same format, which need not be this version's."""
    found = sa.MetaData(schema="store")
    found.reflect(source if is_postgres(source) else target)
    for table in found.sorted_tables:
        if table.name in _OWN:
            continue
        target.execute(table.delete())
        for part in stream(source, sa.select(table)):
            load(target, table, part)
        count = sa.select(sa.func.count()).select_from(table)
        if (copied := target.scalar(count)) != (held := source.scalar(count)):
            raise StorageError(f"only {copied} of the {held} rows of {table.fullname} were copied")
