"""Tidy CSV: a row per population, sex, year and age, and a column per count."""

import csv
import re

import numpy as np
import pandas as pd

from warehouse._datasets import BIRTHS, CENTENARIANS, DATASETS, LIFE_TABLES, POPULATION, Dataset
from warehouse.readers.delivery import Delivery, Hints, refusal
from warehouse.readers.grid import Grid, split_delimited
from warehouse.readers.labels import parse_age, parse_birth_year, parse_date, parse_sex, parse_year
from warehouse.readers.numbers import read_numbers
from warehouse.readers.populations import are_country_codes, population_code
from warehouse.readers.text import Text

_SYNONYMS = {
    "country": "population",
    "exposures": "exposure",
    "cohort": "birth_year",
    "date": "reference_date",
}
_KNOWN = {column for dataset in DATASETS.values() for column in dataset.columns}
_VALUES = {column for dataset in DATASETS.values() for column in dataset.values}


def _column(label: str) -> str:
    label = label.strip()
    # Lx is person-years, not lx.
    name = label if label == "Lx" else re.sub(r"[\s_-]+", "_", label.lower())
    return _SYNONYMS.get(name, name)


def find_header(text: Text) -> tuple[int, list[str], str] | None:
    """The line, names and delimiter of the first row with a time or an age and another known column."""
    for line, content in enumerate(text.head(30), 1):
        for delimiter in ",;\t|":
            try:
                names = [_column(label) for label in next(csv.reader([content], delimiter=delimiter), [])]
            except csv.Error:
                continue
            if len(_KNOWN.intersection(names)) >= 2 and {"year", "age", "reference_date"} & set(names):
                while not names[-1]:
                    names.pop()
                return line, names, delimiter
    return None


def read_tidy(text: Text, header: tuple[int, list[str], str], hints: Hints) -> Delivery:
    line, names, delimiter = header
    if twice := [name for name in names if name in _KNOWN and names.count(name) > 1]:
        raise refusal(text.name, line, f"two columns are named {twice[0]}")
    if hints.kind == CENTENARIANS.kind:
        names = ["persons" if name == "deaths" else name for name in names]
    datasets = _datasets(text.name, line, names, hints)
    grid = split_delimited(text, line, names, delimiter)
    delivery = Delivery("tidy CSV", text.encoding, {})

    rows = pd.DataFrame({"line": grid.lines})
    rows["population"] = _populations(grid, line, hints, delivery.notes)
    rows["sex"] = _sexes(grid, line, hints)
    if "year" in names:
        rows["year"] = grid.numeric("year", parse_year).astype(np.int64)
    if "age" in names:
        rows[["age", "age_span"]] = _ages(grid)
    rows["birth_year"] = grid.numeric("birth_year", parse_birth_year) if "birth_year" in names else np.nan
    rows["flag"] = grid.columns["flag"].to_pandas().replace("", None) if "flag" in names else None
    if POPULATION in datasets:
        rows["reference_date"] = _dates(grid, line, hints)
        rows["kind"] = np.take(*grid.distinct("kind", _count_kind)) if "kind" in names else "estimate"
    values = [column for dataset in datasets for column in dataset.values if column in names]
    rows = rows.assign(**read_numbers(grid, values, hints.decimal))
    if CENTENARIANS in datasets:
        rows = rows.assign(event="death", validation="unvalidated")
    else:
        _check_whole(grid, rows)

    for dataset in datasets:
        delivery.cells[dataset.name] = rows.reindex(columns=[*dataset.columns, "line"])
    used = {"year", *(column for dataset in datasets for column in dataset.columns)}
    if unused := [name for name in names if name and name not in used]:
        delivery.notes.append(f"columns not read: {', '.join(unused)}")
    return delivery


def _datasets(name: str, line: int, names: list[str], hints: Hints) -> list[Dataset]:
    def present(dataset: Dataset) -> bool:
        return bool(set(names) & ({"qx", "mx"} if dataset is LIFE_TABLES else set(dataset.values)))

    found = [dataset for dataset in DATASETS.values() if present(dataset)]
    if asked := hints.dataset(name):
        if asked not in found:
            raise refusal(name, line, f"--kind {asked.kind} needs a column named {asked.values[0]}")
        found = [asked]
    elif len(found) > 1 and LIFE_TABLES in found:
        # Rates beside counts were computed from them.
        found.remove(LIFE_TABLES)
    if not asked and CENTENARIANS in found:
        found.remove(CENTENARIANS)
    if not found:
        raise refusal(name, line, "no column is named deaths, exposure, persons, births, qx or mx")
    for dataset in found:
        if (dataset is BIRTHS) == ("age" in names):
            cause = "births are read by year only" if dataset is BIRTHS else "a column named age is needed"
            raise refusal(name, line, cause)
        if dataset is not POPULATION and "year" not in names:
            raise refusal(name, line, "a column named year is needed")
    return found


def _populations(grid: Grid, line: int, hints: Hints, notes: list[str]) -> np.ndarray | str:
    try:
        asked = None if hints.population is None else population_code(hints.population)
    except ValueError as error:
        raise refusal(grid.name, None, f"--population: {error}") from None
    if "population" not in grid.columns:
        if asked is None:
            raise refusal(grid.name, line, "no column is named population; ingest it with --population")
        return asked
    labels, codes = grid.distinct("population", str)
    if len(labels) > max(len(codes) / 10, 2) and all(re.fullmatch(r"[\d., ]+", label) for label in labels):
        raise refusal(grid.name, line, "the column population must name the population; call counts persons")
    countries = are_country_codes(labels)
    found, _ = grid.distinct("population", lambda label: population_code(label, two_letter_codes=countries))
    if asked:
        if len(set(found)) > 1:
            raise refusal(
                grid.name, line, "the file holds several populations, so --population cannot name it"
            )
        found = [asked] * len(found)
    if renamed := [f"{label} as {code}" for label, code in zip(labels, found, strict=True) if label != code]:
        notes.append(f"stored {', '.join(renamed)}")
    return np.array(found, dtype=object)[codes]


def _sexes(grid: Grid, line: int, hints: Hints) -> np.ndarray | str:
    try:
        asked = parse_sex(hints.sex) if hints.sex else None
    except ValueError as error:
        raise refusal(grid.name, None, f"--sex: {error}") from None
    if "sex" not in grid.columns:
        if asked is None:
            raise refusal(
                grid.name, line, "no column is named sex; ingest it with --sex female, male or total"
            )
        return asked

    def parse(label: str) -> str:
        sex = parse_sex(label)
        if asked not in (None, sex):
            raise ValueError(f"this row is for {sex}, but --sex says {asked}")
        return sex

    sexes, codes = grid.distinct("sex", parse)
    return np.array(sexes, dtype=object)[codes]


def _ages(grid: Grid) -> np.ndarray:
    ages = grid.numeric("age", parse_age)
    if "age_span" in grid.columns:
        # The layout of the warehouse's own views: a blank span is an open group.
        def parse(label: str) -> float:
            if label and not re.fullmatch(r"[1-9]\d?(\.0+)?", label):
                raise ValueError(f"the age_span {label[:40]!r} is neither blank nor a number of years")
            return float(label or "nan")

        ages[:, 1] = np.where(ages[:, 1] == 1, grid.numeric("age_span", parse), ages[:, 1])
    return ages


def _count_kind(label: str) -> str:
    if label.lower() not in ("census", "estimate"):
        raise ValueError(f"the kind {label[:40]!r} is neither census nor estimate")
    return label.lower()


def _dates(grid: Grid, line: int, hints: Hints) -> np.ndarray:
    if "reference_date" in grid.columns:
        if hints.date:
            raise refusal(grid.name, line, "the file has its own reference dates; leave out --date")
        days, codes = grid.distinct("reference_date", parse_date)
        return np.array(days, dtype="datetime64[D]")[codes]
    day = hints.date
    if day is None:
        raise refusal(
            grid.name,
            line,
            "a population count needs its reference date; add a column named reference_date, or ingest it "
            "with --date YYYY-MM-DD, or --date MM-DD for that day of every year",
        )

    def parse(label: str) -> np.datetime64:
        found = parse_date(f"{parse_year(label)}-{day}" if len(day) <= 5 else day)
        if found.year != parse_year(label):
            raise ValueError(f"the year {label} is not that of --date {day}; use --date MM-DD for every year")
        return np.datetime64(found, "D")

    if "year" in grid.columns:
        dates, codes = grid.distinct("year", parse)
        return np.array(dates)[codes]
    try:
        return np.full(len(grid.lines), np.datetime64(parse_date(day), "D"))
    except ValueError as error:
        raise refusal(grid.name, None, f"--date: {error}") from None


def _check_whole(grid: Grid, rows: pd.DataFrame) -> None:
    """Refuse a file whose rows repeat in equal blocks, by year or by age, and whose last block breaks off."""
    time = "year" if "year" in rows else "reference_date"
    if "age" not in rows or np.isnan(rows["age_span"].iloc[-1]):
        return
    for outer, inner in ((time, "age"), ("age", time)):
        key, values = rows[outer].to_numpy(), rows[inner].to_numpy()
        starts = np.flatnonzero(np.append(True, key[1:] != key[:-1]))
        sizes = np.diff(starts, append=len(rows))[-4:]
        if len(sizes) < 2 or sizes[-1] >= sizes[0] or (sizes[:-1] != sizes[0]).any():
            continue
        before = values[starts[-2] : starts[-1]]
        rest = before[sizes[-1] :]
        # The block may rightly end where its ages or years start over for another sex.
        if np.array_equal(values[starts[-1] :], before[: sizes[-1]]) and rest[0] != before[0]:
            raise grid.refuse(
                len(rows) - 1,
                f"the last {outer} has {sizes[-1]} rows where those before have {sizes[0]}; the file is "
                "truncated (if not, add the missing rows with blank values)",
            )
