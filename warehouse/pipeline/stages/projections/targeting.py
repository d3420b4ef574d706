"""Targeting and the log-linear model as bases: choosing their rates of decline."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from warehouse._datasets import SEXES
from warehouse.demography import (
    by_cohort,
    decline_by_age,
    mean_improvement,
    project_log_linear,
    project_targeting,
)
from warehouse.demography._arrays import Floats
from warehouse.demography.projection.expectancy import central_expectancy
from warehouse.demography.projection.factors import beyond_fit
from warehouse.demography.projection.targeting import FEWEST_TREND_YEARS
from warehouse.pipeline.basis_settings import LogLinear, Projection, Targeting
from warehouse.pipeline.stages.projections.base import base_table
from warehouse.pipeline.stages.projections.model import Future, Past
from warehouse.pipeline.stages.stage import Output

_TREND_AGES, _SMOOTHING = 92, 5.0
_SENSITIVITY_AGES = np.array([0, 65, 80])


def targeting(settings: Targeting, past: Past, output: Output) -> Future:
    base = base_table(past, settings, settings.base_year)
    ages = np.arange(base.mx.shape[-1])
    recent = (past.years > base.last - settings.trend_years) & (past.years <= base.last)
    deaths, exposure = (counts[:, recent] for counts in _weighted(past, settings))
    young = slice(settings.taper[0] + 1 if settings.taper else _TREND_AGES)
    trend = mean_improvement(deaths[..., young], exposure[..., young])[:, None] + 0 * ages
    if settings.trend_by_age:
        trend = 0 * trend + _decline(deaths, exposure, "regression", _SMOOTHING)
    short, long = (
        _rates(rates, past, trend) for rates in (settings.short_term_rate, settings.long_term_rate)
    )
    message = f"The short-term rate needs {FEWEST_TREND_YEARS} recent years of data; or set short_term_rate."
    past.report(
        output, ~np.isnan(base.mx[:, -1]) & np.isnan(short[:, -1]), "method_not_run", "warning", message
    )
    base.record(settings, output)
    for name, rates in (("short_term_rate", short), ("long_term_rate", long)):
        if np.nanmax(np.ptp(rates, axis=-1), initial=0) > 0:
            past.add_parameter(output, name, rates, age=ages)
        else:
            past.add_parameter(output, name, rates[:, 0])

    project = partial(
        project_targeting,
        base.qx + 0 * short,
        years_ahead=base.years_ahead(settings),
        convergence_years=settings.convergence_years,
        taper_ages=settings.taper,
        by_age=True,
        cohort_ages=(base.year - settings.cohorts[1], base.year - settings.cohorts[0])
        if settings.cohorts
        else None,
    )
    future = past.future(
        settings, base.first_year, base.rates(project(short_term_rate=short, long_term_rate=long))
    )
    shown = future.period.ex.shape[1]
    for first in settings.short_term_shifts if settings.sensitivity and past.cohorts else ():
        for second in settings.long_term_shifts:
            mx = base.rates(project(short_term_rate=short + first, long_term_rate=long + second))
            for kind, ex in zip(("period", "cohort"), central_expectancy(mx, shown, past.sexes), strict=True):
                output.add(
                    "sensitivity",
                    ~np.isnan(ex[..., _SENSITIVITY_AGES]),
                    sex=past.sex_column(3),
                    short_term_shift=float(first),
                    long_term_shift=float(second),
                    short_term_rate=(short + first)[:, None, _SENSITIVITY_AGES].round(12),
                    long_term_rate=(long + second)[:, None, _SENSITIVITY_AGES].round(12),
                    kind=kind,
                    year=base.first_year + np.arange(shown)[:, None],
                    age=_SENSITIVITY_AGES,
                    ex=ex[..., _SENSITIVITY_AGES],
                )
    return future


def log_linear(settings: LogLinear, past: Past, output: Output) -> Future:
    base = base_table(past, settings, settings.base_year)
    deaths, exposure = _weighted(past, settings)
    ages, time, latest = np.arange(base.mx.shape[-1]), past.years, base.last
    if settings.by == "cohort":
        deaths, exposure, time = (
            by_cohort(deaths),
            by_cohort(exposure),
            np.arange(time[0] - ages[-1], time[-1] + 1),
        )
        latest -= _TREND_AGES
    first, last = settings.years or (latest - settings.trend_years + 1, latest)
    inside = (time >= first) & (time <= last)
    decline = np.full(base.mx.shape, np.nan)
    if inside.any():
        decline = _decline(deaths[:, inside], exposure[:, inside], settings.method, settings.smoothing)
    decline = decline if settings.allow_worsening else np.maximum(decline, 0)
    message = f"There are too few deaths in {first}-{last} to give a trend."
    past.report(
        output, ~np.isnan(base.mx[:, -1]) & np.isnan(decline[:, -1]), "method_not_run", "warning", message
    )
    base.record(settings, output)
    past.add_parameter(output, "decline", decline + 0 * base.mx, age=ages)
    projected = project_log_linear(base.qx + 0 * decline, decline, years_ahead=base.years_ahead(settings))
    return past.future(settings, base.first_year, base.rates(projected))


def _weighted(past: Past, settings: Projection) -> tuple[Floats, Floats]:
    weights = past.weights(settings)[:, None]
    return past.deaths[past.wanted] * weights, past.exposure[past.wanted] * weights


def _decline(deaths: Floats, exposure: Floats, method: str, smoothing: float) -> Floats:
    """By age up to 100. Ages without a trend take that of the nearest, which fades above the data."""
    fitted = np.where(np.arange(deaths.shape[-1]) <= 100, deaths, np.nan)
    return np.clip(
        beyond_fit(decline_by_age(fitted, exposure + deaths / 2, method=method, smoothing=smoothing)),
        -0.2,
        0.2,
    )


def _rates(rates: Mapping[str, float | dict[str, float]], past: Past, default: Floats) -> Floats:
    """The rates as set, (wanted sexes, ages), with the mean of the sexes' for a total that has none."""
    by_sex = {}
    for sex, rate in rates.items():
        points = (
            sorted((int(age), own) for age, own in rate.items()) if isinstance(rate, dict) else [(0, rate)]
        )
        by_sex[sex] = np.interp(np.arange(default.shape[-1]), *np.array(points).T)
    if set(SEXES[:2]) <= by_sex.keys():
        by_sex.setdefault("total", (by_sex["female"] + by_sex["male"]) / 2)
    return np.array([by_sex.get(sex, otherwise) for sex, otherwise in zip(past.sexes, default, strict=True)])
