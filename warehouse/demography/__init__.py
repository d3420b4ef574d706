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
from warehouse.demography.graduation.closing import (
    ClosedRates,
    close_coale_kisker,
    close_denuit_goderniaux,
    close_with_law,
)
from warehouse.demography.graduation.curve import GraduatedRates
from warehouse.demography.graduation.fit import Estimates, LawFit, fit_law, fit_laws
from warehouse.demography.graduation.goodness import Goodness
from warehouse.demography.graduation.inference import LikelihoodRatio, highest_age, likelihood_ratio
from warehouse.demography.graduation.open_group import close_constrained, open_group_expectancy
from warehouse.demography.graduation.osculatory import open_abridged
from warehouse.demography.graduation.whole_table import WholeTable, graduate_table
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
    "Estimates",
    "Expectancy",
    "Goodness",
    "GraduatedRates",
    "LawFit",
    "LeeCarterFit",
    "LeeCarterForecast",
    "LifeTable",
    "LikelihoodRatio",
    "RandomWalk",
    "SurvivorEstimate",
    "Survivors",
    "WholeTable",
    "by_cohort",
    "by_period",
    "census_initial_exposure",
    "central_exposure",
    "close_coale_kisker",
    "close_constrained",
    "close_denuit_goderniaux",
    "close_with_law",
    "cohort_deaths",
    "cohort_life_table",
    "das_gupta",
    "estimate_survivors",
    "extinct_generations",
    "extinction_age",
    "fit_law",
    "fit_laws",
    "fit_lee_carter",
    "fit_random_walk",
    "forecast_lee_carter",
    "graduate_table",
    "highest_age",
    "infant_ax",
    "likelihood_ratio",
    "lower_triangle_share",
    "mean_improvement",
    "mortality_decline",
    "mx_from_qx",
    "myers_index",
    "open_abridged",
    "open_group_expectancy",
    "period_life_table",
    "project_targeting",
    "recursive_kannisto",
    "survivor_ratio",
    "whipple_index",
]
