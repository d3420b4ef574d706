"""The stage that runs each basis. A model is a module here, and a table of settings."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from warehouse.demography import by_period, cohort_life_table, period_life_table
from warehouse.pipeline.method_settings import Projection
from warehouse.pipeline.stages.life_tables import add_cohort_tables
from warehouse.pipeline.stages.projections import lee_carter, targeting
from warehouse.pipeline.stages.projections.model import Future, Past
from warehouse.pipeline.stages.stage import CannotRun, Frames, Output, Stage
from warehouse.pipeline.stages.surfaces import observed_counts, spans, surface, year_axis

_MODELS: dict[str, Callable[[Any, Past, Output], Future]] = {
    "targeting": targeting.project,
    "lee_carter": lee_carter.project,
}


def compute(settings: Projection, frames: Frames, output: Output) -> None:
    if frames["life_tables"].empty:
        return  # an earlier stage says why
    for past in _pasts(frames):
        try:
            future = _MODELS[settings.model](settings, past, output)
        except CannotRun as reason:
            past.report(output, [True] * len(past.sexes), "method_not_run", "warning", f"Not run: {reason}.")
        else:
            _add_future(past, future, output)


def _pasts(frames: Frames) -> Iterator[Past]:
    """One for all the sexes, unless their tables end in different years."""
    tables, exposures = frames["life_tables"], frames["exposures"]
    years, ages = year_axis(tables["year"], exposures["year"]), int(tables["age"].max()) + 1
    mx = surface(tables, "mx", years, ages)
    published = bool((tables["method"] == "published").any())
    if published:
        deaths = surface(tables, "lx", years, ages) * surface(tables, "qx", years, ages)
        exposure = deaths / np.where(mx > 0, mx, np.nan)
    else:
        deaths, exposure = observed_counts(exposures, years)
    ends = np.where(~np.isnan(mx[..., -1]), np.arange(1, len(years) + 1), 0).max(-1)
    for end in np.unique(ends[ends > 0]):
        yield Past(years[:end], mx[:, :end], deaths[:, :end], exposure[:, :end], published, ends == end)


def _add_future(past: Past, future: Future, output: Output) -> None:
    ages, sex = np.arange(future.mx.shape[-1]), past.sex_column(3)
    sexes = np.array(past.sexes)[:, None]
    shown = future.mx.shape[1] - ages[-1]
    cell: dict[str, Any] = {"sex": sex, "year": future.first_year + np.arange(shown)[:, None], "age": ages}
    period = period_life_table(future.mx[:, :shown], sex=sexes)
    output.add(
        "projected_rates",
        ~np.isnan(period.ex),
        **cell,
        age_span=spans(ages, ages[-1]),
        **vars(period),
    )
    for kind, expectancy in (("period", future.period), ("cohort", future.cohort)):
        if expectancy is not None:
            columns = vars(expectancy)
        elif kind == "period":
            columns = {"ex": period.ex}
        else:
            columns = {"ex": by_period(cohort_life_table(future.mx, sex=sexes).ex)[:, :shown]}
        output.add("projected_life_expectancy", ~np.isnan(columns["ex"]), **cell, kind=kind, **columns)

    lived = past.mx[past.wanted][:, past.years < future.first_year][:, -ages[-1] :]
    whole = np.concatenate([lived, future.mx], axis=1)
    add_cohort_tables(output, sex, whole, future.first_year - lived.shape[1], ending_from=future.first_year)


STAGE = Stage("projections", 1, compute, after=("exposures", "life_tables"))
