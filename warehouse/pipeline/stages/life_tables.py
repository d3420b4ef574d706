"""The stage that gives each past year its life table, from counts or from a published table."""

import numpy as np
import pandas as pd

from warehouse._datasets import LIFE_TABLES, SEXES
from warehouse.demography import (
    ClosedRates,
    LifeTable,
    close_kannisto,
    cohort_life_table,
    infant_ax,
    mx_from_qx,
    period_life_table,
)
from warehouse.demography._arrays import Floats, Ints, ratio
from warehouse.demography.graduation.closing import both_sexes, extend_kannisto, join_age, last_observed_age
from warehouse.pipeline.findings import Finding, by_year
from warehouse.pipeline.method_settings import LifeTables
from warehouse.pipeline.stages.stage import EVERY_SEX, CannotRun, Frames, Labels, Output, Stage
from warehouse.pipeline.stages.surfaces import (
    FEMALE,
    MALE,
    OPEN_AGE,
    TOTAL,
    observed_counts,
    spans,
    surface,
    year_axis,
)

_METHODS = ("observed", "kannisto", "published", "constant_hazard")
_OBSERVED, _KANNISTO, _PUBLISHED, _CONSTANT = range(4)
_SEX = np.array(SEXES)[:, None]


def compute(settings: LifeTables, frames: Frames, output: Output) -> None:
    exposures, published = frames["exposures"], frames[LIFE_TABLES.name]
    # Of the two, take the one that reaches the youngest age: deaths alone only give rates from 75.
    rated = exposures.loc[exposures["exposure"].notna() & exposures["deaths"].notna(), "age"]
    use_published = settings.source == "published" or (
        settings.source == "auto" and len(published) and not rated.min() <= published["age"].min()
    )
    if use_published and published.empty:
        raise CannotRun('source = "published", but no life table has been ingested')
    if not use_published and rated.empty:
        return  # the exposures say why
    years = year_axis((published if use_published else exposures)["year"])
    table, method = (
        _from_published(published, years, output) if use_published else _from_counts(exposures, years, output)
    )

    ages = np.arange(table.ex.shape[-1])
    output.add(
        "life_tables",
        ~np.isnan(table.ex),
        sex=EVERY_SEX,
        year=years[:, None],
        age=ages,
        age_span=spans(ages, ages[-1]),
        method=Labels(_METHODS, method),
        **{name: getattr(table, name) for name in ("mx", "qx", "ax", "lx", "ex")},
    )
    add_cohort_tables(output, EVERY_SEX, table.mx, years[0], ending_from=years[0])


def add_cohort_tables(output: Output, sex: Labels, mx: Floats, first_year: int, *, ending_from: int) -> None:
    """Store the cohorts of `mx`, (sexes, years, ages), that reach the last age in `ending_from` or later."""
    ages = np.arange(mx.shape[-1])
    table = cohort_life_table(mx, sex=np.array(sex.labels)[np.asarray(sex.codes)[..., 0]])
    born = first_year - ages[-1] + np.arange(table.ex.shape[1])[:, None]
    output.add(
        "cohort_life_tables",
        ~np.isnan(table.ex) & (born + ages[-1] >= ending_from),
        sex=sex,
        birth_year=born,
        age=ages,
        age_span=spans(ages, ages[-1]),
        **{name: getattr(table, name) for name in ("qx", "ax", "lx", "ex")},
    )


def closed_tables(deaths: Floats, exposure: Floats) -> tuple[LifeTable, Ints]:
    """The HMD's period tables from (sexes, years, ages) counts, and the age from which each is fitted."""
    join = join_age(np.where(exposure > 0, deaths, np.nan))
    has_data = last_observed_age(deaths, exposure) >= 0
    paired = has_data[FEMALE] & has_data[MALE]
    join[:, paired] = np.minimum(join[FEMALE], join[MALE])[paired]
    closed = close_kannisto(deaths, exposure, join=join)
    female, male = (ClosedRates(closed.mx[sex], closed.join_age[sex]) for sex in (FEMALE, MALE))
    total = both_sexes(female, male, exposure[FEMALE], exposure[MALE])
    # Where one sex has no table, the total is closed from its own counts.
    derived = np.isnan(total.mx).sum(-1) <= np.isnan(closed.mx[TOTAL]).sum(-1)
    closed.mx[TOTAL, derived], closed.join_age[TOTAL, derived] = total.mx[derived], total.join_age[derived]

    ax = np.full(deaths.shape, np.nan)
    infants = deaths[:TOTAL, :, 0]
    ax[TOTAL, :, 0] = ratio(
        (infant_ax(closed.mx[:TOTAL, :, 0], _SEX[:TOTAL]) * infants).sum(0), infants.sum(0)
    )
    return period_life_table(closed.mx, sex=_SEX, ax=ax), closed.join_age


def _from_counts(exposures: pd.DataFrame, years: Ints, output: Output) -> tuple[LifeTable, Ints]:
    deaths, exposure = observed_counts(exposures, years)
    table, join = closed_tables(deaths, exposure)
    _check_coverage(table, ~np.isnan(deaths + exposure), years, output)
    return table, np.where(np.arange(OPEN_AGE + 1) >= join[..., None], _KANNISTO, _OBSERVED)


def _from_published(cells: pd.DataFrame, years: Ints, output: Output) -> tuple[LifeTable, Ints]:
    if (cells["age_span"] > 1).any():
        message = "Published tables in age groups give no life table here; single ages are needed."
        output.findings.append(Finding("grouped_ages", "warning", message))
        abridged = (cells["age_span"] > 1).groupby([cells["sex"], cells["year"]]).transform("any")
        cells = cells[~abridged]
    # A q of 1 ends a table, whether or not its age is marked as open.
    is_open = cells["age_span"].isna() | (cells["qx"] == 1)
    ages = np.arange(int(np.max([OPEN_AGE, *(cells["age"] + ~is_open).unique()])) + 1)
    qx, mx, ax = (surface(cells[~is_open], name, years, len(ages)) for name in ("qx", "mx", "ax"))
    from_q = np.where(np.isnan(ax), mx_from_qx(qx, sex=_SEX), ratio(qx, 1 - (1 - np.minimum(ax, 1)) * qx))
    mx = np.where(np.isnan(from_q), mx, from_q)
    last = last_observed_age(mx, mx)[..., None]

    ends = cells[is_open].assign(
        rate=lambda open_: open_["mx"].fillna(1 / open_["ex"].where(open_["ex"] > 0))
    )
    open_rate = np.take_along_axis(
        surface(ends, "rate", years, len(ages)), np.minimum(last + 1, ages[-1]), -1
    )
    has_rate = (open_rate > 0) & (last >= 99)
    # Beyond 110 the hazard is nearly flat. Below, the table's own open rate keeps its life expectancy.
    final = np.take_along_axis(mx, last, -1)
    flat = has_rate | ((last >= OPEN_AGE - 1) & (final > 0))
    beyond = np.where(flat, np.where(has_rate, open_rate, final), extend_kannisto(mx))
    table = period_life_table(np.where(ages > last, beyond, mx), sex=_SEX, ax=ax)
    _check_coverage(table, ~np.isnan(mx), years, output)
    as_published = (ages <= last) | (has_rate & (last + 1 == ages[-1]))
    return table, np.where(as_published, _PUBLISHED, np.where(flat, _CONSTANT, _KANNISTO))


def _check_coverage(table: LifeTable, known: np.ndarray, years: Ints, output: Output) -> None:
    covered = ~np.isnan(table.ex)
    exists, has_data = covered.any(-1), known.any(-1)
    usual_start = np.where(has_data, known.argmax(-1), OPEN_AGE).min(-1, keepdims=True)
    checks = {
        "no_life_table": (
            "No life table for {years}: a Kannisto curve needs single ages up to 79 or more, and enough "
            "deaths at the oldest of them.",
            has_data & ~exists,
        ),
        "partial_life_table": (
            "The life tables of {years} start at a later age than the data, because a rate below is unknown.",
            exists & (covered.argmax(-1) > usual_start),
        ),
        "long_extrapolation": (
            "The data of {years} end below age 90, so old-age rates are extrapolated and may be far off.",
            exists & ~known[..., 89:].any(-1),
        ),
    }
    for name, (message, where) in checks.items():
        output.findings += by_year(name, "warning", message, years, where)


STAGE = Stage("life_tables", 1, compute, datasets=(LIFE_TABLES,), after=("exposures",))
