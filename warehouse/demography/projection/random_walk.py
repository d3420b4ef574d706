"""A random walk with drift, the usual model of a period index."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from warehouse.demography._arrays import Floats, Ints, ratio


@dataclass(frozen=True)
class RandomWalk:
    """k(t + 1) = k(t) + drift + sigma z, starting from `last`. Every field is (...).

    `span` is the number of years over which the drift was measured.
    """

    last: Floats
    drift: Floats
    sigma: Floats
    span: Ints
    degrees_of_freedom: Ints

    def mean(self, years_ahead: ArrayLike) -> Floats:
        """The central path, (..., years)."""
        return self.last[..., None] + self.drift[..., None] * np.asarray(years_ahead)

    def standard_error(self, years_ahead: ArrayLike) -> Floats:
        """sigma sqrt(h + h^2 / span): h years of shocks, and the error in the drift."""
        h = np.asarray(years_ahead)
        return self.sigma[..., None] * np.sqrt(h + ratio(h**2, self.span[..., None]))


def fit_random_walk(k: ArrayLike) -> RandomWalk:
    """Fit to yearly values, (..., years). NaN years are gaps, over which the walk went on unseen.

    The walk starts from the last value that is not NaN. Two values give a drift, and three a sigma.

    >>> walk = fit_random_walk([3.0, 1.5, np.nan, 0.0])
    >>> float(walk.drift), walk.mean([1, 2])
    (-1.0, array([-1., -2.]))
    """
    index = np.asarray(k, dtype=np.float64)
    seen, year = ~np.isnan(index), np.arange(index.shape[-1])
    latest = np.maximum.accumulate(np.where(seen, year, 0), axis=-1)
    carried = np.take_along_axis(index, latest, axis=-1)
    steps = index[..., 1:] - carried[..., :-1]
    is_step = ~np.isnan(steps)
    gaps = np.where(is_step, year[1:] - latest[..., :-1], 0)
    steps = np.where(is_step, steps, 0.0)
    drift = ratio(steps.sum(-1), gaps.sum(-1))
    freedom = np.maximum(is_step.sum(-1) - 1, 0)
    squares = ratio((steps - drift[..., None] * gaps) ** 2, gaps, 0.0).sum(-1)
    return RandomWalk(carried[..., -1], drift, np.sqrt(ratio(squares, freedom)), gaps.sum(-1), freedom)
