"""Survivors of the cohorts that are almost extinct (Thatcher, Kannisto and Andreev, 2002)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_root

from warehouse.demography._arrays import Floats, Ints, non_negative, ratio
from warehouse.demography.exposures.extinct import deaths_since, extinction_age, mean_later_deaths

_LARGEST_FACTOR = 10.0


@dataclass(frozen=True)
class Survivors:
    """The population at the last date, (..., ages), with the factor c and the extinction age, (...)."""

    persons: Floats
    factor: Floats
    extinction_age: Ints


def survivor_ratio(
    cohort_deaths: ArrayLike, *, from_age: int = 90, total: ArrayLike | None = None, k: int = 5, m: int = 5
) -> Survivors:
    """Estimate the population on the 1 January after the last year, from `from_age` up.

    Working down from the oldest cohort, P(x) = c R / (1 - R) times the cohort's deaths in the last
    `k` years, where R is the k-year survival to age x of the `m` cohorts before it. As in the HMD's
    own output, the cohort just below the extinction age is seeded with its predecessors' mean
    later deaths.

    `cohort_deaths` is (..., years, ages), with ages from 0. Without `total`, c = 1. With it, c is
    solved so that the survivors add up to `total`; where no c in [0, 10] does, the result is NaN.
    So are ages below `from_age`, and series with deaths missing in the last k + m years.

    >>> deaths = np.zeros((10, 111)); deaths[:, :106] = 100 * 0.7 ** (np.arange(106) - 90.0)
    >>> fit = survivor_ratio(deaths, total=1200)
    >>> round(float(np.nansum(fit.persons)), 3), round(float(fit.factor), 2)
    (1200.0, 1.06)
    """
    deaths = non_negative(cohort_deaths, "cohort_deaths", 2)
    *lead, years, ages = deaths.shape
    if k < 1 or m < 1 or not k <= from_age < ages:
        raise ValueError("k and m must be at least 1, and from_age between k and the last age")
    if years < k + m:
        raise ValueError(f"the survivor ratio needs {k + m} years of deaths, not {years}")
    deaths = deaths.reshape(-1, years, ages)
    complete = ~np.isnan(deaths[:, -(k + m) :, from_age - k :]).any(axis=(1, 2))
    omega = extinction_age(deaths)
    age = np.arange(ages)

    def deaths_before(years_back: int) -> Floats:
        """By age on the 1 January `years_back` before the last: that cohort's previous k years of deaths."""
        summed = np.zeros((len(deaths), ages))
        for lag in range(1, k + 1):
            summed[:, lag:] += deaths[:, years - years_back - lag, :-lag]
        return summed

    # R / (1 - R) is the earlier cohorts' survivors over their own last k years of deaths.
    gain = ratio(deaths_before(0), sum(deaths_before(back) for back in range(1, m + 1)), 0.0)
    gain[age >= omega[:, None] - 1] = 0.0
    seed = np.where(age == omega[:, None] - 1, mean_later_deaths(deaths), 0.0)
    died = deaths_since(deaths, m)

    def estimate(factor: Floats, series: Ints) -> Floats:
        persons, weight, dead = seed[series], factor[:, None] * gain[series], died[series]
        for x in range(int(omega.max()) - 2, from_age - 1, -1):
            persons[:, x] += weight[:, x] * (dead[:, x] + persons[:, x + 1 : x + 1 + m].sum(-1))
        return persons

    every = np.arange(len(deaths))
    factor = np.ones(len(deaths))
    if total is not None:
        target = np.broadcast_to(non_negative(total, "total"), lead).reshape(-1)

        def excess(c: Floats, series: Floats) -> Floats:
            rows = series.astype(np.int64)
            return np.log1p(estimate(c, rows)[:, from_age:].sum(-1)) - np.log1p(target[rows])

        root = find_root(excess, (0.0, _LARGEST_FACTOR), args=(every,))
        factor = np.where(root.success, root.x, np.nan)
    factor[~complete] = np.nan
    persons = np.where((age >= from_age) & ~np.isnan(factor)[:, None], estimate(factor, every), np.nan)
    return Survivors(persons.reshape(*lead, ages), factor.reshape(lead), omega.reshape(lead))
