"""The parts of the page that need no script, so that a mail program's preview shows them too."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from typing import Any

from warehouse.report.changes import PEOPLE, Change, Move, at_age, counted, headline, sexes_of
from warehouse.report.figures import Figures
from warehouse.report.markup import Content, Html, tag
from warehouse.report.queries import FINDINGS_OF_A_KIND
from warehouse.report.releases import Release

Finding = Mapping[str, Any]

_SEVERITIES = {"error": "error", "warning": "warning", "info": "note"}
# Beyond these, a list starts folded.
_MOST_CHANGES, _MOST_POPULATIONS, _MOST_WARNINGS, _MOST_FILES = 5, 16, 20, 6
_CONTROLS = {"population": "Population", "sex": "Sex", "age": "Age", "basis": "Projection", "kind": "Measure"}
_CHARTS = {
    "expectancy": "Life expectancy",
    "waterfall": "Why the figure moved",
    "graduation": "Crude and graduated death rates",
    "improvement": "How fast mortality is improving",
    "very_old": "The very old",
    "countries": "Populations side by side",
}


def header(release: Release, before: Release | None) -> Html:
    return tag(
        "header",
        tag("p", "Mortality and life expectancy", css="kicker"),
        tag("h1", f"Release {release.name}"),
        tag(
            "p",
            f"As of {_day(release)}",
            f", compared with release {before.name} of {_day(before)}" if before else None,
        ),
    )


def opening(
    populations: int, changes: Sequence[Change] | None, settings: Sequence[str], findings: Sequence[Finding]
) -> Html:
    """`changes` is None for the first release."""
    everyone, extent = counted(populations, "population"), None
    if not populations:
        lead = "No population has results in this release."
    elif changes is None:
        lead = f"This is the first release, so nothing is revised. It covers {everyone}."
    else:
        largest = headline(changes[0]) if changes else None
        lead = largest or "No headline life expectancy is revised in this release."
        extent = tag(
            "p",
            f"Data or results changed for {len(changes) or 'none'} of {everyone}.",
            " The largest revision comes first." if largest and len(changes) > 1 else None,
            None if settings else " The settings are unchanged.",
        )
    raised = " and ".join(counted(n, kind) for kind in ("error", "warning") if (n := _count(findings, kind)))
    cards = [_card(change) for change in changes or ()]
    more = cards[_MOST_CHANGES:]
    return tag(
        "section",
        tag("h2", "What changed, and why"),
        tag("p", lead, css="lead"),
        extent,
        raised
        and tag("p", f"The checks raised {raised}; see ", tag("a", "the findings", href="#findings"), "."),
        settings
        and tag(
            "article", tag("h3", "Settings and methods"), _list(f"{each}." for each in settings), css="change"
        ),
        cards[:_MOST_CHANGES],
        more and _folded(counted(len(more), "more population"), more),
        id="changes",
    )


def _card(change: Change) -> Html:
    said = change.inputs or ["Its data are unchanged."]
    table = None
    if change.moves:
        heads = [
            tag("th", f"Life expectancy {at_age(change.moves[0].age)}, years"),
            *(tag("th", name, css="n") for name in ("Was", "Now", "Change")),
            tag("th", "Why", css="why"),
        ]
        table = _table(heads, map(_move, change.moves), css="moves")
    elif not change.is_new:
        said = [*said, "No headline life expectancy moved by as much as 0.01 years."]
    name = tag("h3", change.population, (" ", tag("span", "new", css="tag")) if change.is_new else None)
    return tag("article", name, tag("p", " ".join(said)), table, css="change")


def _move(move: Move) -> list[Html]:
    source = "measured" if move.basis == "observed" else f"projected, {move.basis}"
    causes = [
        (", " if i else "", tag("span", f"{cause} {_signed(years)}"))
        for i, (cause, years) in enumerate(move.causes)
    ]
    return [
        tag("th", f"{PEOPLE[move.sex]}, {move.year} ", _aside(source)),
        *(tag("td", f"{ex:.2f}", css="n") for ex in (move.old, move.new)),
        tag("td", _signed(move.revision), css="n up" if move.revision > 0 else "n down"),
        tag("td", causes or "not attributed", css="why"),
    ]


def latest(figures: Mapping[str, Figures]) -> Html | None:
    """Life expectancy in each population's last year, at its first two ages. A table for each set of columns."""
    tables = defaultdict(list)
    for name, own in figures.items():
        series = {
            (line["age"], sex): line
            for sex in sexes_of(own)
            for line in own[sex].get("expectancy", ())
            if line["basis"] == "observed"
        }
        if series:
            year = max(line["year"][-1] for line in series.values())
            known = sorted(column for column, line in series.items() if line["year"][-1] == year)
            ages = sorted({age for age, _ in known})[:2]
            columns = tuple(column for column in known if column[0] in ages)
            cells = [str(year), *(f"{series[column]['ex'][-1]:.1f}" for column in columns)]
            tables[columns].append([tag("th", name), *(tag("td", cell, css="n") for cell in cells)])
    parts = []
    for columns, rows in sorted(tables.items(), key=lambda table: -len(table[1])):
        heads = [(f"{PEOPLE[sex]} ", tag("span", at_age(age), css="unbroken")) for age, sex in columns]
        cells = [tag("th", "Population"), *(tag("th", head, css="n") for head in ("Year", *heads))]
        table = tag("div", _table(cells, rows), css="wide")
        parts.append(_folded(f"{len(rows)} populations", table) if len(rows) > _MOST_POPULATIONS else table)
    note = "Years of life expected at the death rates of each population's last year with data."
    return (
        tag("section", tag("h2", "The latest figures"), tag("p", note, css="note"), parts) if parts else None
    )


def explorer() -> Iterator[Html]:
    """The places that the script fills."""
    yield tag(
        "noscript", tag("p", "The charts need JavaScript. Open this file in a web browser.", css="note")
    )
    sections = (
        tag(
            "section",
            tag("h3", title),
            tag("p", css="note"),
            tag("label", "Figure ", tag("select", id="figure"), css="own") if key == "waterfall" else None,
            tag("div", css="chart"),
            id=key,
        )
        for key, title in _CHARTS.items()
    )
    controls = (tag("label", f"{label} ", tag("select", id=key)) for key, label in _CONTROLS.items())
    yield tag(
        "div",
        tag("form", controls, id="controls"),
        tag("h2", id="subject"),
        sections,
        id="explorer",
        hidden=True,
    )


def findings_section(findings: Sequence[Finding]) -> Html:
    ordered = sorted(findings, key=lambda row: (row["population"] or "", row["check_name"], row["place"]))
    lists = [
        _folded(
            counted(count, noun),
            _list(_finding(row) for row in ordered if row["severity"] == severity),
            css=severity,
            open=severity == "error" or (severity == "warning" and count <= _MOST_WARNINGS),
        )
        for severity, noun in _SEVERITIES.items()
        if (count := _count(findings, severity))
    ]
    nothing = tag("p", "The checks found nothing to report.", css="note")
    return tag("section", tag("h2", "Findings"), lists or nothing, id="findings")


def _finding(row: Finding) -> Content:
    about = (row["population"] or "Files", PEOPLE.get(row["sex"], "").lower(), row["year"])
    more = row["alike"] - row["place"] if row["place"] == FINDINGS_OF_A_KIND else 0
    return (
        tag("b", ", ".join(str(each) for each in about if each), "."),
        f" {row['message']} ",
        _aside(f"And {more:,} more of this kind, in history.findings.") if more else None,
    )


def _count(findings: Sequence[Finding], severity: str) -> int:
    return sum(row["alike"] for row in findings if row["severity"] == severity and row["place"] == 1)


def footer(release: Release, files: Sequence[Mapping[str, str]]) -> Html:
    named = sorted((row["file"], row["sha256"][:12]) for row in files)
    sources = _folded(
        f"{counted(len(files), 'source file')} taken in this release",
        _list((f"{name} ", _aside(f"SHA-256 {sha256}…")) for name, sha256 in named),
        open=len(files) <= _MOST_FILES,
    )
    made = f"Release number {release.number}, made with mortality-warehouse {release.product_version}. "
    caution = "Projections show what follows from their assumptions. Changes are taken before rounding."
    return tag("footer", sources if files else None, tag("p", made, caution))


def _table(heads: Content, rows: Iterable[Content], css: str = "") -> Html:
    return tag(
        "table", tag("thead", tag("tr", heads)), tag("tbody", (tag("tr", row) for row in rows)), css=css
    )


def _list(items: Iterable[Content]) -> Html:
    return tag("ul", (tag("li", item) for item in items))


def _folded(summary: str, content: Content, css: str = "", *, open: bool = False) -> Html:
    return tag("details", tag("summary", summary), content, css=css, open=open)


def _aside(words: str) -> Html:
    return tag("span", words, css="aside")


def _day(release: Release) -> str:
    day = date.fromisoformat(release.as_of)
    return f"{day.day} {day:%B %Y}"


def _signed(years: float) -> str:
    return f"{years:+z.2f}".replace("-", "\N{MINUS SIGN}")
