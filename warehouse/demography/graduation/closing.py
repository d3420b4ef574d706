"""Smoothing and extending rates at the oldest ages, as in the HMD's period life tables."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from warehouse.demography._arrays import Floats, Ints, non_negative, observed_counts, ratio
from warehouse.demography.graduation.kannisto import fit_kannisto

FIRST_OLD_AGE = 80
_LAST_JOIN_AGE = 95
_FEW_DEATHS = 100
_FEWEST_AGES = 11


@dataclass(frozen=True)
class ClosedRates:
    """Rates, (..., ages), that are observed below `join_age`, (...), and fitted from it."""

    mx: Floats
    join_age: Ints


def last_observed_age(deaths: Floats, exposure: Floats) -> Ints:
    """The highest age with both deaths and exposure, or -1."""
    known = ~np.isnan(deaths + exposure)
    return np.where(known, np.arange(known.shape[-1]), -1).max(-1)


def join_age(deaths: Floats) -> Ints:
    """The HMD's age Y: the lowest in 80-95 with at most 100 deaths (or none given), else 95."""
    few = ~(deaths[..., FIRST_OLD_AGE : _LAST_JOIN_AGE + 1] > _FEW_DEATHS)
    return np.where(few.any(-1), FIRST_OLD_AGE + few.argmax(-1), _LAST_JOIN_AGE)


def close_kannisto(deaths: ArrayLike, exposure: ArrayLike, *, join: ArrayLike | None = None) -> ClosedRates:
    """Observed rates up to a join age, and a Kannisto curve from there to the last age.

    `deaths` and `exposure` are (..., ages), with ages from 0 and NaN beyond the data. The curve is
    fitted from age 80, or to the last eleven ages if the data end below 90. Data that end below 79, or
    that cannot be fitted, give NaN from the join, and no rate is made up below the data.
    `join` defaults to the HMD's age Y, the lowest in 80-95 with at most 100 deaths; it is never
    beyond the data.

    >>> exposure = np.full(111, 1e4); exposure[91:] = np.nan
    >>> closed = close_kannisto(exposure * expit(-12 + 0.11 * (np.arange(111) + 0.5)), exposure)
    >>> int(closed.join_age), round(float(closed.mx[110]), 3)
    (91, 0.539)
    """
    d, e = np.broadcast_arrays(non_negative(deaths, "deaths", 1), non_negative(exposure, "exposure", 1))
    age = np.arange(d.shape[-1])
    if len(age) <= FIRST_OLD_AGE:
        raise ValueError("closing needs ages from 0 to beyond 80; use NaN where there are no data")
    last = last_observed_age(d, e)
    first = np.minimum(FIRST_OLD_AGE, last + 1 - _FEWEST_AGES)
    fitted_cells = (age >= first[..., None]) & (last[..., None] >= FIRST_OLD_AGE - 1)
    old = slice(FIRST_OLD_AGE - _FEWEST_AGES, None)
    fit = fit_kannisto(np.where(fitted_cells, d, np.nan)[..., old], e[..., old], age[old])
    start = np.minimum(join_age(np.where(e > 0, d, np.nan)) if join is None else np.asarray(join), last + 1)
    begun = np.logical_or.accumulate(~np.isnan(d + e), axis=-1)
    return ClosedRates(np.where(begun & (age >= start[..., None]), fit.mx(age), ratio(d, e)), start)


def extend_kannisto(mx: Floats) -> Floats:
    """Carry smooth rates, (..., ages from 0), on to the last age, along a curve through their last eleven."""
    age, last = np.arange(mx.shape[-1]), last_observed_age(mx, mx)[..., None]
    near = np.where((age > last - _FEWEST_AGES) & (age <= last), 1.0, np.nan)
    return np.where(age > last, close_kannisto(mx * near, near, join=last[..., 0] + 1).mx, mx)


def both_sexes(
    female: ClosedRates, male: ClosedRates, female_exposure: Floats, male_exposure: Floats
) -> ClosedRates:
    """Rates of both sexes together: w m(female) + (1 - w) m(male).

    Below the join w is the female share of exposure. From it, w comes from an exposure-weighted
    regression of that share's logit on age and age squared, at ages 80 and over. Where the exposures
    end, w keeps its last value, because a parabola is no guide beyond its data.
    """
    women, men = observed_counts(female_exposure, male_exposure, 1)
    age = np.arange(women.shape[-1])
    last = last_observed_age(female_exposure, male_exposure)[..., None]
    used = (women > 0) & (age >= np.minimum(FIRST_OLD_AGE, last + 1 - _FEWEST_AGES))
    weight = np.where(used, women + men, 0.0)
    log_odds = np.log(np.where(used, ratio(women, men), 1.0))

    powers = ((np.minimum(age, last) - 90.0) / 10)[..., None] ** np.arange(3)
    weighted = np.swapaxes(powers * weight[..., None], -1, -2)
    coefficients = np.linalg.pinv(weighted @ powers, hermitian=True) @ (weighted @ log_odds[..., None])
    join = np.minimum(female.join_age, male.join_age)
    share = np.where(
        age >= join[..., None],
        expit((powers @ coefficients)[..., 0]),
        ratio(female_exposure, female_exposure + male_exposure),
    )
    return ClosedRates(share * female.mx + (1 - share) * male.mx, join)
