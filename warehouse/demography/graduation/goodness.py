"""Measures and formal tests of how well rates fit the deaths."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtr, chdtrc, gammaln, xlogy

from warehouse.demography._arrays import Floats, poisson_deviance, ratio
from warehouse.demography.graduation.criteria import binomial_deviance


@dataclass(frozen=True)
class Goodness:
    """Each is (...), but `residuals`, the signed deviance residuals, is (..., ages).

    The likelihood is Poisson for a fit of m and binomial for a fit of q. `dispersion` is `chi_square` over its
    degrees of freedom. `signs_p` tests for too many deviations of one sign, and `runs_p` for too few runs.
    """

    deviance: Floats
    log_likelihood: Floats
    aic: Floats
    bic: Floats
    chi_square: Floats
    chi_square_p: Floats
    dispersion: Floats
    signs_p: Floats
    runs_p: Floats
    residuals: Floats


def goodness_of_fit(
    deaths: Floats, exposure: Floats, fitted: Floats, parameters: ArrayLike, *, binomial: bool
) -> Goodness:
    """A cell that is left out has 0 exposure and 0 deaths. A series with a `fitted` NaN in use is NaN."""
    used = exposure > 0
    size = np.asarray(parameters)
    known = np.where(used.any(-1) & ~(np.isnan(fitted) & used).any(-1), 1.0, np.nan)
    rate = np.clip(np.nan_to_num(fitted, nan=0.5), 1e-30, 1 - 1e-12 if binomial else None)
    expected, alive = exposure * rate, exposure - deaths
    if binomial:
        parts, variance = binomial_deviance(deaths, exposure, rate), expected * (1 - rate)
        log = gammaln(exposure + 1) - gammaln(alive + 1) + xlogy(deaths, rate) + xlogy(alive, 1 - rate)
    else:
        parts, variance = poisson_deviance(deaths, expected), expected
        log = xlogy(deaths, expected) - expected
    parts, log_likelihood = np.maximum(parts, 0), (log - gammaln(deaths + 1)).sum(-1) * known
    chi_square = ratio((deaths - expected) ** 2, variance, 0.0).sum(-1) * known
    cells = used.sum(-1)
    freedom = np.where(cells > size, cells - size, np.nan)
    above = used & (deaths > expected)
    positive = above.sum(-1)
    return Goodness(
        deviance=parts.sum(-1) * known,
        log_likelihood=log_likelihood,
        aic=2 * size - 2 * log_likelihood,
        bic=np.log(np.maximum(cells, 1)) * size - 2 * log_likelihood,
        chi_square=chi_square,
        chi_square_p=chdtrc(freedom, chi_square),
        dispersion=chi_square / freedom,
        signs_p=np.minimum(2 * bdtr(np.minimum(positive, cells - positive), cells, 0.5), 1) * known,
        runs_p=_runs_p(above, used) * known,
        residuals=np.where(used, np.sign(deaths - expected) * np.sqrt(parts), np.nan) * known[..., None],
    )


def _runs_p(above: np.ndarray, used: np.ndarray) -> Floats:
    """Stevens's exact test: the chance of so few groups of positive deviations, given their number."""
    packed = np.take_along_axis(above, np.argsort(~used, axis=-1, kind="stable"), axis=-1)
    groups = (np.diff(packed.astype(int), prepend=0) == 1).sum(-1, keepdims=True)
    cells, positive = used.sum(-1, keepdims=True), above.sum(-1, keepdims=True)

    def log_choose(n: np.ndarray, k: np.ndarray) -> Floats:
        return gammaln(n + 1) - gammaln(k + 1) - gammaln(np.maximum(n - k, 0) + 1)

    t = np.arange(1, above.shape[-1] + 1)
    ways = log_choose(np.maximum(positive - 1, 0), t - 1) + log_choose(cells - positive + 1, t)
    chance = np.exp(np.where(t <= groups, ways - log_choose(cells, positive), -np.inf)).sum(-1)
    return np.where(positive[..., 0] > 0, np.minimum(chance, 1), 1.0)
