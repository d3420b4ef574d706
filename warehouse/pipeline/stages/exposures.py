"""The stage that turns counts into exposures by single age."""

import numpy as np

from warehouse._datasets import BIRTHS, DEATHS, EXPOSURES, POPULATION
from warehouse.demography import central_exposure
from warehouse.demography._arrays import Floats, Ints
from warehouse.pipeline.findings import Finding, by_year
from warehouse.pipeline.method_settings import Exposures
from warehouse.pipeline.stages import populations, splitting
from warehouse.pipeline.stages.stage import EVERY_SEX, CannotRun, Frames, Labels, Output, Stage
from warehouse.pipeline.stages.surfaces import (
    AGES,
    FEMALE,
    MALE,
    NO_OPEN_GROUP,
    OPEN_AGE,
    TOTAL,
    Counts,
    counts,
    fold,
    spans,
    year_axis,
)

_METHODS = (*splitting.METHODS, "given", "mixed")
_GIVEN, _MIXED = len(_METHODS) - 2, len(_METHODS) - 1


def compute(settings: Exposures, frames: Frames, output: Output) -> None:
    new_years = populations.new_year_counts(frames[POPULATION.name], output.findings)
    if frames[DEATHS.name].empty:
        raise CannotRun("there are no deaths")
    ready_made = frames[EXPOSURES.name]
    # One year more than the deaths, for the 1 January that ends them.
    years = year_axis(
        frames[DEATHS.name]["year"], frames[DEATHS.name]["year"] + 1, new_years["year"], ready_made["year"]
    )
    deaths, given = (
        counts(splitting.by_age_last_birthday(frames[DEATHS.name]), "deaths", years),
        counts(ready_made, "exposure", years),
    )

    exposure, open_age = given.values, given.open_age
    method = np.full(open_age.shape, _GIVEN)
    has_given = ~np.isnan(given.values).all(-1) & ~given.grouped
    if len(new_years) or not has_given.any():
        official = populations.official_populations(new_years, years)
        infants = (official.persons + _next_year(official.persons))[..., 0] / 2
        triangles = splitting.split_deaths(deaths, frames[BIRTHS.name], infants, years, settings.split)
        people = populations.estimate_populations(
            official, deaths, triangles, years, settings, output.findings
        )
        _add_populations(people, years, output)
        lived, lived_open_age = _person_years(people, triangles)
        exposure = np.where(has_given[..., None], exposure, lived)
        open_age = np.where(has_given, open_age, lived_open_age)
        method = np.where(has_given, method, triangles.method)
        _check_methods(settings, deaths, has_given, triangles, bool(len(new_years)), years, output)

    open_age = np.minimum(np.minimum(open_age, deaths.open_age), OPEN_AGE)
    both = ~np.isnan(exposure[[FEMALE, MALE]]).all(-1).any(0)
    open_age[TOTAL, both] = open_age[:, both].min(0)
    exposure[TOTAL, both] = (exposure[FEMALE] + exposure[MALE])[both]
    method[TOTAL, both] = np.where(method[FEMALE] == method[MALE], method[FEMALE], _MIXED)[both]
    died, exposure = fold(deaths.values, open_age), fold(exposure, open_age)

    # Every cell inside the years and ages that have a rate gets a row, so that gaps show as NULL.
    known = ~np.isnan(died + exposure) & (open_age[..., None] >= AGES)
    shown = (
        _between(deaths.given)[..., None]
        & _between(known.sum(1) > 0)[:, None, :]
        & (open_age[..., None] >= AGES)
    )
    output.add(
        "exposures",
        shown,
        sex=EVERY_SEX,
        year=years[:, None],
        age=AGES,
        age_span=spans(AGES, open_age),
        deaths=died,
        exposure=exposure,
        initial_exposure=np.maximum(exposure + died / 2, died),
        method=Labels(_METHODS, np.where(np.isnan(exposure), -1, method[..., None])),
    )
    _check_gaps(deaths, given, exposure, years, output)


def _between(marked: np.ndarray) -> np.ndarray:
    """From the first marked position on the last axis to the last."""
    return np.logical_or.accumulate(marked, -1) & np.logical_or.accumulate(marked[..., ::-1], -1)[..., ::-1]


def _next_year(values: np.ndarray, fill: float = np.nan) -> np.ndarray:
    return np.concatenate([values[:, 1:], np.full_like(values[:, :1], fill)], axis=1)


def _person_years(people: populations.Populations, triangles: splitting.Triangles) -> tuple[Floats, Ints]:
    open_age = np.minimum.reduce(
        [people.open_age, _next_year(people.open_age, NO_OPEN_GROUP), triangles.open_age]
    )
    start, end = fold(people.persons, open_age), fold(_next_year(people.persons / people.territory), open_age)
    return central_exposure(
        start, end, fold(triangles.lower, open_age), fold(triangles.upper, open_age)
    ), open_age


def _add_populations(people: populations.Populations, years: Ints, output: Output) -> None:
    open_age = np.minimum(people.open_age, OPEN_AGE)
    persons = fold(people.persons, open_age)
    output.add(
        "population_estimates",
        ~np.isnan(persons) & (open_age[..., None] >= AGES),
        sex=EVERY_SEX,
        year=years[:, None],
        age=AGES,
        age_span=spans(AGES, open_age),
        persons=persons,
        method=Labels(populations.METHODS, people.method),
    )


def _check_methods(
    settings: Exposures,
    deaths: Counts,
    has_given: np.ndarray,
    triangles: splitting.Triangles,
    has_population: bool,
    years: Ints,
    output: Output,
) -> None:
    if not has_population:
        message = "There are deaths but no usable population or exposures, so results start at age 75."
        output.findings.append(Finding("deaths_only", "info", message))
    if settings.split == "regression":
        halved = ~np.isnan(deaths.values).all(-1) & ~has_given & (triangles.method == splitting.HALF)
        message = "Deaths of {years} are split in half: the regression needs births or the infant population."
        output.findings += by_year("regression_not_possible", "warning", message, years, halved)


def _check_gaps(deaths: Counts, given: Counts, exposure: Floats, years: Ints, output: Output) -> None:
    none = np.isnan(np.where(deaths.open_age[..., None] >= AGES, deaths.values, np.nan)).all(-1)
    grouped = deaths.grouped | given.grouped
    checks = {
        "missing_deaths": (
            "Deaths are missing for {years}, which leaves a gap in the rates and life tables.",
            _between(deaths.given) & none & ~deaths.grouped,
        ),
        "grouped_ages": ("Counts of {years} are in age groups; rates need single ages.", grouped),
        "missing_exposure": (
            "Deaths of {years} have no exposure: that needs the population by single age at both ends "
            "of the year, or ready-made exposures.",
            ~none & ~grouped & np.isnan(exposure[..., : OPEN_AGE + 1]).all(-1),
        ),
    }
    for name, (message, where) in checks.items():
        output.findings += by_year(name, "warning", message, years, where)


STAGE = Stage("exposures", 1, compute, datasets=(DEATHS, POPULATION, EXPOSURES, BIRTHS))
