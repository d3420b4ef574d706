"""Releases, versioned inputs and fingerprinted results."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

# Frozen here, apart from `warehouse.store.tables`, which moves on with later formats.
_TYPES = {
    "int": sa.Integer,
    "big": sa.BigInteger,
    "float": sa.Double,
    "str": sa.String,
    "bool": sa.Boolean,
    "date": sa.Date,
    "time": sa.DateTime,
}


def _create(name: str, columns: str, *constraints: Any) -> None:
    """`columns` is a list of name:type, where a trailing "?" allows NULL. A bare name is a "float?"."""
    pairs = (f"{column}:float?".split(":")[:2] for column in columns.split())
    made: list[sa.Column[Any]] = [
        sa.Column(column, _TYPES[kind.rstrip("?")], nullable=kind.endswith("?"), autoincrement=False)
        for column, kind in pairs
    ]
    op.create_table(name, *made, *constraints, schema="store")


def upgrade() -> None:
    _create("meta", "name:str value:str")
    _create(
        "releases",
        "release_no:int name:str as_of:date status:str product_version:str settings:str created_at:time",
        sa.PrimaryKeyConstraint("release_no"),
        sa.UniqueConstraint("name", name="releases_name"),
        sa.CheckConstraint("status IN ('published', 'held', 'withdrawn')", name="releases_status"),
    )
    _create(
        "release_events",
        "event_no:int release_no:int status:str actor:str reason:str? happened_at:time",
        sa.PrimaryKeyConstraint("event_no"),
    )
    _create(
        "source_files",
        "source_no:int release_no:int name:str sha256:str format:str options:str bytes:big",
        sa.PrimaryKeyConstraint("source_no"),
    )
    _create(
        "results",
        "result_id:int fingerprint:str release_no:int stage:str population:str name:str? "
        "method_version:int settings:str",
        sa.PrimaryKeyConstraint("result_id"),
        sa.UniqueConstraint("fingerprint", name="results_fingerprint"),
    )
    _create("result_inputs", "result_id:int dataset:str population:str edition:str?")
    _create("listed_backtests", "result_id:int population:str basis:str release_no:int")
    _create("release_results", "release_no:int result_id:int")
    _create(
        "findings",
        "result_id:int? release_no:int? population:str? sex:str? check_name:str severity:str "
        "year:int? age:int? value:float? message:str",
    )

    version, age = "source_no:int valid_from:int valid_to:int?", "age:int? age_span:int?"
    _create("slices", f"slice_no:int dataset:str population:str sex:str period:str digest:str {version}")
    for name, columns in {
        "deaths": f"year:int {age} birth_year:int? deaths:float?",
        "population_counts": f"reference_date:date kind:str {age} persons:float?",
        "given_exposures": f"year:int {age} exposure:float?",
        "centenarians": f"event:str year:int {age} birth_year:int? validation:str persons:float?",
        "forecasts": "publisher:str edition:str kind:str statistic:str year:int year_span:int age:int ex:float",
        "births": "year:int births:float?",
        "published_life_tables": f"year:int {age} qx:float? mx:float? ax:float? lx:float? ex:float?",
    }.items():
        _create(name, f"slice_no:int population:str sex:str {columns} flag:str? {version}")

    cell, table = "year:int age:int age_span:int?", "qx:float ax:float lx:float ex:float"
    years, ages = "year_from:int year_to:int", "age_from:int age_to:int"
    bounds = "lower_80:float? upper_80:float? lower_95:float? upper_95:float?"
    fit = f"law:str criterion:str window_kind:str {years}"
    for name, columns in {
        "population_estimates": f"{cell} persons:float method:str {bounds}",
        "very_old": f"year:int age:int persons:float method:str {bounds}",
        "survivor_backtests": "method:str year:int estimate:float outturn:float outturn_died:float",
        "quality": f"subject:str measure:str {years} age:int? value:float",
        "exposures": f"{cell} deaths:float? exposure:float? initial_exposure:float? method:str? ungrouped:bool "
        "from_open_group:bool",
        "life_tables": f"{cell} mx:float {table} method:str",
        "cohort_life_tables": f"birth_year:int age:int age_span:int? {table}",
        "closings": "year:int method:str join_age:int e0 e65 e80 e90 e100",
        "graduation_fits": f"{fit} {ages} converged:bool on_bound:bool observations:int parameters smoothing "
        "objective deviance log_likelihood aic bic chi_square chi_square_p dispersion signs_p runs_p "
        "weighted_error_83_100 weighted_error_75_100 error_88_98 e75 e85 e95 q100 "
        "crude_e75 crude_e85 crude_e95 crude_q100",
        "graduation_parameters": f"{fit} parametrisation:str parameter:str estimate:float standard_error",
        "graduation_covariances": f"{fit} parametrisation:str parameter:str other_parameter:str covariance:float",
        "graduation_tests": f"{fit} nested_law:str degrees_of_freedom:int on_boundary:bool statistic p_value",
        "graduated_rates": f"{fit} age:int extrapolated:bool mx mx_standard_error qx qx_standard_error "
        "qx_lower_95 qx_upper_95 ex ex_standard_error crude_qx residual",
        "highest_ages": f"{fit} age:int persons expected_age median_age {bounds} oldest_recorded:int? "
        "oldest_is_open:bool",
        "projection_fits": f"model:str {years} {ages} base_year:int converged:bool? deviance:float? "
        "parameters:int? observations:int?",
        "projection_parameters": "parameter:str year:int? age:int? birth_year:int? estimate",
        "sensitivity": "short_term_shift long_term_shift short_term_rate long_term_rate kind:str year:int age:int "
        "ex:float",
        "backtests": f"basis:str cutoff:int year:int age:int ex:float {bounds}",
        "attributions": "previous_no:int sole_cause:str?",
        "revision_parts": "kind:str year:int age:int from_revised_data from_new_data from_assumptions from_method",
        "editions": "publisher:str edition:str base_year:int has_estimates:bool",
        "un_model": "parameter:str estimate standard_error r_hat effective_draws",
        "e0_paths": f"country:str middle:float ex:float {bounds}",
        "projected_rates": f"{cell} mx:float {table}",
        "projected_life_expectancy": f"kind:str year:int age:int ex:float {bounds}",
    }.items():
        _create(name, f"result_id:int sex:str {columns}")
