"""Deaths as Lexis triangles, whichever way they came."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from warehouse._datasets import SEXES
from warehouse.demography import lower_triangle_share
from warehouse.demography._arrays import Floats, Ints, ratio
from warehouse.demography.exposures.triangles import spread_open_group
from warehouse.pipeline.stages.surfaces import AGES, FEMALE, MALE, NO_OPEN_GROUP, TOTAL, Counts, slots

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
