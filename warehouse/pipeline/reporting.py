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
    receipt, state = home.private / "reported", repr(published).encode()
    if receipt.exists() and receipt.read_bytes() == state:
        return None
    path = write_report(home, cached=True) if published else None
    _tidy(home.reports, published, keep)
    write_whole(receipt, state, sole_writer=True)
    return path


def _tidy(folder: Path, published: list[int], keep: int | None) -> None:
    """`published` has the newest first. A withdrawn release's report must not pass for a current one."""
    for path in folder.glob("release-*.html"):
        if not (found := re.fullmatch(r"release-(\d{4,})(-.*)?", path.stem)):
            continue
        if int(found[1]) not in published:
            path.replace(path.with_name(f"withdrawn-{path.name}"))
        elif int(found[1]) not in published[:keep]:
            path.unlink()
