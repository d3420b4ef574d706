"""The targeting method of the Irish Central Statistics Office (Whelan, 2022, chapter 5)."""

import numpy as np
from numpy.typing import ArrayLike

from warehouse.demography._arrays import Floats, non_negative, observed_counts, ratio

FEWEST_TREND_YEARS = 5


def project_targeting(
    base_qx: ArrayLike,
    *,
    years_ahead: int,
    short_term_rate: ArrayLike,
    long_term_rate: ArrayLike,
    convergence_years: int = 25,
    taper_ages: tuple[int, int] = (91, 100),
    first_age: int = 0,
) -> Floats:
    """Project q(x, t) = q(x, t - 1) (1 - f(t) w(x)) from a base table, (..., ages).

    The yearly decline f moves in a straight line from the short-term to the long-term rate over
    `convergence_years`; both rates broadcast against the leading axes. The weight w is 1 up to the
    first of `taper_ages` and falls to 0 at the second. The result is (..., years_ahead + 1, ages),
    with the base in row 0. A negative rate is a rise, and q stops at 1.

    >>> q = project_targeting([0.01], years_ahead=25, short_term_rate=0.025, long_term_rate=0.015)
    >>> round(float(1 - q[25, 0] / q[0, 0]), 3)
    0.394
    """
    base = non_negative(base_qx, "base_qx", 1)
    short, long = np.asarray(short_term_rate)[..., None], np.asarray(long_term_rate)[..., None]
    full, none = taper_ages
    if (base > 1).any():
        raise ValueError("base_qx must not exceed 1")
    if (np.abs(short) >= 1).any() or (np.abs(long) >= 1).any():
        raise ValueError("rates of decline are fractions between -1 and 1, such as 0.015")
    if years_ahead < 0 or convergence_years < 1 or full >= none:
        raise ValueError("need years_ahead >= 0, convergence_years >= 1 and rising taper_ages")
    t = np.arange(years_ahead + 1)
    decline = (short + (long - short) * np.minimum(t / convergence_years, 1)) * (t > 0)
    weight = np.clip((none - first_age - np.arange(base.shape[-1])) / (none - full), 0, 1)
    return np.minimum(base[..., None, :] * np.cumprod(1 - decline[..., None] * weight, axis=-2), 1.0)


def mean_improvement(deaths: ArrayLike, exposure: ArrayLike) -> Floats:
    """Yearly rate of decline of mortality over consecutive years, averaged over ages by deaths.

    It is r in the Poisson regression m(x, t) = m(x) (1 - r)^t, which weighs each age by its deaths
    and takes zero counts in its stride. The arguments are (..., years, ages). A series with deaths
    in fewer than five years gives NaN.

    >>> deaths = np.outer(0.98 ** np.arange(10), [10, 200])
    >>> round(float(mean_improvement(deaths, np.full((10, 2), 1000))), 6)
    0.02
    """
    d, e = observed_counts(deaths, exposure, 2)
    t = np.arange(d.shape[-2])[:, None] - (d.shape[-2] - 1) / 2
    by_age, observed = d.sum(-2), (d * t).sum((-2, -1))
    slope = np.zeros(d.shape[:-2])
    for _ in range(20):
        weight = e * np.exp(slope[..., None, None] * t)
        weight = ratio(weight, weight.sum(-2, keepdims=True), 0.0)
        mean = (weight * t).sum(-2)
        information = (by_age * ((weight * t**2).sum(-2) - mean**2)).sum(-1)
        slope += np.clip(ratio(observed - (by_age * mean).sum(-1), information, 0.0), -0.03, 0.03)
    return np.where((d.sum(-1) > 0).sum(-1) >= FEWEST_TREND_YEARS, -np.expm1(slope), np.nan)
