"""Keeping the newest release's report in reports/."""

import re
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
    return report.write_report(partial(query, home), home.reports, release, output=output, cache=cache)


def report_newest(home: Home, published: list[int], keep: int | None) -> Path | None:
    """Write it unless that was done for these published releases, which a killed refresh may not have."""
    receipt, state = home.private / "reported", repr((published, keep)).encode()
    if receipt.exists() and receipt.read_bytes() == state:
        return None
    _tidy(home.reports, published, keep)
    path = write_report(home, cached=True) if published else None
    write_whole(receipt, state, sole_writer=True)
    return path


def _tidy(folder: Path, published: list[int], keep: int | None) -> None:
    """`published` has the newest first. A withdrawn release's report must not pass for a current one."""
    for path in sorted(folder.glob("*release-*.html")):
        if not (found := re.fullmatch(r"(?:withdrawn-)?(release-(\d{4,})(?:-.*)?\.html)", path.name)):
            continue
        number = int(found[2])
        if number in published and number not in published[:keep]:
            path.unlink()
        elif (name := found[1] if number in published else f"withdrawn-{found[1]}") != path.name:
            path.replace(path.with_name(name))
