"""In which releases each population's life expectancies changed, from the fingerprints of its results."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from warehouse.report.releases import Release
from warehouse.report.selection import Rows, Select

EARLIER_VINTAGES = 3

FINGERPRINTS = Select(
    "population everything expectancies exposures",
    "release_no",
    "",
    """
    SELECT release_no, population, md5(string_agg(fingerprint, '' ORDER BY fingerprint)) AS everything,
        md5(string_agg(fingerprint, '' ORDER BY fingerprint)
            FILTER (WHERE stage IN ('life_tables', 'projections'))) AS expectancies,
        max(fingerprint) FILTER (WHERE stage = 'exposures') AS exposures
    FROM history.results WHERE population IS NOT NULL
    GROUP BY release_no, population
    """,
)


@dataclass(frozen=True)
class Vintages:
    """`current` is the release that gave a population its figures, and `before` the one that it followed.

    `earlier` are the last releases to show other figures, the newest first. `fingerprints` covers them all.
    """

    current: Release
    before: Release | None
    earlier: tuple[Release, ...]
    fingerprints: tuple[str | None, ...]


def vintages_of(fingerprints: Rows, releases: Sequence[Release]) -> dict[str, Vintages]:
    """For each population that has more than other offices' forecasts in the last of these releases."""
    found: dict[str, dict[int, dict[str, str]]] = defaultdict(dict)
    for row in fingerprints.records():
        found[row["population"]][row["release_no"]] = row
    vintages = {}
    for population, by_release in sorted(found.items()):
        last = by_release.get(releases[-1].number, {})
        if not (last.get("exposures") or last.get("expectancies")):
            continue
        digests = [by_release.get(release.number, {}).get("expectancies") for release in releases]
        ends = [i for i in range(len(digests) - 1) if digests[i] != digests[i + 1]]
        now = ends[-1] + 1 if ends else 0
        earlier = [i for i in reversed(ends) if digests[i]][:EARLIER_VINTAGES]
        vintages[population] = Vintages(
            releases[now],
            releases[now - 1] if now and digests[now - 1] else None,
            tuple(releases[i] for i in earlier),
            (last["everything"], *(digests[i] for i in earlier)),
        )
    return vintages


def exposures_changed(fingerprints: Rows, before: Release, release: Release) -> list[str]:
    """The populations whose exposures differ between two releases."""
    rows = fingerprints.records()
    old, new = (
        {(row["population"], row["exposures"]) for row in rows if row["release_no"] == each.number}
        for each in (before, release)
    )
    return sorted({population for population, _ in old ^ new})
