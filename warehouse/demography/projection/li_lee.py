"""Li and Lee's (2005) coherent model: a common trend, and for each member a deviation that does not last."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from warehouse.demography._arrays import observed_counts
from warehouse.demography.projection.factors import Factors
from warehouse.demography.projection.lee_carter import LeeCarterFit, fit_lee_carter


@dataclass(frozen=True)
class LiLeeFit:
    """ln m = a(x) + B(x) K(t) + b(x) k(t). `common` has B and K, and `own` has a, b and k by member."""

    common: LeeCarterFit
    own: LeeCarterFit

    @property
    def factors(self) -> Factors:
        """By member. Simulate them with one seed, and they share the paths of K."""
        b, k = (
            np.stack(np.broadcast_arrays(shared[..., None, :] + 0 * own, own), axis=-2)
            for shared, own in ((self.common.b, self.own.b), (self.common.k, self.own.k))
        )
        # A member's walk is the group's, even over years that the member lacks; it only starts from its own last.
        begun = np.logical_or.accumulate(~np.isnan(self.own.k[..., ::-1]), axis=-1)[..., ::-1]
        k[..., 0, :] = np.where(begun, self.common.k[..., None, :], np.nan)
        return Factors(self.own.a, b, k, stationary=1)


def fit_li_lee(deaths: ArrayLike, exposure: ArrayLike, *, members: ArrayLike | None = None) -> LiLeeFit:
    """Fit by Poisson likelihood to `deaths` and central `exposure`, (..., members, years, ages).

    The common factor is fitted to the pooled counts. Where a member lacks a cell, the others' exposure is weighted by
    their own level of mortality, so that its absence is no trend. `members` are the positions to fit an own term to.

    >>> rates = np.exp(np.array([-4.0, -2.0]) + np.outer([1, 0, -1], [0.75, 0.25]))
    >>> fit_li_lee([1e4 * rates, 2e4 * rates], np.full((2, 3, 2), 1e4)).common.b.round(3)
    array([0.75, 0.25])
    """
    d, e = observed_counts(deaths, exposure, 2)
    if d.ndim < 3:
        raise ValueError(f"deaths must have shape (..., members, years, ages), not {d.shape}")
    common = fit_lee_carter(d.sum(-3), e.sum(-3))
    present = d.sum(-1) > 0
    for _ in range(3 * bool((present != present.any(-2, keepdims=True)).any())):
        expected = e * np.nan_to_num(common.mx())[..., None, :, :]
        level = (d.sum(-2, keepdims=True) + 1) / (expected.sum(-2, keepdims=True) + 1)
        common = fit_lee_carter(d.sum(-3), (e * level).sum(-3))
    trend = np.exp(common.b[..., None, None, :] * common.k[..., None, :, None])
    wanted = np.arange(d.shape[-3]) if members is None else np.asarray(members)
    return LiLeeFit(common, fit_lee_carter(d[..., wanted, :, :], e[..., wanted, :, :] * trend))
