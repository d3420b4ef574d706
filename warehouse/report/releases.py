"""Finding the release that was asked for."""

from dataclasses import dataclass

from warehouse.report.names import slug
from warehouse.report.selection import Rows, Select
from warehouse.store.choosing import choose_published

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
    return [
        Release(row["release_no"], row["release"], row["as_of"], row["product_version"], row["settings"])
        for row in rows[: rows.index(choose_published(rows, wanted)) + 1]
        if row["status"] == "published"
    ]
