"""Lee-Carter as a basis: choosing the years and ages to fit."""

from dataclasses import replace

import numpy as np

from warehouse.demography import LeeCarterFit, RandomWalk, fit_lee_carter, forecast_lee_carter
from warehouse.demography._arrays import Bools, Floats, Ints, ratio
from warehouse.pipeline.method_settings import LeeCarter
from warehouse.pipeline.stages.projections.model import Future, Past
from warehouse.pipeline.stages.stage import CannotRun, Labels, Output

_DEFAULT_YEARS, _FEWEST_YEARS = 60, 10
_LOWEST_TOP_AGE, _HIGHEST_TOP_AGE, _DEATHS_A_YEAR = 85, 100, 10


def project(settings: LeeCarter, past: Past, output: Output) -> Future:
    if past.published:
        raise CannotRun("it needs deaths and exposures, and the life tables here are published ones")
    first, last = settings.years or (past.years[-1] - _DEFAULT_YEARS + 1, past.years[-1])
    inside = (past.years >= first) & (past.years <= last)
    deaths, exposure = past.deaths[past.wanted][:, inside], past.exposure[past.wanted][:, inside]
    deaths = np.where(_fitted_ages(settings, deaths, exposure)[:, None, :] & (exposure > 0), deaths, np.nan)
    has_year = np.nansum(deaths, axis=-1) > 0
    if has_year.sum(-1).max() < _FEWEST_YEARS:
        found = has_year.sum(-1).max()
        raise CannotRun(
            f"it needs {_FEWEST_YEARS} years with deaths and exposure, and {first}-{last} has {found}"
        )
    years = past.years[inside]
    jump_off = int(years[has_year.any(0)][-1])

    fit = fit_lee_carter(deaths, exposure)
    usable = fit.converged & (has_year.sum(-1) >= _FEWEST_YEARS) & has_year[:, jump_off - years[0]]
    forecast = forecast_lee_carter(
        replace(fit, k=np.where(usable[:, None], fit.k, np.nan)),
        years_ahead=int(past.years[-1]) + settings.horizon - jump_off,
        sex=np.array(past.sexes),
    )
    usable &= ~np.isnan(forecast.mx[:, 0, -1])
    message = "The fit did not converge or cannot be carried to the oldest ages; there are too few deaths."
    past.report(output, ~usable, "method_not_run", "warning", message)
    doubles = (ratio(forecast.mx[:, settings.horizon - 1], forecast.mx[:, 0]) > 2).any(-1)
    message = (
        "At some ages the rate more than doubles within the horizon; their trend may rest on few deaths."
    )
    past.report(output, doubles, "rising_mortality", "info", message)

    has_age = ~np.isnan(fit.b)
    output.add(
        "projection_fits",
        has_year.any(-1),
        sex=past.sex_column(1),
        model=settings.model,
        year_from=years[has_year.argmax(-1)],
        year_to=years[::-1][has_year[:, ::-1].argmax(-1)],
        age_from=has_age.argmax(-1),
        age_to=has_age.shape[-1] - 1 - has_age[:, ::-1].argmax(-1),
        base_year=jump_off,
        **{name: getattr(fit, name) for name in ("converged", "deviance", "parameters", "observations")},
    )
    _add_parameters(fit, forecast.walk, usable, years, past.sex_column(2), output)
    return Future(jump_off + 1, forecast.mx, forecast.period, forecast.cohort)


def _fitted_ages(settings: LeeCarter, deaths: Floats, exposure: Floats) -> Bools:
    """As set, or else up to the last age whose trend rests on enough deaths. (sexes, ages)."""
    age = np.arange(deaths.shape[-1])
    if settings.ages:
        return ((age >= settings.ages[0]) & (age <= settings.ages[1]))[None, :]
    known = ~np.isnan(deaths + exposure)
    enough = ratio(np.where(known, deaths, 0).sum(1), known.sum(1)) >= _DEATHS_A_YEAR
    return age <= np.clip(np.where(enough, age, 0).max(-1, keepdims=True), _LOWEST_TOP_AGE, _HIGHEST_TOP_AGE)


def _add_parameters(
    fit: LeeCarterFit, walk: RandomWalk, usable: Bools, years: Ints, sex: Labels, output: Output
) -> None:
    ages = np.arange(fit.a.shape[-1])
    for name, values, index in (
        ("a", fit.a, {"age": ages}),
        ("b", fit.b, {"age": ages}),
        ("k", fit.k, {"year": years}),
        ("drift", walk.drift[:, None], {}),
        ("sigma", walk.sigma[:, None], {}),
    ):
        estimate = np.where(np.isinf(values), np.nan, values)
        output.add(
            "projection_parameters",
            usable[:, None] & ~np.isnan(values),
            sex=sex,
            parameter=name,
            estimate=estimate,
            **index,
        )
