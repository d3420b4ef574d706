"""The stage that runs each basis. A model is a function here, and a table in `basis_settings`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from warehouse.demography import period_life_table
from warehouse.demography.projection.cohort_models import MODELS as COHORT_MODELS
from warehouse.pipeline.basis_settings import Projection, UNModel
from warehouse.pipeline.stages.life_tables import add_cohort_tables
from warehouse.pipeline.stages.projections import ensemble, from_e0, plausibility, stochastic, targeting
from warehouse.pipeline.stages.projections.model import Future, Past, pasts
from warehouse.pipeline.stages.stage import CannotRun, Frames, Output, Stage
from warehouse.pipeline.stages.surfaces import spans

_MODELS: dict[str, Callable[[Any, Past, Output], Future]] = {
    "targeting": targeting.targeting,
    "log_linear": targeting.log_linear,
    "lee_carter": stochastic.lee_carter,
    "li_lee": stochastic.li_lee,
    **dict.fromkeys(COHORT_MODELS, stochastic.cohort_model),
    "un_bayesian": from_e0.un_bayesian,
    "scenario": from_e0.scenario,
    "ensemble": ensemble.ensemble,
}


def project(settings: Projection, past: Past, output: Output) -> Future:
    return _MODELS[settings.model](settings, past, output)


def compute(settings: Projection, frames: Frames, output: Output) -> None:
    if frames["life_tables"].empty:
        if isinstance(settings, UNModel):
            from_e0.un_e0_alone(settings, frames, output)
        return  # an earlier stage says why
    for past in pasts(frames, output, project):
        try:
            future = project(settings, past, output)
        except CannotRun as reason:
            past.report(output, [True] * len(past.sexes), "method_not_run", "warning", f"Not run: {reason}.")
        else:
            _add_future(past, future, output)
            plausibility.check(past, future, output)


def _add_future(past: Past, future: Future, output: Output) -> None:
    ages, sex, shown = np.arange(future.mx.shape[-1]), past.sex_column(3), future.period.ex.shape[1]
    cell: dict[str, Any] = {"sex": sex, "year": future.first_year + np.arange(shown)[:, None], "age": ages}
    period = period_life_table(future.mx[:, :shown], sex=np.array(past.sexes)[:, None])
    output.add(
        "projected_rates", ~np.isnan(period.ex), **cell, age_span=spans(ages, ages[-1]), **vars(period)
    )
    for kind, expectancy in (("period", future.period), ("cohort", future.cohort)):
        output.add(
            "projected_life_expectancy", ~np.isnan(expectancy.ex), **cell, kind=kind, **vars(expectancy)
        )

    lived = past.mx[past.wanted][:, past.years < future.first_year][:, -ages[-1] :]
    whole = np.concatenate([lived, future.mx], axis=1)
    add_cohort_tables(output, sex, whole, future.first_year - lived.shape[1], ending_from=future.first_year)


STAGE = Stage("projections", 1, compute, after=("exposures", "life_tables"))
