"""Text files of the Human Mortality Database, and of the national databases that copy its layout."""

import re
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np
import pandas as pd

from warehouse._datasets import (
    BIRTHS,
    DEATHS,
    EXPOSURES,
    LIFE_TABLES,
    POPULATION,
    TERRITORY_AFTER,
    TERRITORY_BEFORE,
    Dataset,
)
from warehouse.readers.delivery import Delivery, Hints, refusal
from warehouse.readers.grid import Grid, split_whitespace
from warehouse.readers.labels import (
    describe_age,
    parse_age,
    parse_birth_year,
    parse_date,
    parse_sex,
    parse_year,
)
from warehouse.readers.numbers import read_numbers
from warehouse.readers.populations import hmd_code, known_code, population_code
from warehouse.readers.text import Text

_SEXES = ["female", "male", "total"]
_TABLE = ["mx", "qx", "ax", "lx", "dx", "lx", "tx", "ex"]
_HEADERS = (
    ["year", *_SEXES],
    ["year", "age", *_SEXES],
    ["year", "age", "cohort", *_SEXES],
    ["year", "age", *_TABLE],
)
_TITLE = re.compile(
    r"(?P<who>.*?)[,\s]+(?P<what>deaths|death rates|population size|exposures?|births"
    r"|life tables?|life expectancy)\b"
    r"(?P<rest>.*)",
    re.IGNORECASE,
)
_FILE_NAME = re.compile(
    r"(?:(?P<who>.+?)[._ -])??(?P<what>c?deaths|population|c?exposures|births"
    r"|[fmb]lt(?:per|coh)|c?mx|e0(?:per|coh))"
    r"(?![a-z])",
    re.IGNORECASE,
)
_DATASETS = {
    "deaths": DEATHS,
    "population": POPULATION,
    "population size": POPULATION,
    "exposure": EXPOSURES,
    "exposures": EXPOSURES,
    "births": BIRTHS,
    **dict.fromkeys(("life table", "life tables", "fltper", "mltper", "bltper"), LIFE_TABLES),
}


@dataclass(frozen=True)
class _Subject:
    """What a title line or a file name says."""

    population: str | None = None
    dataset: Dataset | None = None
    sex: str | None = None


def find_header(text: Text) -> int | None:
    """The line of the column names, if this is an HMD file."""
    return next((i for i, line in enumerate(text.head(12), 1) if line.lower().split() in _HEADERS), None)


def read_hmd(text: Text, header_line: int, hints: Hints) -> Delivery:
    *above, header = text.head(header_line)
    names = header.lower().split()
    delivery = Delivery("HMD text", text.encoding, {})
    population, dataset, sex = _identify(text.name, above, names, hints, delivery.notes)
    if dataset is LIFE_TABLES:
        names[7] = ""  # Lx, which lower case would confuse with lx
    grid = split_whitespace(text, header_line, names)

    shared = pd.DataFrame({"population": population, "line": grid.lines, "flag": None})
    if dataset is POPULATION:
        _add_dates(grid, shared, hints)
    else:
        shared["year"] = grid.numeric("year", parse_year).astype(np.int64)
    if dataset is not BIRTHS:
        shared[["age", "age_span"]] = grid.numeric("age", parse_age)
    shared["birth_year"] = grid.numeric("cohort", parse_birth_year) if "cohort" in names else np.nan

    if dataset is LIFE_TABLES:
        cells = shared.assign(sex=sex, **read_numbers(grid, list(dataset.values), hints.decimal))
    else:
        values = read_numbers(grid, _SEXES, hints.decimal)
        # The HMD writes "." down a whole column where a sex is not given.
        sexes = [s for s in _SEXES if not np.isnan(values[s]).all() and sex in (None, s)] or _SEXES
        cells = pd.concat([shared.assign(sex=s, **{dataset.values[0]: values[s]}) for s in sexes])
    _check_whole(text, grid, shared)
    delivery.cells[dataset.name] = cells[[*dataset.columns, "line"]]
    return delivery


def _from_title(name: str, above: list[str]) -> _Subject:
    for line, title in enumerate(above, 1):
        if match := _TITLE.match(title.strip().lstrip("#").strip()):
            what, rest = match["what"].lower(), match["rest"].lower().split("last modified")[0]
            if what not in _DATASETS or ("cohort" in rest and "lexis" not in rest):
                subject = f"{what} by cohort" if what in _DATASETS else what
                raise refusal(name, line, f"{subject} cannot be read; use period counts or life tables")
            sex = re.search(r"\b(females|males|total)\b", rest) if _DATASETS[what] is LIFE_TABLES else None
            try:
                return _Subject(hmd_code(match["who"]), _DATASETS[what], parse_sex(sex[1]) if sex else None)
            except ValueError as error:
                raise refusal(name, line, str(error)) from None
    return _Subject()


def _from_file_name(name: str) -> _Subject:
    match = _FILE_NAME.match(PurePath(name).name)
    if not match:
        return _Subject()
    what = match["what"].lower()
    if what not in _DATASETS:
        raise refusal(
            name, None, "by its name this holds rates or cohort data; use period counts or life tables"
        )
    sex = {"fltper": "female", "mltper": "male", "bltper": "total"}.get(what)
    # Only a prefix in capitals is taken for a code: "new_Deaths_1x1.txt" names no country.
    who = match["who"] or ""
    known = known_code(who) if who.isupper() or len(who) > 3 else None
    return _Subject(known, _DATASETS[what], sex)


def _identify(
    name: str, above: list[str], names: list[str], hints: Hints, notes: list[str]
) -> tuple[str, Dataset, str | None]:
    title, asked = _from_title(name, above), hints.dataset(name)
    named = _Subject() if title.dataset else _from_file_name(name)
    if asked and title.dataset and asked is not title.dataset:
        raise refusal(name, 1, f"the title says {title.dataset.kind}, but --kind says {asked.kind}")
    by_columns = BIRTHS if "age" not in names else LIFE_TABLES if "qx" in names else None
    dataset = title.dataset or asked or named.dataset or (LIFE_TABLES if "qx" in names else None)
    try:
        population = population_code(hints.population) if hints.population is not None else None
        sex = parse_sex(hints.sex) if hints.sex else None
    except ValueError as error:
        raise refusal(name, None, str(error)) from None
    if population and title.population and population != title.population:
        notes.append(f"the title says {title.population}; stored as {population}, as asked")
    population = population or title.population or named.population

    if population is None or dataset is None:
        flags = " and ".join(
            flag for flag, value in (("--population", population), ("--kind", dataset)) if not value
        )
        raise refusal(name, 1, f"no title line says what this file holds; ingest it with {flags}")
    fits = dataset is by_columns if by_columns else dataset in (DEATHS, POPULATION, EXPOSURES)
    if not fits or ("cohort" in names and dataset is not DEATHS):
        raise refusal(name, len(above) + 1, f"these columns cannot be read as {dataset.kind}")
    if dataset is LIFE_TABLES:
        if sex and title.sex and sex != title.sex:
            raise refusal(name, 1, f"the title says {title.sex}, but --sex says {sex}")
        sex = sex or title.sex or named.sex
        if sex is None:
            raise refusal(name, 1, "nothing says whose life table this is; ingest it with --sex")
    return population, dataset, sex


def _add_dates(grid: Grid, cells: pd.DataFrame, hints: Hints) -> None:
    """Populations are at 1 January. "1925-", the old territory, is filed under the day before."""
    if hints.date not in (None, "01-01"):
        raise refusal(grid.name, None, "populations in the HMD's layout are at 1 January; leave out --date")

    def parse(label: str) -> tuple[np.datetime64, str | None]:
        flag = {"-": TERRITORY_BEFORE, "+": TERRITORY_AFTER}.get(label[-1])
        day = np.datetime64(parse_date(f"{parse_year(label[:-1] if flag else label)}-01-01"), "D")
        return day - np.timedelta64(int(flag == TERRITORY_BEFORE), "D"), flag

    values, codes = grid.distinct("year", parse)
    cells["reference_date"] = np.array([day for day, _ in values])[codes]
    cells["flag"] = np.array([flag for _, flag in values], dtype=object)[codes]
    cells["kind"] = "estimate"


def _check_whole(text: Text, grid: Grid, rows: pd.DataFrame) -> None:
    """An HMD file gives every year the same ages and every number the same decimals."""
    last = len(rows) - 1
    if last and not text.content[-1].isspace():
        before, final = (value.partition(".")[2] for value in [*grid.columns.values()][-1][-2:].to_pylist())
        if len(final) < len(before) and not text.content.endswith(" ."):
            raise grid.refuse(last, "the last number stops short; the file is truncated")
    if "age" not in rows:
        return
    labels, year = grid.distinct("year", str)
    sizes = np.bincount(year)
    ends = rows.assign(label=year).sort_values("age", kind="stable", na_position="first")
    ends = ends.drop_duplicates("label", keep="last").sort_index()
    closed = ends[ends["age_span"].notna()]
    # A layout without an open group is taken only if several years show that it ends there.
    short = (
        closed if len(closed) < len(ends) or len(ends) == 1 else closed[sizes[closed["label"]] < sizes.max()]
    )
    if len(short):
        end = short.iloc[-1]
        cause = f"the year {labels[end['label']]} stops at age {describe_age(end['age'], end['age_span'])}"
        raise grid.refuse(short.index[-1], f"{cause}, before its last age group; the file is truncated")
