"""Finding the release that was asked for."""

from dataclasses import dataclass

from warehouse._errors import WarehouseError
from warehouse.report.names import slug
from warehouse.report.selection import Rows, Select

RELEASES = Select(
    "release as_of status product_version settings", "release_no", "", "SELECT * FROM history.releases"
)


@dataclass(frozen=True)
class Release:
    number: int
    name: str
    as_of: str
    product_version: str
    settings: str

    @property
    def stem(self) -> str:
        """For file names. The number keeps apart releases whose names differ only in their signs."""
        return f"release-{self.number:04}-{slug(self.name)}".rstrip("-")


def published_up_to(releases: Rows, wanted: str | int | None) -> list[Release]:
    """The published releases in order, ending with the wanted one: a name, failing that a number."""
    rows = sorted(releases.records(), key=lambda row: row["release_no"])
    if wanted is not None:
        named = [row for row in rows if row["release"] == wanted]
        found = named or [row for row in rows if str(row["release_no"]) == str(wanted)]
        if not found:
            raise WarehouseError(f"there is no release {wanted!r}; `warehouse releases` lists them")
        if found[0]["status"] != "published":
            raise WarehouseError(
                f"release {found[0]['release']} is {found[0]['status']}, so the views do not show it; "
                "`warehouse publish` publishes it"
            )
        rows = rows[: rows.index(found[0]) + 1]
    published = [
        Release(row["release_no"], row["release"], row["as_of"], row["product_version"], row["settings"])
        for row in rows
        if row["status"] == "published"
    ]
    if not published:
        raise WarehouseError("no release is published yet; `warehouse refresh` makes one")
    return published
