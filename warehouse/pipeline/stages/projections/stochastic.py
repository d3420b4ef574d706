"""Lee-Carter, Li-Lee and the cohort models as bases: fitting them, and their forecasts."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from warehouse.demography import (
    CohortModelFit,
    Expectancy,
    Factors,
    Forecast,
    LeeCarterFit,
    best_linear_period,
    find_break,
    fit_cohort_model,
    fit_lee_carter,
    fit_lee_carter_svd,
    fit_li_lee,
    fit_random_walk,
    forecast_lee_carter,
    resample_deaths,
    simulate,
)
from warehouse.demography._arrays import Bools, Floats, ratio
from warehouse.demography.projection.factors import edges
from warehouse.demography.projection.time_series import autoregression, soften_shocks
from warehouse.pipeline.basis_settings import EVERY_POPULATION, CohortModel, LeeCarter, LiLee, Stochastic
from warehouse.pipeline.findings import Finding
from warehouse.pipeline.stages.projections.base import base_table
from warehouse.pipeline.stages.projections.model import Future, Past
from warehouse.pipeline.stages.projections.sample import FEWEST_YEARS, Sample, choose
from warehouse.pipeline.stages.stage import CannotRun, Output
from warehouse.pipeline.stages.surfaces import FEMALE, MALE

# The customary ages. Over more, a polynomial in age fits so badly that the cohort term takes up the rest.
_COHORT_MODEL_AGES = (55, 89)
_SIGNIFICANT, _REFITS_AT_ONCE = 0.05, 20


@dataclass(frozen=True)
class _Fitted:
    """One wanted sex's model. `refit` fits it again to resampled deaths, given how many and a seed."""

    factors: Factors
    measures: dict[str, Any]
    refit: Callable[[int, int], tuple[Factors, Bools]]


def _measures(fit: LeeCarterFit | CohortModelFit, index: int | tuple[()]) -> dict[str, Any]:
    return {
        name: getattr(fit, name)[index] for name in ("converged", "deviance", "parameters", "observations")
    }


def _refit(
    fit: Callable[..., Any], deaths: Floats, exposure: Floats, count: int, seed: int
) -> tuple[Factors, Bools]:
    fitted = fit(resample_deaths(deaths, count, seed=seed), exposure)
    return fitted.factors, fitted.converged


def lee_carter(settings: LeeCarter, past: Past, output: Output) -> Future:
    sample = choose(settings, past)
    svd = partial(fit_lee_carter_svd, match_deaths=settings.method == "svd_deaths")
    estimate: Callable[..., LeeCarterFit] = fit_lee_carter if settings.method == "poisson" else svd
    fit = estimate(sample.deaths, sample.exposure)
    breaks = [find_break(k) for k in soften_shocks(fit.k, sample.weights)]
    past.add_parameter(output, "break_year", [found.position + sample.years[0] for found in breaks])
    past.add_parameter(output, "break_statistic", [found.statistic for found in breaks])
    past.add_parameter(output, "break_p_value", [found.p_value for found in breaks])
    if settings.fitting_period == "all":
        message = 'The trend changes within the fitted years; see break_year, and try fitting_period = "since_break".'
        past.report(
            output, [found.p_value < _SIGNIFICANT for found in breaks], "trend_break", "info", message
        )
    else:
        if settings.fitting_period == "best_linear":
            starts = [
                best_linear_period(*counts) for counts in zip(sample.deaths, sample.exposure, strict=True)
            ]
        else:
            latest = (np.flatnonzero(has)[-FEWEST_YEARS:][:1].sum() for has in sample.has_year)
            starts = [
                int(min(b.position, last)) if b.p_value < _SIGNIFICANT else 0
                for b, last in zip(breaks, latest, strict=True)
            ]
        sample = sample.starting(starts)
        fit = estimate(sample.deaths, sample.exposure)
    models = [
        _Fitted(
            fit.factors.series(i),
            _measures(fit, i),
            partial(_refit, estimate, sample.deaths[i], sample.exposure[i]),
        )
        for i in range(len(past.sexes))
    ]
    return _future(settings, past, sample, models, output, None if settings.bootstrap else fit)


def cohort_model(settings: CohortModel, past: Past, output: Output) -> Future:
    sample, models = choose(settings, past, *_COHORT_MODEL_AGES), []
    for sex, deaths, exposure in zip(past.sexes, sample.deaths, sample.exposure, strict=True):
        estimate = partial(
            fit_cohort_model, settings.model, clip=settings.clip, cohort_trend=settings.cohort_trend
        )
        fit = estimate(deaths, exposure)
        if not fit.converged and settings.model == "renshaw_haberman" and settings.cohort_trend:
            estimate = partial(estimate, cohort_trend=False)
            fit = estimate(deaths, exposure)
            message = "The fit has no optimum with a trend in its cohort term, and was made with cohort_trend = false."
            output.findings.append(Finding("cohort_trend_removed", "warning", message, sex=sex))
        models.append(_Fitted(fit.factors, _measures(fit, ()), partial(_refit, estimate, deaths, exposure)))
    return _future(settings, past, sample, models, output)


def li_lee(settings: LiLee, past: Past, output: Output) -> Future:
    sample = choose(settings, past)
    wanted, models = np.flatnonzero(past.wanted), []
    group = past.group() if settings.group else {}
    if settings.group and EVERY_POPULATION not in settings.group:
        if absent := [code for code in settings.group if code not in group]:
            raise CannotRun(f"its group has {absent[0]}, for which there are no deaths")
        group = {code: group[code] for code in settings.group}
    elif not group and np.isnan(past.deaths[[FEMALE, MALE]]).all((1, 2)).any():
        raise CannotRun("it needs both sexes, or a group of populations")
    for i, sex in enumerate(wanted):
        if group:
            members = [(d[sex], e[sex]) for d, e in group.values()]
            own = list(group).index(past.population)
        else:
            # The total is a member that adds nothing new to the pool: it only doubles it.
            members, own = list(zip(past.deaths, past.exposure, strict=True)), int(sex)
        deaths, exposure = (
            np.stack(counts)[:, sample.inside] * sample.weights[:, None]
            for counts in zip(*members, strict=True)
        )
        deaths = np.where(np.isnan(sample.deaths).all((0, 1)), np.nan, deaths)
        deaths[own] = sample.deaths[i]
        estimate = partial(_li_lee_member, own=own)
        fit = estimate(deaths, exposure)
        models.append(_Fitted(fit.factors, _measures(fit, ()), partial(_refit, estimate, deaths, exposure)))
    return _future(settings, past, sample, models, output)


def _li_lee_member(deaths: Floats, exposure: Floats, own: int) -> CohortModelFit:
    fit = fit_li_lee(deaths, exposure, members=[own])
    factors, shared = fit.factors, fit.common.parameters - (~np.isnan(fit.common.a)).sum(-1)
    return CohortModelFit(
        replace(factors, a=factors.a[..., 0, :], b=factors.b[..., 0, :, :], k=factors.k[..., 0, :, :]),
        deviance=fit.own.deviance[..., 0],
        parameters=fit.own.parameters[..., 0] + shared,
        observations=fit.own.observations[..., 0],
        converged=fit.own.converged[..., 0] & fit.common.converged,
    )


def _future(
    settings: Stochastic,
    past: Past,
    sample: Sample,
    models: list[_Fitted],
    output: Output,
    exact: LeeCarterFit | None = None,
) -> Future:
    """Simulated, unless an `exact` Lee-Carter fit gives its intervals by formula."""
    jump_off = int(sample.years[-1])
    known = past.until(jump_off)
    table = base_table(known, settings).mx
    if settings.jump_off == "observed":
        table = np.where(known.mx[past.wanted, -1] > 0, known.mx[past.wanted, -1], table)
    has_year = ~np.isnan(np.stack([model.factors.k[-1] for model in models]))
    usable = (
        np.array([model.measures["converged"] for model in models])
        & (has_year.sum(-1) >= FEWEST_YEARS)
        & has_year[:, -1]
    )
    options: dict[str, Any] = {
        "years_ahead": int(past.years[-1]) + settings.horizon - jump_off,
        "jump_off": settings.jump_off,
        "cohorts": past.cohorts,
    }
    if exact:
        k = np.where(usable[:, None], soften_shocks(exact.k, sample.weights), np.nan)
        forecast = forecast_lee_carter(replace(exact, k=k), sex=past.sexes, table=table, **options)
    else:
        forecast = _simulated(settings, past, sample, models, usable, table, options)
    usable &= ~np.isnan(forecast.mx[:, 0, -1])
    message = "The fit did not converge or cannot be carried to the oldest ages; there are too few deaths."
    past.report(output, ~usable, "method_not_run", "warning", message)
    doubles = (ratio(forecast.mx[:, settings.horizon - 1], forecast.mx[:, 0]) > 2).any(-1)
    message = (
        "At some ages the rate more than doubles within the horizon; their trend may rest on few deaths."
    )
    past.report(output, doubles, "rising_mortality", "info", message)

    (year_from, year_to), ages = (
        edges(has_year),
        edges(~np.isnan(np.stack([model.factors.a for model in models]))),
    )
    output.add(
        "projection_fits",
        has_year.any(-1),
        sex=past.sex_column(1),
        model=settings.model,
        year_from=sample.years[year_from[:, 0]],
        year_to=sample.years[year_to[:, 0]],
        age_from=ages[0][:, 0],
        age_to=ages[1][:, 0],
        base_year=jump_off,
        **{name: [model.measures[name] for model in models] for name in models[0].measures},
    )
    for sex, model in zip(np.flatnonzero(past.wanted)[usable], np.array(models)[usable], strict=True):
        _add_parameters(
            model.factors, sample, replace(past, wanted=np.arange(len(past.wanted)) == sex), output
        )
    return Future(jump_off + 1, forecast.mx, forecast.period, forecast.cohort)


def _simulated(
    settings: Stochastic,
    past: Past,
    sample: Sample,
    models: list[_Fitted],
    usable: Bools,
    table: Floats,
    options: dict[str, Any],
) -> Forecast:
    shape = (len(models), options["years_ahead"], table.shape[-1])
    mx = np.full((len(models), past.length(settings, sample.years[-1] + 1), shape[-1]), np.nan)
    ex = np.full((2, 5, *shape), np.nan)
    for i in np.flatnonzero(usable):
        bootstrap = _bootstrap(settings, models[i]) if settings.bootstrap and past.intervals else None
        fit, refits = _softened(models[i].factors, sample), bootstrap and _softened(bootstrap, sample)
        paths = settings.paths if past.intervals else 1
        own = simulate(
            fit, paths=paths, seed=settings.seed, bootstrap=refits, table=table[i], **options
        ).forecast(past.sexes[i])
        mx[i], ex[:, :, i] = own.mx, [list(vars(kind).values()) for kind in (own.period, own.cohort)]
    return Forecast(mx, Expectancy(*ex[0]), Expectancy(*ex[1]))


def _softened(fit: Factors, sample: Sample) -> Factors:
    return replace(fit, k=soften_shocks(fit.k, sample.weights))


def _bootstrap(settings: Stochastic, model: _Fitted) -> Factors:
    """The refits that converged, made a few at a time to bound memory."""
    starts = range(0, settings.bootstrap, _REFITS_AT_ONCE)
    parts = [
        model.refit(min(_REFITS_AT_ONCE, settings.bootstrap - start), settings.seed + start + 1)
        for start in starts
    ]
    own = model.factors
    # A refit that lost a year or an age to chance is not the same model.
    kept = [
        ok & (np.isnan(f.a) == np.isnan(own.a)).all(-1) & (np.isnan(f.k) == np.isnan(own.k)).all((-2, -1))
        for f, ok in parts
    ]
    if sum(ok.sum() for ok in kept) < settings.bootstrap / 2:
        raise CannotRun("under half of the bootstrap's refits converged; set bootstrap = 0")
    names = ("a", "b", "k", "gamma") if own.gamma is not None else ("a", "b", "k")
    joined: dict[str, Any] = {
        name: np.concatenate([getattr(f, name)[ok] for (f, _), ok in zip(parts, kept, strict=True)])
        for name in names
    }
    return replace(own, **joined)


def _add_parameters(fit: Factors, sample: Sample, past: Past, output: Output) -> None:
    ages, add = np.arange(len(fit.a)), partial(past.add_parameter, output)
    add("a", fit.a, age=ages)
    for term, (b, k) in enumerate(zip(fit.b, fit.k, strict=True)):
        number, softened = str(term + 1) * (len(fit.k) > 1), soften_shocks(k, sample.weights)
        add(f"b{number}", b, age=ages)
        add(f"k{number}", k, year=sample.years)
        if term < len(fit.k) - fit.stationary:
            walk = fit_random_walk(softened)
            process = {"drift": walk.drift, "sigma": walk.sigma}
        else:
            process = dict(
                zip(
                    ("constant", "persistence", "sigma"),
                    map(np.asarray, autoregression(softened)),
                    strict=True,
                )
            )
        for name, value in process.items():
            add(name + number, value)
    if fit.gamma is not None:
        add("gamma", fit.gamma, birth_year=sample.years[0] - ages[-1] + np.arange(len(fit.gamma)))
