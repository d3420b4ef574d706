"""Alembic's entry point. `warehouse.store.schema` passes it an open connection."""

from alembic import context

from warehouse.store.postgres.indexes import SUFFIX
from warehouse.store.tables import metadata

connection = context.config.attributes["connection"]
# DuckDB reports schemas as "catalog.schema", which Alembic would not match with the metadata.
connection.dialect.get_schema_names = lambda *_, **__: ["store"]
context.configure(
    connection=connection,
    target_metadata=metadata,
    version_table_schema="store",
    include_schemas=True,
    include_name=lambda name, kind, _: not (kind == "index" and str(name).endswith(SUFFIX)),
)
with context.begin_transaction():
    context.run_migrations()
