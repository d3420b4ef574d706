"""Records of the very old, a row per person or event, reduced to counts.

Names, identifiers and dates are used here to find duplicates and ages, and go no further: no message
from this module repeats anything that a cell holds.
"""

import calendar
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from warehouse._datasets import CENTENARIANS
from warehouse._errors import InputError
from warehouse.readers.context import Context
from warehouse.readers.delivery import Delivery, PersonalRecordsError, some
from warehouse.readers.hints import Hints
from warehouse.readers.labels.dates import AmbiguousDate, date_order, parse_date, parse_year
from warehouse.readers.labels.events import parse_event, parse_validation
from warehouse.readers.labels.names import MEASURES, PERSONAL, measure_of, role_of
from warehouse.readers.labels.populations import clean, population_codes
from warehouse.readers.labels.sexes import parse_sex
from warehouse.readers.labels.words import phrase
from warehouse.readers.sheet import Sheet
from warehouse.readers.table import Dimension, Table

# Below the first, a century was probably mistyped. The second is the oldest age ever validated.
_YOUNGEST, _OLDEST = 80, 122
_EVENT_DATES = {"death_date": "death", "award_date": "birthday", "census_date": "alive", "event_date": None}
_DATE_HELP = "is not a date with a four-digit year, such as 1899-12-31"


@dataclass(frozen=True)
class _Event:
    line: int
    population: str
    sex: str
    event: str | None
    validation: str
    who: str
    born: date | None
    birth_year: int | None
    day: date | None
    year: int | None
    age: int | None


def find_records(sheet: Sheet, hints: Hints) -> tuple[int, list[str | None]] | None:
    """The header's row and each column's role, if the rows are about single people."""
    for index in range(min(len(sheet), 30)):
        names = sheet.row(index)[:200]
        roles = [role_of(name, hints.columns) for name in names]
        found = set(roles) - {None}
        counts = found & {"value", *MEASURES} or any(
            measure_of(name) or re.fullmatch("[0-9]{4}", name)
            for name, role in zip(names, roles, strict=True)
            if not role
        )
        personal = found & {*PERSONAL, "id"} or (hints.kind == "centenarians" and "age" in found)
        if "birth_date" in found and len(found) > 1:
            return index, roles
        if personal and not counts and len(found) > 2 and found & {"age", "birth_year"}:
            return index, roles
    return None


def add_records(sheet: Sheet, header: int, roles: list[str | None], hints: Hints, delivery: Delivery) -> None:
    try:
        table = _table(sheet, header, roles)
        events = list(_events(Context(table, hints, delivery)))
        cells = _counts(_screen(events, table, delivery), table)
    except InputError as error:
        raise PersonalRecordsError(str(error)) from None
    delivery.cells[CENTENARIANS.name] = pd.concat(
        [delivery.cells.get(CENTENARIANS.name), cells], ignore_index=True
    )
    delivery.notes.append(f"{len(events):,} events were read; only counts by sex, year and age are stored")


def _table(sheet: Sheet, header: int, roles: list[str | None]) -> Table:
    rows = np.arange(header + 1, len(sheet))
    rows = rows[: np.flatnonzero(sheet.filled[rows] > 1).max(initial=-1) + 1]
    if not len(rows):
        raise sheet.refuse(header, "no rows follow the header; the file is empty or truncated")
    width = max(i for i, role in enumerate(roles) if role) + 1
    if sheet.delimiter and (wrong := (sheet.widths[rows] < width) | (sheet.filled[rows] > len(roles))).any():
        raise sheet.refuse(
            rows[wrong.argmax()], "the row has other fields than the header; it may be truncated"
        )
    renamed = {"reference_date": "event_date", "flag": "validation"}
    dimensions = [
        Dimension.of("", sheet.block(rows, [i]), renamed.get(role, role))
        for i, role in enumerate(roles)
        if role
    ]
    titles = [sheet.text(index) for index in range(header)]
    return Table(sheet.name, dimensions, pa.array([], pa.string()), sheet.lines[rows], sheet.unit, titles)


def _events(context: Context) -> Iterator[_Event]:
    table, hints = context.table, context.hints
    date_roles = ["birth_date", *_EVENT_DATES]
    order = hints.date_order or date_order(
        label for d in table.dimensions if d.role in date_roles for label in d.labels
    )

    def column(role: Any, parse: Callable[[str], Any], fault: str | None = None, default: Any = None) -> Any:
        def quietly(label: str) -> Any:
            try:
                return (
                    default
                    if label.lower() in ("", "na", ".") and role not in ("sex", "population")
                    else parse(hints.alias(role, label))
                )
            except AmbiguousDate:
                raise ValueError(
                    "dates may be day first or month first; say which with --date-order dmy or mdy"
                ) from None
            except ValueError as error:
                raise ValueError(f"the {role.replace('_', ' ')} {fault}" if fault else str(error)) from None

        dimension = table.find(role)
        return table.parse(dimension, quietly) if dimension else np.full(len(table), default, dtype=object)

    dates = {role: column(role, lambda label: parse_date(label, order), _DATE_HELP) for role in date_roles}
    years = {role: column(role, parse_year, "is not a year") for role in ("year", "birth_year")}
    ages = column(
        "age",
        lambda label: int(float(re.sub(r"^([0-9]{1,3})\b.*|.*", r"\1", label, count=1))),
        "is not a number of years",
    )
    named, validation = (
        column("event", parse_event),
        column("validation", parse_validation, default="unvalidated"),
    )
    people = [column_.relabel(phrase) for column_ in table.dimensions if column_.role == "id"][:1]
    by_name = not people
    people = people or [column_.relabel(phrase) for column_ in table.dimensions if column_.role == "name"]

    bare = replace(context, table=replace(table, dimensions=[]))
    if given := table.find("sex"):
        among = given.labels[:20]
        sexes = column("sex", lambda label: parse_sex(label, among), "is not female or male; see --alias")
    else:
        sexes = np.full(len(table), bare.sex())
    if (given := table.find("population")) and not hints.population:
        column("population", clean)
        populations = np.array(
            population_codes([hints.alias("population", label) for label in given.labels])
        )[given.codes]
    elif code := bare.population():
        populations = np.full(len(table), code)
    else:
        raise table.refuse(None, "nothing says whose records these are; say so with --population CODE")

    dated = [role for role in _EVENT_DATES if table.find(role)]
    if (
        not table.find("event")
        and dated in ([], ["event_date"])
        and not any("death" in phrase(t) for t in [*bare.titles, bare.file_name])
    ):
        raise table.refuse(
            None, "nothing says what happened; add a column named event, or one named date of death"
        )
    for row, line in enumerate(table.lines.tolist()):
        born = dates["birth_date"][row]
        birth_year = born.year if born else years["birth_year"][row]
        who = " ".join(part.labels[part.codes[row]] for part in people).strip()
        # People share names, so a name counts only with its birth.
        who = (f"{who} {born or birth_year}" if birth_year else "") if by_name and who else who
        first = _Event(
            line,
            str(populations[row]),
            str(sexes[row]),
            named[row],
            validation[row],
            who,
            born,
            birth_year,
            None,
            None,
            None,
        )
        events = [
            replace(first, event=_EVENT_DATES[role] or first.event or "death", day=day, year=day.year)
            for role in dated
            if (day := dates[role][row])
        ] or [replace(first, event=first.event or "death", year=years["year"][row])]
        # A stated age belongs to the row's last event.
        events.sort(key=lambda event: event.day or date.min)
        yield from [*events[:-1], replace(events[-1], age=ages[row])]


def age_on(born: date, day: date, event: str | None) -> int:
    """Age last birthday. In a common year, those born on 29 February are a year older from 1 March."""
    if event == "birthday":
        # An award is dated a little before or after the birthday that it marks.
        return round((day - born).days / 365.2425)
    return day.year - born.year - ((day.month, day.day) < (born.month, born.day))


def _settle(event: _Event) -> _Event | str:
    """The event with its age and year, or the name of what is wrong with it."""
    age, year, birth_year = event.age, event.year, event.birth_year
    if event.born and event.day:
        age = age_on(event.born, event.day, event.event)
        on_leap_eve = (event.born.month, event.born.day, event.day.month, event.day.day) == (2, 29, 2, 28)
        if event.age not in (None, age, age + (on_leap_eve and not calendar.isleap(event.day.year))):
            return "impossible"
    if event.event == "birthday":
        age = age if age is not None else year - birth_year if year and birth_year else 100
        year = birth_year + age if birth_year else year
    if age is None or year is None:
        return "incomplete"
    refuted = event.validation == "refuted"
    if not _YOUNGEST <= age <= (130 if refuted else _OLDEST) or (
        birth_year and year - birth_year - age not in (0, 1)
    ):
        return "impossible"
    return replace(event, age=age, year=year)


def _screen(events: list[_Event], table: Table, delivery: Delivery) -> list[_Event]:
    faults: dict[str, list[int]] = {
        name: [] for name in ("duplicate", "lookalike", "impossible", "incomplete")
    }
    died = {e.who: e.day for e in reversed(events) if e.who and e.event == "death" and e.day}
    kept, seen = [], set()
    for event in events:
        settled = _settle(event)
        if isinstance(settled, str):
            faults[settled].append(event.line)
            continue
        if event.event == "alive" and event.day and event.day > died.get(event.who, date.max):
            faults["impossible"].append(event.line)
            continue
        # A person dies once, has each birthday once, and is counted once in a census.
        when = None if event.event == "death" else settled.year
        key = (event.population, event.who, event.event, when) if event.who else replace(settled, line=0)
        if key in seen and event.who:
            faults["duplicate"].append(event.line)
            continue
        if key in seen and event.born and event.day:
            faults["lookalike"].append(event.line)
        seen.add(key)
        kept.append(settled)
    for fault, check, text in (
        ("duplicate", "duplicate_records", "repeat an earlier record of the same person, and were left out"),
        (
            "lookalike",
            "duplicate_records",
            "have the sex and dates of an earlier one, but no name or id to tell; they were kept",
        ),
        (
            "impossible",
            "impossible_ages",
            f"have an age outside {_YOUNGEST}-{_OLDEST} or at odds with their dates, and were left out",
        ),
        ("incomplete", "row_not_read", "give no age or no year, and were left out"),
    ):
        if lines := faults[fault]:
            delivery.warnings.append(
                (check, f"{table.place} {some(list(map(str, lines)), 20)}: these records {text}")
            )
    if not kept:
        raise table.refuse(
            None, f"no record has a year and an age of {_YOUNGEST}-{_OLDEST} that fits its dates"
        )
    return kept


def _counts(events: list[_Event], table: Table) -> pd.DataFrame:
    key = ["population", "sex", "event", "year", "age", "birth_year", "validation"]
    people = pd.DataFrame([[getattr(event, name) for name in key] for event in events], columns=key)
    cells = (
        people.astype({"age": float, "birth_year": float})
        .groupby(key, dropna=False)
        .size()
        .rename("persons")
        .reset_index()
    )
    # A register covers its years even where it has nobody, so that a record taken out of it goes.
    covered = [
        (population, sex, event, year)
        for (population, event), own in cells.groupby(["population", "event"])
        for sex in cells.loc[cells["population"] == population, "sex"].unique()
        for year in (
            own["year"].unique() if event == "alive" else range(own["year"].min(), own["year"].max() + 1)
        )
    ]
    empty = pd.MultiIndex.from_tuples(covered, names=key[:4]).difference(
        pd.MultiIndex.from_frame(cells[key[:4]])
    )
    nobody = empty.to_frame(index=False).assign(
        age=100.0, birth_year=np.nan, validation="unvalidated", persons=0
    )
    cells = pd.concat([cells, nobody], ignore_index=True).astype({"persons": float, "year": np.int64})
    cells = cells.assign(age_span=1.0, flag=None, place=table.place, line=table.lines[0])
    return cells[[*CENTENARIANS.columns, "place", "line"]]
