"""The population on each 1 January: official counts, replaced at old ages by what the deaths imply."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from warehouse._datasets import SEXES, TERRITORY_AFTER
from warehouse.demography import cohort_deaths, extinct_generations, survivor_ratio
from warehouse.demography._arrays import Floats, Ints, ratio
from warehouse.demography.exposures.extinct import territory_scale
from warehouse.pipeline.findings import Finding, year_ranges
from warehouse.pipeline.method_settings import Exposures
from warehouse.pipeline.stages.splitting import SPREADABLE_AGE, Triangles
from warehouse.pipeline.stages.surfaces import AGES, FEMALE, MALE, NO_OPEN_GROUP, TOTAL, Counts, counts, slots

METHODS = ("official", "extinct_generations", "survivor_ratio_constrained", "survivor_ratio", "mixed")
OFFICIAL, EXTINCT, CONSTRAINED, UNCONSTRAINED, MIXED = range(5)

# Deaths replace official counts from the first age, and stand in for absent ones from the second.
_REPLACED_FROM, _DEATHS_ONLY_FROM = 80, 75
# An official total further than this before the last deaths no longer anchors the survivors.
_STALE_AFTER_YEARS = 10


@dataclass(frozen=True)
class Populations:
    """Counts on 1 January, and `territory`, their ratio to the counts just before a change of territory."""

    persons: Floats
    open_age: Ints
    territory: Floats
    method: Ints


def new_year_counts(cells: pd.DataFrame, findings: list[Finding]) -> pd.DataFrame:
    """The counts at the turn of a year, with `year` the one that begins and `eve` marking 31 December."""
    day = pd.DatetimeIndex(cells["reference_date"])
    usable = day.is_year_start | day.is_year_end
    if not usable.all():
        message = (
            f"Population counts of {year_ranges(day.year[~usable])} are stored but give no exposure: "
            "only counts at 1 January or 31 December are used."
        )
        findings.append(Finding("unused_population_counts", "warning", message))
    cells = cells.assign(year=day.year + day.is_year_end, eve=day.is_year_end)[usable]
    # An estimate allows for a census's undercount, so it wins on the same day.
    is_estimate = cells["kind"] == "estimate"
    return cells[is_estimate == is_estimate.groupby([cells["sex"], cells["reference_date"]]).transform("any")]


def official_populations(cells: pd.DataFrame, years: Ints) -> Populations:
    after, before = (counts(cells[cells["eve"] == eve], "persons", years) for eve in (False, True))
    changed = np.zeros(after.given.shape, dtype=bool)
    changed[slots(cells[cells["flag"] == TERRITORY_AFTER], years)] = True
    changed[TOTAL] |= changed[FEMALE] | changed[MALE]
    factor = ratio(after.values, before.values)
    return Populations(
        np.where(after.given[..., None], after.values, before.values),
        np.where(after.given, after.open_age, before.open_age),
        np.where(changed[..., None] & (factor > 0), factor, 1.0),
        np.full(factor.shape, OFFICIAL),
    )


def estimate_populations(
    official: Populations,
    deaths: Counts,
    triangles: Triangles,
    years: Ints,
    settings: Exposures,
    findings: list[Finding],
) -> Populations:
    """The last of `years` only serves for its 1 January."""
    single = triangles.open_age[..., None] > AGES
    exits = cohort_deaths(
        np.where(single, triangles.lower, np.nan), np.where(single, triangles.upper, np.nan)
    )
    estimate, method = np.full(exits.shape, np.nan), np.full(exits.shape, EXTINCT)
    # The total is the sum of the sexes, unless some years have no counts by sex.
    by_sex = (deaths.given[FEMALE] & deaths.given[MALE] >= deaths.given[TOTAL]).all() and (
        np.isnan(official.persons[TOTAL]) >= np.isnan(official.persons[FEMALE] + official.persons[MALE])
    ).all()
    alike: dict[tuple[int, int | None], list[int]] = {}
    for sex in (FEMALE, MALE) if by_sex else (FEMALE, MALE, TOTAL):
        if (known := np.flatnonzero(~np.isnan(deaths.values[sex]).all(-1))).size:
            alike.setdefault(_anchor(official, sex, known[-1] + 1, settings), []).append(sex)
    for (end, total_age), sexes in alike.items():
        span = np.ix_(sexes, range(end + 1))
        total = None if total_age is None else official.persons[sexes, end, total_age:].sum(-1)
        estimate[span], method[span], reasons = _from_deaths(
            exits[sexes, :end], official.territory[span], total, total_age or _DEATHS_ONLY_FROM, settings
        )
        for sex, reason in zip(sexes, reasons, strict=True):
            if reason:
                message = f"No survivors are estimated for 1 January {years[end]}: {reason}."
                findings.append(
                    Finding("survivors_not_estimated", "warning", message, None, SEXES[sex], int(years[end]))
                )
    if by_sex:
        estimate[TOTAL] = estimate[FEMALE] + estimate[MALE]
        method[TOTAL] = np.where(method[FEMALE] == method[MALE], method[FEMALE], MIXED)

    in_group = official.open_age[..., None] <= AGES
    absent = np.isnan(official.persons) | in_group
    use = ~np.isnan(estimate) & (np.where(absent, _DEATHS_ONLY_FROM, _REPLACED_FROM) <= AGES)
    # An official open group gives way only if every age in it has an estimate.
    opened = (use | ~in_group).all(-1)
    use &= ~in_group | opened[..., None]
    return Populations(
        np.where(use, estimate, official.persons),
        np.where(opened, NO_OPEN_GROUP, official.open_age),
        official.territory,
        np.where(use, method, OFFICIAL),
    )


def _anchor(
    official: Populations, sex: int, after_deaths: int, settings: Exposures
) -> tuple[int, int | None]:
    """The 1 January at which survivors are estimated, and the age from which an official total holds them."""
    for end in range(after_deaths, max(after_deaths - _STALE_AFTER_YEARS - 1, -1), -1):
        age = min(settings.constraint_age, int(official.open_age[sex, end]))
        if age >= _REPLACED_FROM and not np.isnan(official.persons[sex, end, age:]).any():
            return end, age
    return after_deaths, None


def _from_deaths(
    exits: Floats, territory: Floats, total: Floats | None, from_age: int, settings: Exposures
) -> tuple[Floats, Ints, list[str | None]]:
    """Populations of the extinct and almost extinct cohorts, their methods, and why a sex has none."""
    k, m = settings.ratio_years, settings.ratio_cohorts
    needed = max(k + m, 5)
    short = (
        f"that needs {needed} years of deaths by single age, from {from_age - k} to an open group "
        f"at {SPREADABLE_AGE} or over"
    )
    if exits.shape[1] < needed:
        return np.full(territory.shape, np.nan), np.full(territory.shape, EXTINCT), [short] * len(exits)
    scaled = exits * territory_scale(territory)[:, :-1]
    fit = survivor_ratio(scaled[:, -needed:], from_age=from_age, total=total, k=k, m=m)
    survivors = np.where(fit.extinction_age[:, None] <= AGES, 0.0, fit.persons)
    incomplete = np.isnan(exits[:, -needed:, from_age - k :].sum(axis=(1, 2)))
    survivors[incomplete] = np.nan
    unmet = f"no survivor ratio adds up to the official total at {from_age}+"
    reasons = [
        short if gap else unmet if np.isnan(c) else None
        for gap, c in zip(incomplete, fit.factor, strict=True)
    ]
    age_at_end = AGES + np.arange(exits.shape[1], -1, -1)[:, None]
    alive = age_at_end < fit.extinction_age[:, None, None]
    method = np.where(alive, UNCONSTRAINED if total is None else CONSTRAINED, EXTINCT)
    return extinct_generations(exits, survivors, territory=territory), method, reasons
