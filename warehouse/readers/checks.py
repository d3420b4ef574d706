"""What must hold for the cells of any file, whatever its format."""

import numpy as np
import pandas as pd

from warehouse._datasets import DEATHS, LIFE_TABLES, Dataset
from warehouse.readers.delivery import refusal
from warehouse.readers.labels import describe_age


def check_cells(name: str, dataset: Dataset, cells: pd.DataFrame) -> None:
    """Refuse duplicate or overlapping cells, and values that cannot be."""

    def refuse_first(wrong: pd.Series, cause: str) -> None:
        if wrong.any():
            cell = cells[wrong].sort_values("line").iloc[0]
            raise refusal(name, int(cell["line"]), f"{describe_cell(dataset, cell)} {cause}")

    keys = cells[list(dataset.cell)].assign(slice=cells.groupby(dataset.slice, sort=False).ngroup())
    if (repeated := keys.duplicated()).any():
        cell = keys.groupby(list(keys), dropna=False).ngroup()
        first = cells["line"][cell == cell[cells["line"][repeated].idxmin()]].min()
        refuse_first(repeated, f"is a duplicate of the cell on line {first}")
    if dataset is DEATHS:
        lag = cells["year"] - cells["age"] - cells["birth_year"]
        refuse_first(lag.notna() & ~lag.isin((0, 1)), "has a year of birth that does not fit its age")
        refuse_first(lag.notna() & (cells["age_span"] > 1), "is an age group with a single year of birth")
    if dataset is LIFE_TABLES:
        refuse_first(cells["qx"] > 1, "has a qx above 1")
        refuse_first(cells["age"].isna(), "has no place in a life table")
        if keys["slice"].nunique() == len(cells) > 1:
            refuse_first(cells["age"].notna(), "is its year's only age; a period life table is needed")
    if "age" in dataset.cell:
        refuse_first(_overlaps(keys), "overlaps another age group of that year")


def _overlaps(keys: pd.DataFrame) -> pd.Series:
    known = keys[keys["age"].notna()].sort_values(["slice", "age"], kind="stable")
    before = known.shift()
    overlap = (known["slice"] == before["slice"]) & (
        known["age"] < before["age"] + before["age_span"].fillna(np.inf)
    )
    if "birth_year" in known:
        twins = known["birth_year"].notna() & before["birth_year"].notna() & (known["age"] == before["age"])
        overlap &= ~twins
    if "validation" in known:
        overlap &= known["age"] != before["age"]
    return overlap.reindex(keys.index, fill_value=False)


def drop_derived_totals(dataset: Dataset, cells: pd.DataFrame) -> tuple[pd.DataFrame, str | None]:
    """Where both sexes are given their total is derived, so check the file's own and leave it out."""
    is_total = cells["sex"] == "total"
    if not dataset.additive or not is_total.any():
        return cells, None
    period, value = ["population", *dataset.period], dataset.values[0]
    sexes = pd.DataFrame({sex: cells["sex"] == sex for sex in ("female", "male")})
    derived = sexes.groupby([cells[column] for column in period]).transform("any").all(axis=1)

    cell = cells.groupby([*period, *dataset.cell], dropna=False, sort=False).ngroup().to_numpy()
    parts = np.bincount(cell, np.where(is_total, 0, cells[value]))[cell]
    # Three figures that were rounded apart differ by up to one and a half of their last digit.
    rounding = 1.5 if (cells[value].dropna() % 1 == 0).all() else 0.0151
    wrong = cells[is_total & derived & ((cells[value] - parts).abs() > rounding)]
    warning = None
    if len(wrong):
        first = wrong.iloc[0]
        warning = (
            f"line {first['line']}: {describe_cell(dataset, first)} is not the sum of the sexes "
            f"({len(wrong):,} such totals); the sum is used"
        )
    return cells[~(is_total & derived)], warning


def describe_cell(dataset: Dataset, cell: pd.Series) -> str:
    when = cell["year"] if "year" in dataset.period else f"{cell['reference_date']:%Y-%m-%d}"
    age = f", age {describe_age(cell['age'], cell['age_span'])}" if "age" in dataset.cell else ""
    return f"{dataset.kind} of {cell['population']}, {cell['sex']}, {when}{age}"
