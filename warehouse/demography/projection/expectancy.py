"""What every projection gives: rates, and life expectancy with its intervals."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from warehouse.demography._arrays import Floats
from warehouse.demography.lexis import by_cohort, by_period
from warehouse.demography.life_table import period_life_table

BOUNDS = ("lower_95", "lower_80", "upper_80", "upper_95")
PROBABILITIES = np.array([0.025, 0.1, 0.9, 0.975])


@dataclass(frozen=True)
class Expectancy:
    """Life expectancy and its prediction intervals, each (..., years, ages)."""

    ex: Floats
    lower_95: Floats
    lower_80: Floats
    upper_80: Floats
    upper_95: Floats

    @classmethod
    def around(cls, ex: Floats, bounds: Floats) -> "Expectancy":
        """From four `bounds` along the first axis, which are kept on their own sides of `ex`."""
        lower_80, upper_80 = np.minimum(bounds[1], ex), np.maximum(bounds[2], ex)
        outer = (np.where(np.isnan(inner), ex, inner) for inner in (lower_80, upper_80))
        return cls(
            ex, np.minimum(bounds[0], next(outer)), lower_80, upper_80, np.maximum(bounds[3], next(outer))
        )


@dataclass(frozen=True)
class Forecast:
    """`mx`, (..., years, ages), runs past the horizon until its last cohort has reached the last age."""

    mx: Floats
    period: Expectancy
    cohort: Expectancy


def central_expectancy(mx: Floats, years: int, sex: ArrayLike) -> tuple[Floats, Floats]:
    """Period and cohort life expectancy in the first `years`. A cohort that outlasts `mx` is NaN."""
    sexes = np.asarray(sex)[..., None]
    period = period_life_table(mx[..., :years, :], sex=sexes).ex
    cohorts = by_cohort(mx)[..., : years + mx.shape[-1] - 1, :]
    return period, by_period(period_life_table(cohorts, sex=sexes).ex)
