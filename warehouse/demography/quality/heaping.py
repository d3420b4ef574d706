"""Preference for round ages. The counts are (..., ages), by single age from 0."""

import numpy as np
from numpy.typing import ArrayLike

from warehouse.demography._arrays import Floats, non_negative, ratio


def whipple_index(counts: ArrayLike, ages: tuple[int, int] = (23, 62)) -> Floats:
    """500 times the share at ages ending in 0 or 5: 100 without preference, and 500 if all are round.

    >>> float(whipple_index(np.ones(100)))
    100.0
    """
    age = np.arange(ages[0], ages[1] + 1)
    within = non_negative(counts, "counts", 1)[..., age]
    return 500 * ratio(within[..., age % 5 == 0].sum(-1), within.sum(-1))


def myers_index(counts: ArrayLike, ages: tuple[int, int] = (10, 89)) -> Floats:
    """Myers' (1940) blended index: the percentage who would need another last digit to even them out, 0 to 90.

    Ten sums, each starting a year later, are blended so that a steady slope favours no digit. `ages` span
    whole decades.

    >>> round(float(myers_index(1000 - 5 * np.arange(100))), 6)
    0.0
    """
    decades = non_negative(counts, "counts", 1)[..., ages[0] : ages[1] + 1]
    decades = decades.reshape(*decades.shape[:-1], -1, 10)
    weight = np.arange(1, 11)
    blended = weight * decades[..., :-1, :].sum(-2) + (10 - weight) * decades[..., 1:, :].sum(-2)
    return 50 * np.abs(ratio(blended, blended.sum(-1, keepdims=True)) - 0.1).sum(-1)


def expected_at(counts: Floats, age: int) -> Floats:
    """The count at `age` on a log-parabola through the two ages on each side; NaN if one of those is 0.

    >>> round(float(expected_at(2.0 ** np.arange(9), 4)), 6)
    16.0
    """
    around = counts[..., [age - 2, age - 1, age + 1, age + 2]]
    return np.exp(np.log(np.where(around > 0, around, np.nan)) @ np.array([-1, 4, 4, -1]) / 6)
