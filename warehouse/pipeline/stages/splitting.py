"""Deaths as Lexis triangles, whichever way they came."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from warehouse._datasets import SEXES
from warehouse.demography import lower_triangle_share
from warehouse.demography._arrays import Floats, Ints, ratio
from warehouse.demography.exposures.triangles import spread_open_group
from warehouse.pipeline.stages.surfaces import (
    AGES,
    FEMALE,
    MALE,
    NO_OPEN_GROUP,
    OPEN_AGE,
    TOTAL,
    Counts,
    slots,
)

METHODS = ("triangles", "regression", "half")
TRIANGLES, REGRESSION, HALF = range(3)
# From here on the hazard is nearly flat, so an open group can be spread without a model.
SPREADABLE_AGE = 105


@dataclass(frozen=True)
class Triangles:
    """`method`, (sexes, years), is a position in `METHODS`. Deaths are by single age below `open_age`."""

    lower: Floats
    upper: Floats
    open_age: Ints
    method: Ints


def by_age_last_birthday(cells: pd.DataFrame) -> pd.DataFrame:
    """Turn deaths by age at the end of the year into Lexis triangles, half on each side of the birthday."""
    by_cohort = cells["age"].isna() & cells["birth_year"].notna()
    if not by_cohort.any():
        return cells
    reached = cells[by_cohort].assign(age=lambda own: own["year"] - own["birth_year"])
    # A group of cohorts has no triangles; it stays a group, and is reported as one.
    groups, reached = reached[reached["age_span"] > 1], reached[~(reached["age_span"] > 1)]
    is_open = reached["age_span"].isna()
    # Of an open group, only its youngest cohort can die below its first age. That cohort's deaths are
    # taken to fall from those of the cohort before as fast as all the later ones must.
    key = ["sex", "year", "age"]
    before = (
        reached[key].assign(age=reached["age"] - 1).merge(reached[~is_open], how="left", on=key)["deaths"]
    )
    share = ratio(before.to_numpy(), before.to_numpy() + reached["deaths"].to_numpy(), 0.5)
    early = reached["deaths"] * np.where(is_open, np.nan_to_num(share, nan=0.5), reached["age"] > 0) / 2
    upper = reached.assign(age=reached["age"] - 1, age_span=1, deaths=early)[reached["age"] > 0]
    lower = reached.assign(deaths=reached["deaths"] - early, birth_year=reached["birth_year"].mask(is_open))
    # Single ages end where nobody is older, so the last square has no upper triangle to wait for.
    last = lower[~is_open & (lower["age"] == lower.groupby(["sex", "year"])["age"].transform("max"))]
    last = last[last["age"] >= OPEN_AGE].assign(birth_year=lambda own: own["birth_year"] - 1, deaths=0.0)
    return pd.concat(
        [cells[~by_cohort], groups.assign(birth_year=np.nan), upper, lower, last], ignore_index=True
    )


def split_deaths(deaths: Counts, births: pd.DataFrame, infants: Floats, years: Ints, split: str) -> Triangles:
    """Use triangles where given, the HMD's regression where infant mortality is known, and else halves.

    `infants`, (sexes, years), are the person-years at age 0, which stand in for missing births.
    """
    share = np.full(deaths.values.shape, np.nan)
    if split != "half":
        share = _regression_share(deaths.values[..., 0], births, infants, years)
    method = np.where(np.isnan(share[..., 0]), HALF, REGRESSION)
    method[~np.isnan(deaths.lower).all(-1)] = TRIANGLES
    lower = np.where(np.isnan(deaths.lower), deaths.values * np.nan_to_num(share, nan=0.5), deaths.lower)

    in_group = deaths.open_age[..., None] <= AGES
    lower = np.where(in_group, deaths.values / 2, lower)
    upper = np.maximum(deaths.values - lower, 0)
    spreadable = (deaths.open_age >= SPREADABLE_AGE) & (deaths.open_age < NO_OPEN_GROUP)
    spread = spread_open_group(np.where(in_group, deaths.values, 0).sum(-1), deaths.open_age, len(AGES))
    use = in_group & spreadable[..., None]
    return Triangles(
        np.where(use, spread[0], lower),
        np.where(use, spread[1], upper),
        np.where(spreadable, NO_OPEN_GROUP, deaths.open_age),
        method,
    )


def _regression_share(infant_deaths: Floats, births: pd.DataFrame, infants: Floats, years: Ints) -> Floats:
    cohorts = np.arange(years[0] - len(AGES), years[-1] + 1)
    births = births[births["year"].between(cohorts[0], cohorts[-1])]
    born = np.full((len(SEXES), len(cohorts)), np.nan)
    born[slots(births, cohorts)] = births["births"]
    born[TOTAL] = np.where(np.isnan(born[TOTAL]), born[FEMALE] + born[MALE], born[TOTAL])

    this_year, last_year = born[:, len(AGES) :], born[:, len(AGES) - 1 : -1]
    at_risk = np.where(np.isnan(last_year), this_year, (last_year + 2 * this_year) / 3)
    at_risk = np.where(np.isnan(at_risk), infants + infant_deaths, at_risk)
    # A year without an infant death counts half of one, so that its logarithm exists.
    mortality = ratio(np.maximum(infant_deaths, 0.5), at_risk)
    cohort = years[:, None] - AGES - cohorts[0]
    birth_share = ratio(born[:, cohort], born[:, cohort] + born[:, cohort - 1])
    # The infant mortality and births of both sexes together are the steadier guide, where there are any.
    mortality = np.where(np.isnan(mortality[TOTAL]), mortality, mortality[TOTAL])
    birth_share = np.nan_to_num(
        np.where(np.isnan(birth_share[TOTAL]), birth_share, birth_share[TOTAL]), nan=0.5
    )
    return np.stack(
        [
            lower_triangle_share(mortality[i], years=years, ages=AGES, sex=sex, birth_share=birth_share[i])
            for i, sex in enumerate(SEXES)
        ]
    )
