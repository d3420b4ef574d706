"""The bases that start from paths of life expectancy at birth: the UN's model, and scenarios from bounds."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from warehouse._datasets import SEXES
from warehouse.demography import (
    fit_targeting,
    pattern_of_decline,
    period_life_table,
    project_targeting,
    rates_from_e0,
)
from warehouse.demography._arrays import Floats, Ints
from warehouse.demography.projection.expectancy import BOUNDS
from warehouse.demography.projection.rates_from_e0 import coherent_kannisto
from warehouse.pipeline.basis_settings import Scenario, UNModel
from warehouse.pipeline.stages.editions import on_years
from warehouse.pipeline.stages.projections.base import Base, base_table
from warehouse.pipeline.stages.projections.model import Future, Past
from warehouse.pipeline.stages.stage import EVERY_SEX, CannotRun, Frames, Output
from warehouse.readers.labels.populations import country_of_series

_PATHS = ("ex", *BOUNDS)
_PATTERN_YEARS, _POOLED = 60, 5


def _un_paths(settings: UNModel, frames: Frames, population: str) -> pd.DataFrame:
    if "e0_paths" not in frames:
        raise CannotRun(
            f"{settings.source or 'a revision of the UN'} has not been ingested, or lacks this country"
        )
    return frames["e0_paths"][
        frames["e0_paths"]["country"] == (settings.country or country_of_series(population))
    ]


def _yearly(paths: pd.DataFrame, years: Ints) -> Floats:
    """The median and its bounds, (paths, sexes, years)."""
    e0 = np.full((len(_PATHS), len(SEXES), len(years)), np.nan)
    for sex, own in paths.sort_values("middle").groupby("sex"):
        e0[:, SEXES.index(sex)] = [
            on_years(own["middle"].to_numpy(), own[name].to_numpy(), years) for name in _PATHS
        ]
    return e0


def un_e0_alone(settings: UNModel, frames: Frames, output: Output) -> None:
    """For a country with no life table from birth here, and so no pattern by age."""
    if len(paths := _un_paths(settings, frames, output.population)):
        years = int(paths["middle"].min()) + 3 + np.arange(settings.horizon)
        e0 = _yearly(paths, years)[..., None]
        columns = dict(zip(_PATHS, e0, strict=True))
        output.add(
            "projected_life_expectancy",
            ~np.isnan(e0[0]),
            sex=EVERY_SEX,
            kind="period",
            year=years[:, None],
            age=0,
            **columns,
        )


def un_bayesian(settings: UNModel, past: Past, output: Output) -> Future:
    paths, base = _un_paths(settings, past.frames, past.population), base_table(past, settings)
    whole = (~np.isnan(past.mx[past.wanted]).any((0, 2)) & (past.weights(settings) > 0)).nonzero()[0][
        -_PATTERN_YEARS:
    ]
    if np.isnan(base.mx).any() or len(whole) < 2 * _POOLED or paths.empty:
        un_e0_alone(settings, past.frames, output)
        raise CannotRun(f"rates by age need {2 * _POOLED} life tables from birth, so only e0 is given")
    blocks = past.mx[past.wanted][:, whole[len(whole) % _POOLED :].reshape(-1, _POOLED)].mean(2)
    b = pattern_of_decline(np.maximum(blocks, base.mx[:, None] / 5))
    years = base.first_year + np.arange(past.length(settings, base.first_year))
    e0, start = _yearly(paths, years), paths["middle"].min()
    if (early := years < start).any():
        # Where the UN's estimates go further than the data here, a straight line leads from the base to them.
        own = period_life_table(base.mx, sex=past.sexes).ex[:, :1]
        rise = _yearly(paths, np.array([start]))[0, past.wanted] - own
        e0[np.ix_(np.arange(len(e0)), past.wanted, early)] = own + rise * (years[early] - base.year) / (
            start - base.year
        )
    both = np.where(np.isnan(e0[:, -1:]), e0[:, :1], e0[:, -1:])
    mx = rates_from_e0(coherent_kannisto(base.mx), b, e0[:, past.wanted], sex=past.sexes, both_sexes_e0=both)
    mx[np.isnan(e0[:, past.wanted])] = np.nan
    base.record(settings, output)
    past.add_parameter(output, "b", b + 0 * base.mx, age=np.arange(len(b)))
    return past.future(settings, base.first_year, mx[0], mx[1:])


def scenario(settings: Scenario, past: Past, output: Output) -> Future:
    base = base_table(past, settings, settings.base_year)
    years, e0 = _source_paths(settings, past)
    rates = np.full((2, len(_PATHS), len(past.sexes)), np.nan)
    shape: dict[str, Any] = {"convergence_years": settings.convergence_years, "taper_ages": settings.taper}
    for path, i in np.ndindex(rates.shape[1:]):
        known = ~np.isnan(e0[path, i]) & (years > base.year)
        if known.sum() >= 2 and not np.isnan(base.mx[i]).any():
            rates[:, path, i] = fit_targeting(
                base.qx[i], years[known] - base.year, e0[path, i, known], sex=past.sexes[i], **shape
            )
    if past.wanted.all():
        rates[..., -1] = np.where(np.isnan(rates[..., -1]), rates[..., :-1].mean(-1), rates[..., -1])
    message = (
        f"{settings.source} has no path of e0 after {base.year}, or the base table does not start at birth."
    )
    past.report(output, np.isnan(rates[0, 0]), "method_not_run", "warning", message)
    base.record(settings, output)
    for name, own in zip(("short_term_rate", "long_term_rate"), rates, strict=True):
        for path, values in zip(("", *(f"_{bound}" for bound in BOUNDS)), own, strict=True):
            past.add_parameter(output, name + path, values)
    mx = _targeted(settings, base, rates)
    return past.future(settings, base.first_year, mx[0], mx[1:])


def _targeted(settings: Scenario, base: Base, rates: Floats) -> Floats:
    projected = project_targeting(
        base.qx + 0 * rates[0, ..., None],
        years_ahead=base.years_ahead(settings),
        short_term_rate=rates[0],
        long_term_rate=rates[1],
        convergence_years=settings.convergence_years,
        taper_ages=settings.taper,
    )
    return base.rates(projected)


def _source_paths(settings: Scenario, past: Past) -> tuple[Ints, Floats]:
    """Years, and period e0 with its bounds, (paths, wanted sexes, years)."""
    for basis in settings.bases.values():
        future = past.run(basis, replace(past, cohorts=False), Output())
        e0 = np.stack([getattr(future.period, name)[..., 0] for name in _PATHS])
        return future.first_year + np.arange(e0.shape[-1]), e0
    if "edition" not in past.frames or past.frames["edition"].empty:
        raise CannotRun(
            f"its source, {settings.source!r}, is no basis and no ingested forecast of this country"
        )
    cells = past.frames["edition"].query("kind == 'period' and age == 0").set_index(["sex", "year"])
    years = np.unique(cells.index.get_level_values("year"))
    wanted = cells.reindex(pd.MultiIndex.from_product([past.sexes, years]))[list(_PATHS)]
    return years, wanted.to_numpy(dtype=np.float64).T.reshape(len(_PATHS), len(past.sexes), -1)
