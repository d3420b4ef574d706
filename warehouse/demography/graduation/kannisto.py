"""Kannisto's logistic law of old-age mortality, fitted by Poisson likelihood."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from warehouse.demography._arrays import Bools, Floats, Ints, observed_counts, poisson_deviance, ratio

_ITERATIONS = 100
_TOLERANCE = 1e-9
# The HMD's upper limit. A steeper curve is a step, and its fit has no optimum.
_STEEPEST = 5.0


@dataclass(frozen=True)
class KannistoFit:
    """Fits of mu(x) = g / (1 + g), g = exp(alpha + beta x), with x the true age.

    `covariance` is that of (alpha, beta), (..., 2, 2); the other fields are (...). A fit that has not
    `converged` has NaN estimates. `on_bound` marks one held at beta = 0, because its rates fall with age.
    """

    alpha: Floats
    beta: Floats
    covariance: Floats
    deviance: Floats
    observations: Ints
    converged: Bools
    on_bound: Bools

    def hazard(self, ages: ArrayLike) -> Floats:
        """mu at exact ages, (..., ages)."""
        return expit(self._log_g(ages))

    def mx(self, ages: ArrayLike) -> Floats:
        """The death rate at completed ages, mu(x + 1/2)."""
        return self.hazard(np.asarray(ages) + 0.5)

    def qx(self, ages: ArrayLike) -> Floats:
        """q from the integral of mu: 1 - ((1 + g(x)) / (1 + g(x + 1))) ** (1 / beta)."""
        beta, mu = self.beta[..., None], self.hazard(ages)
        integral = np.where(beta > 0, ratio(np.log1p(mu * np.expm1(beta)), beta), mu)
        return -np.expm1(-integral)

    def mx_standard_error(self, ages: ArrayLike) -> Floats:
        """By the delta method."""
        x, mu = np.asarray(ages) + 0.5, self.mx(ages)
        return self._delta(mu * (1 - mu), mu * (1 - mu) * x)

    def qx_standard_error(self, ages: ArrayLike) -> Floats:
        """By the delta method, with the gradient integrated over the year by Simpson's rule."""
        x = np.asarray(ages) + np.array([0.0, 0.5, 1.0])[:, None]
        mu = expit(self.alpha[..., None, None] + self.beta[..., None, None] * x)
        slope = mu * (1 - mu) * np.array([1, 4, 1])[:, None] / 6
        return (1 - self.qx(ages)) * self._delta(slope.sum(-2), (slope * x).sum(-2))

    def _log_g(self, ages: ArrayLike) -> Floats:
        return self.alpha[..., None] + self.beta[..., None] * np.asarray(ages, dtype=np.float64)

    def _delta(self, by_alpha: Floats, by_beta: Floats) -> Floats:
        v = self.covariance[..., None]
        variance = (
            v[..., 0, 0, :] * by_alpha**2
            + 2 * v[..., 0, 1, :] * by_alpha * by_beta
            + v[..., 1, 1, :] * by_beta**2
        )
        return np.sqrt(np.maximum(variance, 0))


def fit_kannisto(deaths: ArrayLike, exposure: ArrayLike, ages: ArrayLike) -> KannistoFit:
    """Maximise sum(D ln mu(x + 1/2) - E mu(x + 1/2)) for each series, all at once.

    `deaths` and central `exposure` are (..., ages) at the completed `ages`. Cells that are NaN or have
    no exposure are left out. A series needs three cells, and deaths in two, to be fitted. No starting
    values are needed. Source: Thatcher, Kannisto and Vaupel (1998), as used by the HMD.

    >>> ages = np.arange(80, 100)
    >>> fit = fit_kannisto(1000 * expit(-12 + 0.11 * (ages + 0.5)), np.full(20, 1000), ages)
    >>> round(float(fit.alpha), 4), round(float(fit.beta), 4)
    (-12.0, 0.11)
    """
    d, e = observed_counts(deaths, exposure, 1)
    x = np.asarray(ages, dtype=np.float64) + 0.5
    if x.shape != d.shape[-1:]:
        raise ValueError(f"ages must have shape {d.shape[-1:]}, not {x.shape}")
    lead = d.shape[:-1]
    d, e = d.reshape(-1, len(x)), e.reshape(-1, len(x))
    observations = (e > 0).sum(-1)
    fittable = (observations >= 3) & ((d > 0).sum(-1) >= 2)

    centre = ratio((d * x).sum(-1), d.sum(-1), 0.0)
    z = x - centre[:, None]
    flat = logit(np.clip(ratio(d.sum(-1), e.sum(-1), 0.5), 1e-12, 1 - 1e-12))
    level, beta = np.minimum(flat, 1.0), np.full(len(d), 0.1)
    converged = _newton(d, e, z, level, beta, np.flatnonzero(fittable))

    on_bound = fittable & (beta < 0) & (d.sum(-1) < e.sum(-1))
    converged = on_bound | (converged & (beta >= 0))
    level = np.where(converged, np.where(on_bound, flat, level), np.nan)
    beta = np.where(converged, np.maximum(beta, 0), np.nan)

    mu = expit(level[:, None] + beta[:, None] * z)
    i00, i01, i11 = _moments(e * mu * (1 - mu) ** 2, np.broadcast_to(x, z.shape))
    inverse = np.stack([i11, -i01, -i01, i00], axis=-1)
    covariance = ratio(inverse, (i00 * i11 - i01**2)[:, None])
    covariance[on_bound] = np.nan
    return KannistoFit(
        alpha=(level - beta * centre).reshape(lead),
        beta=beta.reshape(lead),
        covariance=covariance.reshape(*lead, 2, 2),
        deviance=np.maximum(poisson_deviance(d, e * mu).sum(-1), 0).reshape(lead),
        observations=observations.reshape(lead),
        converged=converged.reshape(lead),
        on_bound=on_bound.reshape(lead),
    )


def _moments(weight: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
    weighted = weight * z
    return weight.sum(-1), weighted.sum(-1), (weighted * z).sum(-1)


def _log_likelihood(d: Floats, e: Floats, mu: Floats) -> Floats:
    return (d * np.log(np.maximum(mu, 1e-300)) - e * mu).sum(-1)


def _newton(
    deaths: Floats, exposure: Floats, centred: Floats, level: Floats, beta: Floats, active: Ints
) -> Bools:
    """Update `level` and `beta` in place. A series leaves once done, so its batch never affects it."""
    converged = np.zeros(len(deaths), dtype=bool)
    for _ in range(_ITERATIONS):
        if not len(active):
            break
        d, e, z, a, b = deaths[active], exposure[active], centred[active], level[active], beta[active]
        mu = expit(a[:, None] + b[:, None] * z)
        score = (d - e * mu) * (1 - mu)
        g0, g1 = score.sum(-1), (score * z).sum(-1)
        h00, h01, h11 = _moments(mu * (1 - mu) * (d + e * (1 - 2 * mu)), z)
        # Away from the optimum the likelihood need not be concave; Fisher scoring still goes uphill.
        bent = (h00 <= 0) | (h00 * h11 <= h01**2)
        if bent.any():
            h00[bent], h01[bent], h11[bent] = _moments((e * mu * (1 - mu) ** 2)[bent], z[bent])
        determinant = h00 * h11 - h01**2
        singular = ~(determinant > 1e-100)
        determinant[singular] = np.inf
        da, db = (h11 * g0 - h01 * g1) / determinant, (h00 * g1 - h01 * g0) / determinant

        size = np.abs(da) + 10 * np.abs(db)
        step = 1 / np.maximum(size / 3, 1)
        before = _log_likelihood(d, e, mu)
        for _ in range(30):
            trial = expit((a + step * da)[:, None] + (b + step * db)[:, None] * z)
            worse = _log_likelihood(d, e, trial) < before - 1e-12 * np.abs(before)
            if not worse.any():
                break
            step[worse] /= 2
        level[active], beta[active] = a + step * da, b + step * db
        runaway = singular | (np.abs(beta[active]) > _STEEPEST) | (level[active] > 20)
        converged[active] = (size < _TOLERANCE) & ~runaway
        active = active[(size >= _TOLERANCE) & ~runaway]
    return converged
