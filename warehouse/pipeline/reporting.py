"""Keeping the newest release's report in reports/."""

from functools import partial
from pathlib import Path

from warehouse import report
from warehouse.store.files import Home, write_whole
from warehouse.store.querying import query


def write_report(
    home: Home, release: str | int | None = None, output: Path | None = None, *, cached: bool = False
) -> Path:
    """Only the writer uses the cache, since an analyst may not be able to."""
    cache = home.private / "report-cache" if cached else None
    return report.write_report(
        partial(query, home), home.root / "reports", release, output=output, cache=cache
    )


def report_newest(home: Home, published: list[int]) -> Path | None:
    """Write it unless that was done for these published releases, which a killed refresh may not have."""
    receipt, state = home.private / "reported", repr(published).encode()
    if not published or (receipt.exists() and receipt.read_bytes() == state):
        return None
    path = write_report(home, cached=True)
    write_whole(receipt, state, sole_writer=True)
    return path
