"""The release report: one HTML file that needs no other."""

import json
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2

from warehouse._errors import WarehouseError
from warehouse.report import changes, queries
from warehouse.report.cache import Cache
from warehouse.report.figures import Figures, figures_of, lines
from warehouse.report.releases import RELEASES, Release, published_up_to
from warehouse.report.selection import Query, Rows, Select, fetch
from warehouse.report.vintages import FINGERPRINTS, Vintages, changed, vintages_of
from warehouse.store.files import replacing

StrPath = str | os.PathLike[str]

_ASSETS = Path(__file__).with_name("assets")
_SEVERITIES = ("error", "warning", "info")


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
    selects = queries.of_release(releases[-1].number, bases)
    if len(releases) > 1:
        moved = changed(known["fingerprints"], *releases[-2:])
        selects["inputs"] = queries.input_changes(releases[-1].number, moved)
    kept = Cache(Path(cache) if cache else None)
    figures, rows = _read(query, selects, releases[-1].number, vintages, bases, kept)

    opening = _opening(releases, vintages, figures, rows)
    names = list(figures)
    page = _template().render(
        opening,
        release=releases[-1],
        populations=names,
        latest=_latest(figures),
        files=sorted(rows["files"].records(), key=lambda row: (row["file"], row["sha256"])),
        **_findings(rows["findings"]),
    )
    data = {
        "release": releases[-1].name,
        "first": _first_shown(opening["changes"]),
        "bases": bases,
        "people": changes.PEOPLE,
        "causes": changes.CAUSE_NAMES,
        "populations": [_population(name, figures[name], vintages[name]) for name in names],
    }
    path = Path(output or folder).expanduser()
    if not output or path.is_dir():
        path /= f"{releases[-1].stem}.html"
    with replacing(path) as temporary, temporary.open("wb") as file:
        # The text comes first, so that it shows while the scripts load.
        file.write(page.encode())
        if names:
            file.writelines(_scripts(data))
        file.write(b"\n</body>\n</html>\n")
    return path


def _read(
    query: Query,
    selects: dict[str, Select],
    number: int,
    vintages: Mapping[str, Vintages],
    bases: list[str],
    kept: Cache,
) -> tuple[dict[str, Figures], dict[str, Rows]]:
    """The figures of the populations that have any of our own, and the rows of `selects`, read with them."""
    figures = {name: found for name, own in vintages.items() if (found := kept.read(name, own)) is not None}
    stale = {name: own for name, own in vintages.items() if name not in figures}
    rows = fetch(query, selects | (queries.of_populations(number, stale, bases) if stale else {}))
    if stale:
        figures |= figures_of(rows, stale)
        for name, own in stale.items():
            kept.write(name, own, figures[name])
    for name, sex, line in lines(rows["other_forecasts"]):
        if sex in figures.get(name, ()):
            figures[name][sex].setdefault("others", []).append(line)
    return {name: figures[name] for name in vintages if figures[name]}, rows


def _opening(
    releases: Sequence[Release],
    vintages: Mapping[str, Vintages],
    figures: Mapping[str, Figures],
    rows: Mapping[str, Rows],
) -> dict[str, Any]:
    if len(releases) == 1:
        return {"before": None, "changes": []}
    *_, before, release = releases
    inputs = changes.input_changes(rows["inputs"])
    found = []
    for name, own in figures.items():
        fresh = vintages[name].current == release and any("expectancy" in each for each in own.values())
        if fresh or name in inputs:
            moves = changes.moves_of(own) if fresh else []
            found.append(
                changes.Change(name, fresh and not vintages[name].before, inputs.get(name, []), moves)
            )
    found.sort(key=lambda change: -change.largest)
    return {
        "before": before,
        "changes": found,
        "headline": changes.headline(found[0]) if found else None,
        "settings": changes.setting_changes(before, release),
    }


def _first_shown(found: Sequence[changes.Change]) -> dict[str, Any]:
    """The charts open on the figure that the headline is about."""
    if not found:
        return {}
    first: dict[str, Any] = {"population": found[0].population}
    if move := max(found[0].moves, key=lambda move: abs(move.revision), default=None):
        first |= {"sex": move.sex, "age": move.age, "basis": move.basis}
    return first


def _population(name: str, figures: Figures, vintages: Vintages) -> dict[str, Any]:
    return {
        "name": name,
        "current": vintages.current.name,
        "before": vintages.before and vintages.before.name,
        "earlier": [each.name for each in vintages.earlier],
        "sexes": figures,
    }


def _latest(figures: Mapping[str, Figures]) -> dict[str, Any]:
    """Each population's life expectancy in its last year, at the first two ages that it has."""
    rows = []
    for name, own in figures.items():
        series = [
            (sex, line)
            for sex in changes.sexes_of(own)
            for line in own[sex].get("expectancy", ())
            if line["basis"] == "observed"
        ]
        if series:
            year = max(line["year"][-1] for _, line in series)
            ages = [age for age in queries.AGES[:2] if any(line["age"] == age for _, line in series)]
            ages = ages or [min(line["age"] for _, line in series)]
            values = {
                (line["age"], sex): line["ex"][-1]
                for sex, line in series
                if line["age"] in ages and line["year"][-1] == year
            }
            rows.append((name, year, values))
    return {"columns": sorted({column for *_, values in rows for column in values}), "rows": rows}


def _findings(rows: Rows) -> dict[str, Any]:
    findings = sorted(
        rows.records(),
        key=lambda row: (
            _SEVERITIES.index(row["severity"]),
            row["population"] or "",
            row["check_name"],
            row["place"],
        ),
    )
    counts: Counter[str] = Counter()
    for row in findings:
        counts[row["severity"]] += row["alike"] if row["place"] == 1 else 0
        row["more"] = row["alike"] - row["place"] if row["place"] == queries.FINDINGS_OF_A_KIND else 0
    return {"findings": findings, "severities": counts}


def _scripts(data: Mapping[str, Any]) -> list[bytes]:
    # Without a "<", no name can end the script element or open a comment in it.
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    parts = [b'<script id="figures" type="application/json">', text.encode(), b"</script>"]
    for path in (_plotly(), _ASSETS / "charts.js", _ASSETS / "page.js"):
        parts += [b"\n<script>\n", path.read_bytes(), b"\n</script>"]
    return parts


def _plotly() -> Path:
    """Found without importing the package, which is slow."""
    spec = find_spec("plotly")
    if not spec or not spec.origin:
        raise WarehouseError("the report needs the package plotly; install mortality-warehouse again")
    return Path(spec.origin).with_name("package_data") / "plotly.min.js"


def _day(text: str) -> str:
    day = date.fromisoformat(text)
    return f"{day.day} {day:%B %Y}"


def _signed(years: float) -> str:
    return f"{years:+z.2f}".replace("-", "\N{MINUS SIGN}")


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {
        "day": _day,
        "signed": _signed,
        "at_age": changes.at_age,
        "counted": changes.counted,
    }
    shared = {"people": changes.PEOPLE, "style": (_ASSETS / "report.css").read_text(encoding="utf-8")}
    return environment.from_string((_ASSETS / "report.html").read_text(encoding="utf-8"), shared)
