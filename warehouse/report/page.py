"""The release report: one HTML file that needs no other."""

import json
import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from warehouse._errors import WarehouseError
from warehouse.report import changes, queries, text
from warehouse.report.cache import Cache
from warehouse.report.figures import Figures, figures_of, lines
from warehouse.report.markup import Html, joined, tag
from warehouse.report.releases import RELEASES, Release, published_up_to
from warehouse.report.selection import Query, Rows, fetch
from warehouse.report.vintages import FINGERPRINTS, Vintages, exposures_changed, vintages_of
from warehouse.store.files import replacing

StrPath = str | os.PathLike[str]

# The memory that a query takes grows with its populations.
_POPULATIONS_AT_ONCE = 25
_ASSETS = Path(__file__).with_name("assets")
# The policy forbids the page every request.
_START = Html("""<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:">
<link rel="icon" href="data:,">
""")


def write_report(
    query: Query,
    folder: StrPath,
    release: str | int | None = None,
    *,
    output: StrPath | None = None,
    cache: StrPath | None = None,
) -> Path:
    """Write the report of a published release, by default the newest, and return its path.

    It goes to `output`, a file or an existing folder, or else into `folder`. The folder `cache` keeps each
    population's figures, so that the next report reads only the populations that changed.
    """
    known = fetch(query, {"releases": RELEASES, "fingerprints": FINGERPRINTS, "bases": queries.OWN_BASES})
    releases = published_up_to(known["releases"], release)
    vintages = vintages_of(known["fingerprints"], releases)
    bases = sorted(row["name"] for row in known["bases"].records())
    selects = queries.of_release(releases[-1].number, vintages, bases)
    if len(releases) > 1:
        moved = exposures_changed(known["fingerprints"], *releases[-2:])
        selects["inputs"] = queries.input_changes(releases[-1].number, moved)
    kept = Cache(Path(cache) if cache else None)
    rows, encoded = fetch(query, selects), _encoded(query, releases[-1].number, vintages, bases, kept)
    figures = {name: own for name in vintages if (own := json.loads(encoded[name]))}
    others = defaultdict(list)
    for name, sex, line in lines(rows["other_forecasts"]):
        others[name].append(line | {"sex": sex})

    chosen, before = releases[-1], releases[-2] if len(releases) > 1 else None
    found = _changes(chosen, vintages, figures, rows["inputs"]) if before else None
    settings = changes.setting_changes(before, chosen) if before else []
    findings = rows["findings"].records()
    sections = (
        text.opening(len(figures), found, settings, findings),
        text.latest(figures),
        text.explorer() if figures else None,
        text.findings_section(findings),
    )
    page = (
        _START,
        tag("title", f"Mortality release {chosen.name}"),
        tag("style", Html((_ASSETS / "report.css").read_text(encoding="utf-8"))),
        Html("\n<body>\n"),
        text.header(chosen, before),
        tag("main", sections),
        text.footer(chosen, rows["files"].records()),
    )
    data = {
        "release": chosen.name,
        "first": _first_shown(found or ()),
        "bases": bases,
        "people": changes.PEOPLE,
        "causes": changes.CAUSE_NAMES,
        "populations": [_population(name, vintages[name], others[name]) for name in figures],
    }
    path = Path(output or folder).expanduser()
    if not output or path.is_dir():
        path /= f"{chosen.stem}.html"
    with replacing(path, sole_writer=bool(cache)) as temporary, temporary.open("wb") as file:
        # The text comes first, so that it shows while the scripts load.
        file.write(joined(page).encode())
        if figures:
            file.writelines(_scripts(data, [encoded[name] for name in figures]))
        file.write(b"\n</body>\n</html>\n")
    return path


def _encoded(
    query: Query, number: int, vintages: Mapping[str, Vintages], bases: list[str], kept: Cache
) -> dict[str, bytes]:
    """Each population's figures as JSON."""
    encoded = {name: found for name, own in vintages.items() if (found := kept.read(name, own))}
    stale = [name for name in vintages if name not in encoded]
    for start in range(0, len(stale), _POPULATIONS_AT_ONCE):
        some = {name: vintages[name] for name in stale[start : start + _POPULATIONS_AT_ONCE]}
        rows = fetch(query, queries.of_populations(number, some, bases))
        for name, figures in figures_of(rows, some).items():
            encoded[name] = _json(figures)
            kept.write(name, some[name], encoded[name])
    return encoded


def _changes(
    release: Release, vintages: Mapping[str, Vintages], figures: Mapping[str, Figures], input_rows: Rows
) -> list[changes.Change]:
    """The populations whose data or figures changed in this release, the most revised first."""
    inputs, found = changes.input_changes(input_rows), []
    for name, own in figures.items():
        fresh = vintages[name].current == release and any("expectancy" in each for each in own.values())
        if fresh or name in inputs:
            is_new, moves = fresh and not vintages[name].before, changes.moves_of(own) if fresh else []
            found.append(changes.Change(name, is_new, inputs.get(name, []), moves))
    return sorted(found, key=lambda change: -change.largest)


def _first_shown(found: Sequence[changes.Change]) -> dict[str, Any]:
    """The charts open on the figure that the headline is about."""
    if not found:
        return {}
    first: dict[str, Any] = {"population": found[0].population}
    if move := max(found[0].moves, key=lambda move: abs(move.revision), default=None):
        first |= {"sex": move.sex, "age": move.age, "basis": move.basis}
    return first


def _population(name: str, vintages: Vintages, others: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    return {
        "name": name,
        "current": vintages.current.name,
        "before": vintages.before and vintages.before.name,
        "earlier": [each.name for each in vintages.earlier],
        "others": others,
    }


def _json(value: object) -> bytes:
    # Without a "<", no name can end the script element or open a comment in it.
    return json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c").encode()


def _scripts(data: Mapping[str, Any], figures: Sequence[bytes]) -> list[bytes]:
    both = b"[%b,[%b]]" % (_json(data), b",".join(figures))
    parts = [b'<script id="figures" type="application/json">', both, b"</script>"]
    for path in (_plotly(), _ASSETS / "charts.js", _ASSETS / "page.js"):
        parts += [b"\n<script>\n", path.read_bytes(), b"\n</script>"]
    return parts


def _plotly() -> Path:
    """Found without importing the package, which is slow."""
    spec = find_spec("plotly")
    if not spec or not spec.origin:
        raise WarehouseError("the report needs the package plotly; install mortality-warehouse again")
    return Path(spec.origin).with_name("package_data") / "plotly.min.js"
