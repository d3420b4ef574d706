"""From a fitted Lee-Carter model to rates at every age, life expectancy and its intervals."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from warehouse.demography._arrays import Floats, ratio, sum_onward
from warehouse.demography.graduation.closing import extend_kannisto, last_observed_age
from warehouse.demography.lexis import by_cohort, by_period
from warehouse.demography.life_table import LifeTable, period_life_table
from warehouse.demography.projection.lee_carter import LeeCarterFit
from warehouse.demography.projection.random_walk import RandomWalk, fit_random_walk

_BOUNDS = np.array([0.025, 0.1, 0.9, 0.975])
_HIGHEST_RATE = 1.0


@dataclass(frozen=True)
class Expectancy:
    """Life expectancy and its prediction intervals, each (..., years, ages)."""

    ex: Floats
    lower_95: Floats
    lower_80: Floats
    upper_80: Floats
    upper_95: Floats


@dataclass(frozen=True)
class LeeCarterForecast:
    """A forecast from the year after each series' last.

    `mx`, (..., years, ages), runs past the horizon until its last cohort has reached the last age.
    """

    mx: Floats
    period: Expectancy
    cohort: Expectancy
    walk: RandomWalk


def forecast_lee_carter(
    fit: LeeCarterFit, *, years_ahead: int, sex: ArrayLike = "total", first_age: int = 0, open_age: int = 110
) -> LeeCarterForecast:
    """Project k as a random walk with drift, with 80% and 95% intervals for life expectancy.

    Above the fitted ages, which must reach 79, the last year's fitted rates are extended by a Kannisto
    curve, and b falls in a straight line to 0 at `open_age`. Rates stop at 1. The result has ages from
    `first_age`, that of the fit, to `open_age`. `sex` broadcasts against the fit's leading axes.

    The intervals allow for the walk's shocks and for the errors in its drift and sigma (Student's t).
    They need no simulation, so a revision is never sampling noise. Period life expectancy depends on
    one value of k, whose quantiles give its own. For cohorts, see `_cohort_bounds`.

    >>> from warehouse.demography import fit_lee_carter
    >>> trend = -0.02 * np.arange(30) + 0.02 * np.sin(np.arange(30))
    >>> rates = np.exp(-10.5 + 0.1 * np.arange(96) + trend[:, None])
    >>> forecast = forecast_lee_carter(fit_lee_carter(1e5 * rates, 1e5 + 0 * rates), years_ahead=20)
    >>> e = forecast.period
    >>> [round(float(value[19, 65]), 1) for value in (e.lower_95, e.ex, e.upper_95)]
    [22.4, 23.8, 25.1]
    """
    if years_ahead < 1 or first_age + fit.a.shape[-1] > open_age + 1:
        raise ValueError("need years_ahead >= 1, and no fitted age above open_age")
    walk = fit_random_walk(fit.k)
    jump_off, b = _extend(fit.mx(walk.last[..., None])[..., 0, :], fit.b, first_age, open_age)
    h = np.arange(1, years_ahead + b.shape[-1])
    trend, error = walk.mean(h) - walk.last[..., None], walk.standard_error(h)
    sexes = np.asarray(sex)[..., None]

    def rates(score: Floats) -> Floats:
        change = b[..., None, :] * (trend + score[..., None] * error)[..., None]
        return np.minimum(jump_off[..., None, :] * np.exp(np.clip(change, -300, 300)), _HIGHEST_RATE)

    def expectancies(mx: Floats) -> tuple[Floats, Floats, LifeTable]:
        period = period_life_table(mx[..., :years_ahead, :], sex=sexes, first_age=first_age)
        cohort = period_life_table(by_cohort(mx)[..., : len(h), :], sex=sexes, first_age=first_age)
        return period.ex, by_period(cohort.ex), cohort

    mx = rates(np.zeros_like(walk.drift))
    period, cohort, table = expectancies(mx)
    scores = np.stack([stdtrit(walk.degrees_of_freedom, p) for p in _BOUNDS])
    period_edges, cohort_edges = zip(*(expectancies(rates(score))[:2] for score in scores), strict=True)
    cohort_bounds = _cohort_bounds(cohort, np.stack(cohort_edges), scores, table, b, walk, h)
    return LeeCarterForecast(
        mx, _ordered(period, np.stack(period_edges)), _ordered(cohort, cohort_bounds), walk
    )


def _extend(mx: Floats, b: Floats, first_age: int, open_age: int) -> tuple[Floats, Floats]:
    """Carry the jump-off rates and b from the last fitted age to the open age."""
    padding = [(0, 0)] * (mx.ndim - 1) + [(first_age, open_age + 1 - first_age - mx.shape[-1])]
    mx, b = np.pad(mx, padding, constant_values=np.nan), np.pad(b, padding, constant_values=np.nan)
    age, last = np.arange(open_age + 1), last_observed_age(mx, b)[..., None]
    last_b = np.where((age > last - 5) & (age <= last), b, 0.0).sum(-1, keepdims=True) / 5
    taper = ratio(open_age - age, open_age - last, 0.0)
    return extend_kannisto(mx)[..., first_age:], np.where(age > last, last_b * taper, b)[..., first_age:]


def _cohort_bounds(
    central: Floats, edges: Floats, scores: Floats, table: LifeTable, b: Floats, walk: RandomWalk, h: Floats
) -> Floats:
    """Quantiles of cohort life expectancy.

    `edges` is its value when k stays on one quantile for life. Real paths wander, so they are too wide.
    To first order in k both spreads have closed forms; their quotient shrinks the score, and the
    bound is read off the parabola through the central value and the two opposite edges.
    """
    rows, shape = len(h), (*b.shape[:-1], len(h), b.shape[-1])

    def along_cohorts(by_year: Floats) -> Floats:
        return by_cohort(np.broadcast_to(by_year[..., None], shape), fill=0.0)[..., :rows, :]

    # Person-years that a cohort loses when ln m rises by 1 at one age, then per unit of k.
    next_ex = np.concatenate([table.ex[..., 1:], np.zeros_like(table.ex[..., :1])], axis=-1)
    loss = table.dx * (1 - (1 - table.ax) * table.qx) * (1 - table.ax + next_ex)
    loss[..., -1] = table.person_years[..., -1]
    loss = np.nan_to_num(loss * b[..., None, :] * (table.mx < _HIGHEST_RATE))

    ahead, onward = along_cohorts(h), sum_onward(loss)
    shocks = (ahead - 1) * onward**2 + sum_onward(onward**2)
    drift = ratio(sum_onward(loss * ahead) ** 2, walk.span[..., None, None])
    spread = by_period(walk.sigma[..., None, None] * np.sqrt(np.maximum(shocks + drift, 0)))
    in_step = by_period(np.abs(sum_onward(loss * along_cohorts(walk.standard_error(h)))))

    shrink = ratio(spread, in_step, 0.0)
    odd, even = (edges - edges[::-1]) / 2, (edges + edges[::-1]) / 2 - central
    # Where b changes sign along a cohort, the edges cancel and the first-order spread is the better guide.
    linear = -scores[..., None, None] * ratio(spread, by_period(table.lx), 0.0)
    return np.maximum(central + np.where(shrink <= 1 + 1e-9, shrink * odd + shrink**2 * even, linear), 0)


def _ordered(central: Floats, bounds: Floats) -> Expectancy:
    lower_95, lower_80, upper_80, upper_95 = np.sort(bounds, axis=0)
    return Expectancy(
        central,
        np.minimum(lower_95, central),
        np.minimum(lower_80, central),
        np.maximum(upper_80, central),
        np.maximum(upper_95, central),
    )
