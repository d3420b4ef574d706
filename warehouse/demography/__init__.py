"""Demographic methods on NumPy arrays, usable without a warehouse.

Age is the last axis and year the one before it. Any leading axes are separate series, so one call
handles one table or ten thousand. NaN means missing. The names below are the public ones.
"""

from warehouse.demography.exposures.census import census_initial_exposure
from warehouse.demography.exposures.extinct import extinct_generations, extinction_age
from warehouse.demography.exposures.other_survivors import das_gupta, mortality_decline, recursive_kannisto
from warehouse.demography.exposures.period import central_exposure
from warehouse.demography.exposures.self_tested import SurvivorEstimate, estimate_survivors
from warehouse.demography.exposures.survivor_ratio import Survivors, survivor_ratio
from warehouse.demography.exposures.triangles import lower_triangle_share
from warehouse.demography.graduation.closing import ClosedRates, close_kannisto
from warehouse.demography.graduation.kannisto import KannistoFit, fit_kannisto
from warehouse.demography.lexis import by_cohort, by_period, cohort_deaths
from warehouse.demography.life_table import (
    LifeTable,
    cohort_life_table,
    infant_ax,
    mx_from_qx,
    period_life_table,
)
from warehouse.demography.projection.forecast import Expectancy, LeeCarterForecast, forecast_lee_carter
from warehouse.demography.projection.lee_carter import LeeCarterFit, fit_lee_carter
from warehouse.demography.projection.random_walk import RandomWalk, fit_random_walk
from warehouse.demography.projection.targeting import mean_improvement, project_targeting
from warehouse.demography.quality.heaping import myers_index, whipple_index

__all__ = [
    "ClosedRates",
    "Expectancy",
    "KannistoFit",
    "LeeCarterFit",
    "LeeCarterForecast",
    "LifeTable",
    "RandomWalk",
    "SurvivorEstimate",
    "Survivors",
    "by_cohort",
    "by_period",
    "census_initial_exposure",
    "central_exposure",
    "close_kannisto",
    "cohort_deaths",
    "cohort_life_table",
    "das_gupta",
    "estimate_survivors",
    "extinct_generations",
    "extinction_age",
    "fit_kannisto",
    "fit_lee_carter",
    "fit_random_walk",
    "forecast_lee_carter",
    "infant_ax",
    "lower_triangle_share",
    "mean_improvement",
    "mortality_decline",
    "mx_from_qx",
    "myers_index",
    "period_life_table",
    "project_targeting",
    "recursive_kannisto",
    "survivor_ratio",
    "whipple_index",
]
