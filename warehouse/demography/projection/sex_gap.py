"""The UN's model of the gap between female and male life expectancy (Raftery, Lalic and Gerland, 2014)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln

from warehouse.demography._arrays import Floats, non_negative

_HIGH_WHEN_FITTING, _HIGH_WHEN_PROJECTING, _WIDEST = 83, 86, 18


@dataclass(frozen=True)
class SexGapFit:
    """The `coefficients` of 1, the first female e0, the last gap, female e0, and its excess over 75.

    Errors are `scale` times Student's t. Once female e0 is high, the gap is a random walk with `walk_sigma`.
    """

    coefficients: Floats
    scale: float
    degrees_of_freedom: float
    walk_sigma: float
    first_female: Floats
    last_gap: Floats

    def male(self, female: Floats, *, seed: int = 0) -> Floats:
        """Male e0 for each path of `female` e0, (draws, countries, periods)."""
        random, gap, gaps = np.random.default_rng(seed), np.broadcast_to(self.last_gap, female.shape[:2]), []
        for own in np.moveaxis(female, -1, 0):
            high = own > _HIGH_WHEN_PROJECTING
            mean = np.where(high, gap, _design(self.first_female, gap, own) @ self.coefficients)
            lowest, gap = np.minimum(gap, 0), np.full(gap.shape, np.nan)
            for _ in range(20):
                if not (again := ~((gap >= lowest) & (gap <= _WIDEST))).any():
                    break
                heavy = self.scale * random.standard_t(self.degrees_of_freedom, again.sum())
                gap[again] = mean[again] + np.where(
                    high[again], random.normal(0, self.walk_sigma, again.sum()), heavy
                )
            gap = np.clip(gap, lowest, _WIDEST)
            gaps.append(gap)
        return female - np.stack(gaps, axis=-1)


def _design(first: Floats, gap: Floats, female: Floats) -> Floats:
    return np.stack(np.broadcast_arrays(1.0, first, gap, female, np.maximum(female - 75, 0)), axis=-1)


def fit_sex_gap(female: ArrayLike, male: ArrayLike) -> SexGapFit:
    """A Student-t regression over all countries' e0, each (countries, five-year periods).

    >>> female = 60 + np.arange(20)[:, None] + 1.5 * np.arange(10)
    >>> fit = fit_sex_gap(female, female - 5 + np.random.default_rng(0).normal(0, 0.1, female.shape))
    >>> round(float((female[:, -1] - fit.male(female[None, :, -1:])[0, :, 0]).mean()))
    5
    """
    women = non_negative(female, "female", 2)
    gap = women - non_negative(male, "male", 2)
    first = np.take_along_axis(women, (~np.isnan(women)).argmax(-1)[:, None], axis=-1)
    change = np.diff(gap)
    low, high = (
        ~np.isnan(change) & side
        for side in (women[:, 1:] <= _HIGH_WHEN_FITTING, women[:, 1:] > _HIGH_WHEN_FITTING)
    )
    if low.sum() < 12:
        raise ValueError("the sex gap needs twelve periods with both sexes and a female e0 of at most 83")
    x, y = _design(first, gap[:, :-1], women[:, 1:])[low], gap[:, 1:][low]
    fits = []
    for freedom in (1.5, 2.0, 2.5, 3.0, 4.0, 6.0, 10.0, 30.0):
        weight = np.ones(len(y))
        for _ in range(40):
            coefficients = np.linalg.lstsq(x * np.sqrt(weight)[:, None], y * np.sqrt(weight))[0]
            squares = (y - x @ coefficients) ** 2
            variance = max((weight * squares).mean(), 1e-12)
            weight = (freedom + 1) / (freedom + squares / variance)
        constant = gammaln((freedom + 1) / 2) - gammaln(freedom / 2) - np.log(freedom * variance) / 2
        likelihood = (constant - (freedom + 1) / 2 * np.log1p(squares / variance / freedom)).sum()
        fits.append((likelihood, coefficients, float(np.sqrt(variance)), freedom))
    _, coefficients, scale, freedom = max(fits, key=lambda fit: fit[0])
    sigma = float(np.sqrt((change[high] ** 2).mean())) if high.sum() >= 5 else scale
    return SexGapFit(
        np.asarray(coefficients, dtype=np.float64), scale, freedom, sigma, first[:, 0], gap[:, -1]
    )
