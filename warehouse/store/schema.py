"""Creating the working database and keeping its format current, through Alembic."""

import shutil
from datetime import UTC, datetime
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.script import ScriptDirectory

from warehouse._errors import WarehouseError
from warehouse._folders import MIGRATIONS
from warehouse.store.database import Database
from warehouse.store.files import Home, replacing
from warehouse.store.views import drop_views, install_views


def alembic_config(connection: sa.Connection | None = None) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    return config


def known_formats() -> list[str]:
    """Every format version, the newest first."""
    return [script.revision for script in ScriptDirectory.from_config(alembic_config()).walk_revisions()]


def stored_format(connection: sa.Connection) -> str:
    return str(connection.scalar(sa.text("SELECT version_num FROM store.alembic_version")))


def _is_current(database: Database) -> bool:
    with database.transaction() as connection:
        stored, known = stored_format(connection), known_formats()
    if stored not in known:
        raise WarehouseError(
            f"{database.path} has format {stored}, from a newer mortality-warehouse than this one "
            f"(format {known[0]}); install the newer version"
        )
    return stored == known[0]


def prepare(database: Database) -> None:
    """Check that this version may write to the database, and bring its views up to date."""
    if not _is_current(database):
        raise WarehouseError(f"{database.path} has an older format; run `warehouse upgrade`")
    with database.transaction() as connection:
        install_views(connection)


def _migrate(database: Database) -> None:
    with database.transaction() as connection:
        connection.exec_driver_sql("CREATE SCHEMA IF NOT EXISTS store")
        drop_views(connection)
        command.upgrade(alembic_config(connection), "head")
        install_views(connection, force=True)


def missing_working_copy(home: Home) -> WarehouseError:
    return WarehouseError(
        f"{home.working} is missing, but {home.published} exists. To go on from that release, "
        "copy it there and make the copy writable; to start afresh, move it away and run `warehouse init`"
    )


def create(home: Home) -> None:
    """Build the database under another name, so that a half-made one is never taken for it."""
    if home.published.exists():
        raise missing_working_copy(home)
    with replacing(home.working, sole_writer=True) as temporary:
        Path(f"{temporary}.wal").unlink(missing_ok=True)
        database = Database(temporary)
        try:
            _migrate(database)
        finally:
            database.close()


def upgrade(home: Home, database: Database) -> Path | None:
    """Migrate to the newest format, after a backup whose path is returned. None if none was needed."""
    if _is_current(database):
        prepare(database)
        return None
    database.close()
    backup = home.private / "backups" / f"working-{datetime.now(UTC):%Y%m%dT%H%M%SZ}.duckdb"
    with replacing(backup) as temporary:
        shutil.copyfile(home.working, temporary)
    _migrate(database)
    return backup
