"""Targeting as a basis: choosing its base table and its rates."""

import numpy as np

from warehouse._datasets import SEXES
from warehouse.demography import (
    graduate_table,
    mean_improvement,
    mx_from_qx,
    period_life_table,
    project_targeting,
)
from warehouse.demography._arrays import Floats
from warehouse.demography.projection.targeting import FEWEST_TREND_YEARS
from warehouse.pipeline.method_settings import Targeting
from warehouse.pipeline.stages.projections.model import Future, Past
from warehouse.pipeline.stages.stage import CannotRun, Labels, Output
from warehouse.pipeline.stages.surfaces import pooled


def project(settings: Targeting, past: Past, output: Output) -> Future:
    first, base_year, last = _base_years(settings, past)
    window = (past.years >= first) & (past.years <= last)
    if past.published:
        base = past.mx[past.wanted][:, window][:, 0]
    else:
        deaths, exposure = pooled(past.deaths[:, window], past.exposure[:, window])
        base = graduate_table(deaths[past.wanted], exposure[past.wanted]).rates.mx
    has_base = ~np.isnan(base[:, -1])
    past.report(
        output, ~has_base, "method_not_run", "warning", f"No base table could be made for {base_year}."
    )

    recent = (past.years > last - settings.trend_years) & (past.years <= last)
    trend = np.ix_(past.wanted, recent, np.arange(settings.taper_ages[0] + 1))
    short = _by_sex(
        settings.short_term_rate, past, mean_improvement(past.deaths[trend], past.exposure[trend])
    )
    long = np.array([settings.long_term_rate[sex] for sex in past.sexes])
    message = f"The short-term rate needs {FEWEST_TREND_YEARS} recent years of data; or set short_term_rate."
    past.report(output, has_base & np.isnan(short), "method_not_run", "warning", message)
    usable = has_base & ~np.isnan(short)

    sexes = np.array(past.sexes)
    qx = period_life_table(base, sex=sexes).qx
    # The open group's q is 1; project the q that its rate would give over one year.
    qx[:, -1] = np.minimum(base[:, -1] / (1 + base[:, -1] / 2), 1)
    projected = project_targeting(
        np.where(usable[:, None], qx, np.nan),
        years_ahead=int(past.years[-1]) - base_year + settings.horizon + qx.shape[-1] - 1,
        short_term_rate=short,
        long_term_rate=long,
        convergence_years=settings.convergence_years,
        taper_ages=(settings.taper_ages[0], settings.taper_ages[1]),
    )

    output.add(
        "projection_fits",
        usable,
        sex=past.sex_column(1),
        model=settings.model,
        year_from=first,
        year_to=last,
        age_from=(~np.isnan(base)).argmax(-1),
        age_to=base.shape[-1] - 1,
        base_year=base_year,
    )
    output.add(
        "projection_parameters",
        usable[:, None].repeat(2, axis=1),
        sex=past.sex_column(2),
        parameter=Labels(("short_term_rate", "long_term_rate"), np.arange(2)),
        estimate=np.stack([short, long], axis=1),
    )
    # A published table is itself the first year of its projection, so that its own cohorts have tables.
    first_year = base_year if past.published else last + 1
    return Future(first_year, mx_from_qx(projected[:, first_year - base_year :], sex=sexes[:, None]))


def _base_years(settings: Targeting, past: Past) -> tuple[int, int, int]:
    """The first, middle and last year of the base: three years of counts where there are three, else one."""
    with_table = set(past.years[~np.isnan(past.mx[past.wanted, :, -1]).all(0)].tolist())
    middle = int(past.years[-1]) - 1 if settings.base_year is None else settings.base_year
    if not past.published and {middle - 1, middle, middle + 1} <= with_table:
        return middle - 1, middle, middle + 1
    only = int(past.years[-1]) if settings.base_year is None else settings.base_year
    if only not in with_table:
        raise CannotRun(f"there is no life table for the base_year, {only}")
    return only, only, only


def _by_sex(rates: dict[str, float], past: Past, default: Floats) -> Floats:
    """The rates as set, with the mean of the sexes' for a total that has none."""
    if set(SEXES[:2]) <= rates.keys():
        rates = {"total": (rates["female"] + rates["male"]) / 2, **rates}
    return np.array([rates.get(sex, otherwise) for sex, otherwise in zip(past.sexes, default, strict=True)])
