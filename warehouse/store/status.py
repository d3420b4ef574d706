"""Publishing a held release and withdrawing a published one. Both are recorded; the content never changes."""

from datetime import UTC, datetime
from typing import Literal

import sqlalchemy as sa

from warehouse._errors import WarehouseError
from warehouse.store import tables
from warehouse.store.choosing import choose
from warehouse.store.database import Database, fetch, holds_in, next_number


def set_status(
    database: Database,
    release: str,
    status: Literal["published", "withdrawn"],
    actor: str,
    reason: str | None,
) -> str:
    """`release` is a name, or failing that a number. Returns the name."""
    releases, events = tables.releases, tables.release_events
    with database.transaction() as connection:
        listed = sa.select(releases.c.release_no, releases.c.name.label("release"), releases.c.status)
        number, name, now = choose(connection.execute(listed).mappings(), release).values()
        if now == status:
            raise WarehouseError(f"release {name} is {status} already")
        connection.execute(releases.update().where(releases.c.release_no == number).values(status=status))
        connection.execute(
            events.insert().values(
                event_no=next_number(connection, events.c.event_no),
                release_no=number,
                status=status,
                actor=actor,
                reason=reason,
                happened_at=datetime.now(UTC).replace(tzinfo=None, microsecond=0),
            )
        )
    return str(name)


def statuses(database: Database) -> list[tuple[int, str, str]]:
    """Each release's number, name and status, the newest first."""
    releases = tables.releases.c
    query = sa.select(releases.release_no, releases.name, releases.status).order_by(
        releases.release_no.desc()
    )
    with database.transaction() as connection:
        return [(number, name, status) for number, name, status in connection.execute(query)]


def published_numbers(database: Database) -> list[int]:
    return [number for number, _, status in statuses(database) if status == "published"]


def last_published(connection: sa.Connection) -> int:
    releases = tables.releases.c
    return (
        connection.scalar(sa.select(sa.func.max(releases.release_no)).where(releases.status == "published"))
        or 0
    )


def undo_withdrawn(database: Database, release_no: int) -> None:
    """In the draft, put back what withdrawn releases changed, unless a later release has been published."""
    releases, slices = tables.releases.c, tables.slices
    with database.transaction() as connection:
        taken_back = (releases.status == "withdrawn") & (releases.release_no > last_published(connection))
        if not (withdrawn := list(connection.scalars(sa.select(releases.release_no).where(taken_back)))):
            return
        versions = fetch(connection, sa.select(slices)).sort_values("valid_from")
        came = versions["valid_from"].isin(withdrawn)
        undone = versions.loc[came & versions["valid_to"].isna(), "slice_no"].tolist()
        earlier = versions[~came].drop_duplicates("slice_no", keep="last")
        earlier = earlier[earlier["valid_to"].isin(withdrawn)]
        for table in (slices, *tables.INPUTS.values()):
            current = table.c.valid_to.is_(None) & table.c.slice_no.in_(undone)
            connection.execute(table.update().where(current).values(valid_to=release_no))
            kept = [column for column in table.c if column.name not in ("valid_from", "valid_to")]
            for at, numbers in earlier.groupby("valid_from")["slice_no"]:
                then = sa.select(*kept, sa.literal(release_no)).where(
                    table.c.slice_no.in_(numbers.tolist()), holds_in(table, int(at))
                )
                connection.execute(table.insert().from_select([*(c.name for c in kept), "valid_from"], then))
