"""Simulated futures of any stochastic model. Only its indices are held by path; rates are made a year at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from warehouse.demography._arrays import Floats, Ints
from warehouse.demography.projection.expectancy import PROBABILITIES, Expectancy, Forecast, central_expectancy
from warehouse.demography.projection.factors import (
    Factors,
    beyond_fit,
    edges,
    from_link,
    padded,
    starting_rates,
    taper,
    to_link,
)
from warehouse.demography.projection.time_series import autoregression_paths, walk_paths


class Fitted(Protocol):
    @property
    def factors(self) -> Factors: ...


@dataclass(frozen=True)
class _Paths:
    """On the link's scale, with the path last. `start` and `b` have one path unless the fits are several.

    `start` is (ages, paths), `b` (terms, ages, paths), `k` (terms, years, paths), and `gamma` (cohorts, paths), of
    which each age takes `weight` times the row `cohort` in the jump-off year, and one more each year.
    """

    link: str
    start: Floats
    b: Floats
    k: Floats
    gamma: Floats | None
    cohort: Ints
    weight: Floats

    def rates(self, year: int, ages: slice = slice(None), out: np.ndarray | None = None) -> Floats:
        """(ages, paths), in the given year after the jump-off, from 0."""
        eta = np.multiply(self.b[0, ages], self.k[0, year], out=out)
        eta += self.start[ages]
        for b, k in zip(self.b[1:], self.k[1:], strict=True):
            eta += b[ages] * k[year]
        if self.gamma is not None:
            eta += self.weight[ages, None] * self.gamma[self.cohort[ages] + year + 1]
        return from_link(eta, self.link)


@dataclass(frozen=True)
class Simulation:
    """Futures of one series, at ages from 0, from the year after its last. They are NaN at ages without a rate."""

    years_ahead: int
    _central: _Paths
    _paths: _Paths

    def mx(self, ages: slice = slice(None)) -> NDArray[np.float32]:
        """Every path's rates, (paths, years, ages), in single precision. This alone needs memory for them all."""
        rates = np.empty(
            (self.years_ahead, len(self._paths.start[ages]), self._paths.k.shape[-1]), np.float32
        )
        for year in range(self.years_ahead):
            self._paths.rates(year, ages, rates[year])
        return np.moveaxis(rates, -1, 0)

    def forecast(self, sex: str = "total") -> Forecast:
        """The central path, and life expectancy with the paths' quantiles as its intervals."""
        years = self._central.k.shape[1]
        mx = np.stack([self._central.rates(year)[:, 0] for year in range(years)])
        period, cohort = central_expectancy(mx, self.years_ahead, sex)
        middle, spread = (
            _quantiles(self._central, self.years_ahead),
            _quantiles(self._paths, self.years_ahead),
        )
        # The paths take a(0) as a half, so only their distance from the central path is used.
        return Forecast(
            mx,
            Expectancy.around(period, period + spread[0] - middle[0]),
            Expectancy.around(cohort, cohort + spread[1] - middle[1]),
        )


def _quantiles(paths: _Paths, shown: int) -> Floats:
    """Of period and of cohort life expectancy: (2, probabilities, years, ages)."""
    _, years, count = paths.k.shape
    ages = len(paths.start)
    ranks = np.clip(np.round(PROBABILITIES * count - 0.5).astype(int), 0, count - 1)
    found, cohort = np.empty((2, len(ranks), shown, ages)), np.full((ages, count), np.nan, paths.k.dtype)
    for year in range(years - 1, -1, -1):
        # Younger people are of cohorts that start beyond the horizon.
        young = max(year - shown + 1, 0)
        m = paths.rates(year, slice(young, None))
        np.maximum(m[-1], 1e-6, out=m[-1])
        lived = 1 / (1 + m / 2)
        survive, lived[-1] = 2 * lived - 1, 1 / m[-1]
        cohort[young:-1] = lived[:-1] + survive[:-1] * cohort[young + 1 :]
        cohort[-1] = lived[-1]
        if year < shown:
            for age in range(ages - 2, -1, -1):
                lived[age] += survive[age] * lived[age + 1]
            for kind, ex in enumerate((lived, cohort)):
                found[kind, :, year] = np.sort(ex, axis=-1)[:, ranks].T
    return found


def simulate(
    fit: Fitted | Factors,
    *,
    years_ahead: int,
    paths: int = 1000,
    seed: int = 0,
    bootstrap: Fitted | Factors | None = None,
    table: ArrayLike | None = None,
    jump_off: str = "fitted",
    first_age: int = 0,
    open_age: int = 110,
    cohorts: bool = True,
) -> Simulation:
    """Simulate one fitted series of Lee-Carter, Li-Lee or a cohort model, allowing for the error in its drift.

    `bootstrap` has refits along its first axis, among which the paths are shared; all parameters then vary.
    `table` has recent rates at ages 0 to `open_age`. They fill the ages outside the fit, which follow the change
    at the nearest fitted age, fading to none at the open age. With `jump_off` "observed" they are the start at all
    ages. Without a table, a Kannisto curve closes the rates. Without `cohorts`, the paths end at the horizon.

    >>> from warehouse.demography import fit_lee_carter
    >>> rates = np.exp(-10.5 + 0.1 * np.arange(96) + (0.02 * np.sin(np.arange(30)) - 0.02 * np.arange(30))[:, None])
    >>> e = simulate(fit_lee_carter(1e5 * rates, 1e5 + 0 * rates), years_ahead=20).forecast().period
    >>> [round(float(value[19, 65])) for value in (e.lower_95, e.ex, e.upper_95)]
    [22, 24, 25]
    """
    own = fit if isinstance(fit, Factors) else fit.factors
    if own.a.ndim != 1 or years_ahead < 1 or paths < 1 or (~np.isnan(own.k[0])).sum() < 3:
        raise ValueError("need one series with three fitted years, years_ahead >= 1 and paths >= 1")
    if jump_off not in (("fitted",) if table is None else ("fitted", "observed")):
        raise ValueError('jump_off must be "fitted", or "observed" with a table')
    years, random = years_ahead + open_age * cohorts, np.random.default_rng(seed)
    recent = None if table is None else np.asarray(table, dtype=np.float64)

    def one(factors: Factors, count: int, random: np.random.Generator | None) -> _Paths:
        return _draw(factors, years, count, random, recent, jump_off == "observed", first_age, open_age)

    if bootstrap is None:
        return Simulation(years_ahead, one(own, 1, None), one(own, paths, random))
    refits = bootstrap if isinstance(bootstrap, Factors) else bootstrap.factors
    each = -(-paths // len(refits.a))
    parts = [one(refits.series(i), each, random) for i in range(len(refits.a))]
    return Simulation(years_ahead, one(own, 1, None), _together(parts, each))


def _together(parts: Sequence[_Paths], each: int) -> _Paths:
    def joined(name: str, repeat: int = 1) -> Floats:
        return np.concatenate([getattr(part, name) for part in parts], axis=-1).repeat(repeat, axis=-1)

    first = parts[0]
    gamma = None if first.gamma is None else joined("gamma")
    return _Paths(
        first.link, joined("start", each), joined("b", each), joined("k"), gamma, first.cohort, first.weight
    )


def _draw(
    fit: Factors,
    years: int,
    paths: int,
    random: np.random.Generator | None,
    table: Floats | None,
    observed: bool,
    first_age: int,
    open_age: int,
) -> _Paths:
    last = np.flatnonzero(~np.isnan(fit.k[0]))[-1]
    walking = len(fit.k) - fit.stationary
    k = np.concatenate(
        [
            walk_paths(fit.k[:walking], years, paths, random),
            *(autoregression_paths(own, years, paths, random)[None] - own[last] for own in fit.k[walking:]),
        ]
    )
    b = padded(fit.b, first_age, open_age)
    eta = padded(fit.a, first_age, open_age) + fit.k[:, last] @ b
    fitted = ~np.isnan(eta)
    cohort = last + fit.a.shape[-1] - 1 + first_age - np.clip(np.arange(open_age + 1), *edges(fitted))
    gamma, at_start, weight = None, np.zeros(len(eta)), taper(fitted)
    if fit.gamma is not None:
        length = int(cohort.max()) + years + 1
        at_start = _cohort_paths(fit, fit.gamma, length, 1, None)[cohort, 0]
        gamma = _cohort_paths(fit, fit.gamma, length, paths, random)
    mx = starting_rates(from_link(eta + at_start, fit.link), table)
    if observed and table is not None:
        mx = np.where(table > 0, table, mx)
    # Only an age term that was estimated is noisy enough at its ends to need a mean.
    b = beyond_fit(b, 5 if fit.gamma is None and fit.link == "log" else 1)
    start = to_link(mx, fit.link) - weight * at_start
    # Single precision is far finer than the paths' own noise, and several times as quick.
    kind: Any = np.float64 if random is None else np.float32
    start, b, k, weight = (values.astype(kind) for values in (start, b, k, weight))
    gamma = None if gamma is None else gamma.astype(kind)
    return _Paths(fit.link, start[:, None], b[..., None], k, gamma, cohort, weight)


def _cohort_paths(
    fit: Factors, gamma: Floats, length: int, paths: int, random: np.random.Generator | None
) -> Floats:
    seen = np.flatnonzero(~np.isnan(gamma))
    known = np.interp(np.arange(seen[-1] + 1), seen, gamma[seen])
    future = autoregression_paths(
        np.diff(gamma) if fit.integrated else gamma, length - len(known), paths, random
    )
    if fit.integrated:
        future = known[-1] + np.cumsum(future, axis=0)
    return np.concatenate([np.broadcast_to(known[:, None], (len(known), paths)), future])


def resample_deaths(deaths: ArrayLike, replicates: int, *, seed: int = 0) -> Floats:
    """Poisson draws about the observed deaths, (replicates, ...), to refit for a bootstrap (Brouhns et al., 2005).

    >>> resample_deaths([100, np.nan], 3).shape
    (3, 2)
    """
    d = np.asarray(deaths, dtype=np.float64)
    return np.random.default_rng(seed).poisson(np.nan_to_num(d), (replicates, *d.shape)) + 0 * d
