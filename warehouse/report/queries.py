"""What the report reads. Release numbers are written into the SQL, and names are always parameters."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

from warehouse._datasets import DEATHS, EXPOSURES, POPULATION
from warehouse.report.improvement import BAND, OLDEST, YEARS
from warehouse.report.selection import Select, marks
from warehouse.report.vintages import Vintages

# Populations with deaths only start at 75.
AGES = (0, 65, 75, 90)
BOUNDS = ("lower_80", "upper_80", "lower_95", "upper_95")
CAUSES = ("from_revised_data", "from_new_data", "from_assumptions", "from_method")
FINDINGS_OF_A_KIND = 3

# Testing each cell against a longer list takes longer than comparing them all.
_LONGEST_USEFUL_LIST = 5
_FIFTH_YEARS = "(basis = 'observed' OR mod(year, 5) = 0)"
_EXPECTANCY = ("population sex basis kind", "age year", " ".join(("ex", *BOUNDS)))
_DRAWN = f"age IN {AGES} AND ex IS NOT NULL AND (kind = 'period' OR basis <> 'observed')"

OWN_BASES = Select(
    "name",
    "",
    "",
    "SELECT DISTINCT name FROM history.results WHERE stage = 'projections' AND name IS NOT NULL",
)


def of_release(number: int, populations: Collection[str], own_bases: Collection[str]) -> dict[str, Select]:
    """What no fingerprint covers, and so is read for every report."""
    known = ["observed", *own_bases]
    return {
        "files": Select(
            "file sha256", "", "", f"SELECT * FROM history.source_files WHERE release_no = {number}"
        ),
        "findings": Select(
            "population sex check_name severity message",
            "year place alike",
            "",
            f"""
            SELECT * FROM (
                SELECT population, sex, check_name, severity, message, year, count(*) OVER alike AS alike,
                    row_number() OVER (alike ORDER BY year DESC NULLS FIRST, sex, age, message) AS place
                FROM history.findings WHERE release_no = {number}
                WINDOW alike AS (PARTITION BY population, check_name, severity)
            ) AS f
            WHERE place <= {FINDINGS_OF_A_KIND}
            """,
        ),
        "other_forecasts": Select(
            *_EXPECTANCY,
            f"""
            SELECT * FROM history.life_expectancy
            WHERE release_no = {number} AND {_DRAWN} AND basis NOT IN ({marks(known)})
                AND population IN ({marks(populations) or "NULL"})
            """,
            [*known, *populations],
        ),
    }


def input_changes(number: int, changed: Collection[str]) -> Select:
    """Exposures rest on the large datasets, so only the `changed` populations' cells of those need reading."""
    large = (DEATHS.name, POPULATION.name, EXPOSURES.name)
    among = f"population IN ({marks(changed)})" if changed else "FALSE"
    if len(changed) > _LONGEST_USEFUL_LIST:
        among, changed = "TRUE", []
    return Select(
        "population dataset change",
        "cells year_from year_to",
        "",
        f"""
        SELECT population, dataset, change, count(*) AS cells, min(year) AS year_from, max(year) AS year_to
        FROM compare.input_revisions WHERE release_no = {number} AND ({among} OR dataset NOT IN {large})
        GROUP BY population, dataset, change
        """,
        list(changed),
    )


def of_populations(
    number: int, vintages: Mapping[str, Vintages], own_bases: Collection[str]
) -> dict[str, Select]:
    """What is drawn for these populations."""
    names, known = list(vintages), ["observed", *own_bases]
    these = f"release_no = {number} AND population IN ({marks(names)})"
    selects = {
        "expectancy": Select(
            *_EXPECTANCY,
            f"SELECT * FROM history.life_expectancy WHERE {these} AND {_DRAWN} AND basis IN ({marks(known)})",
            names + known,
        ),
        "graduation": _graduation(these, names),
        "bands": Select(
            "population sex",
            "year age",
            "mx deaths exposure",
            # A plain mean of the rates does not move when a large cohort passes through the band.
            f"""
            SELECT * FROM (
                SELECT population, sex, year, age - mod(age, {BAND}) AS age, avg(mx) AS mx,
                    sum(deaths) AS deaths, sum(exposure) AS exposure,
                    max(year) OVER (PARTITION BY population) AS last_year
                FROM history.exposures
                WHERE {these} AND age < {OLDEST} AND age_span = 1 AND mx IS NOT NULL
                GROUP BY population, sex, year, age - mod(age, {BAND})
                HAVING count(*) = {BAND}
            ) AS b
            WHERE year > last_year - {YEARS}
            """,
            names,
        ),
        "very_old": Select(
            "population sex",
            "age year",
            "persons lower_95 upper_95",
            f"SELECT * FROM history.very_old WHERE {these} AND persons IS NOT NULL",
            names,
        ),
    }
    if earlier := [(each.number, name) for name, own in vintages.items() for each in own.earlier]:
        where, parameters = _pairs(earlier)
        selects["earlier"] = Select(
            "population sex basis kind",
            "age year release_no",
            "ex",
            f"""
            SELECT * FROM history.life_expectancy
            WHERE {where} AND {_DRAWN} AND {_FIFTH_YEARS} AND basis IN ({marks(known)})
            """,
            parameters + known,
        )
    if revised := [(own.current.number, name) for name, own in vintages.items() if own.before]:
        where, parameters = _pairs(revised)
        # DuckDB carries a range, but not a list, to the other side of the view's join.
        ends = [name for _, name in revised]
        where += f" AND population BETWEEN least({marks(ends)}) AND greatest({marks(ends)})"
        parameters += ends * 2
        selects["revisions"] = Select(
            "population sex basis kind",
            "age year",
            " ".join(("old_ex", "new_ex", *CAUSES)),
            f"""
            SELECT * FROM compare.forecast_revisions
            WHERE {where} AND age IN {AGES} AND revision IS NOT NULL AND basis IN ({marks(known)})
                AND (kind = 'period' OR basis <> 'observed') AND {_FIFTH_YEARS}
            """,
            parameters + known,
        )
    return selects


def _pairs(pairs: Iterable[tuple[int, str]]) -> tuple[str, list[str]]:
    """A condition for these releases and populations. Its plain lists let the engine filter early."""
    by_release = defaultdict(list)
    for number, name in pairs:
        by_release[number].append(name)
    listed = [name for names in by_release.values() for name in names]
    everyone = sorted(set(listed))
    broadly = f"release_no IN ({', '.join(map(str, by_release))}) AND population IN ({marks(everyone)})"
    if len(listed) == len(everyone) * len(by_release):
        return broadly, everyone
    exactly = " OR ".join(
        f"release_no = {number} AND population IN ({marks(names)})" for number, names in by_release.items()
    )
    return f"{broadly} AND ({exactly})", everyone + listed


def _graduation(these: str, names: list[str]) -> Select:
    """Every law of the graduation with the widest ages, in its latest window, beside the data of that window."""
    return Select(
        "population sex graduation law criterion",
        "age year_from year_to",
        "mx deaths exposure",
        f"""
        WITH rates AS (
            SELECT population, sex, graduation, law, criterion, age, year_from, year_to, mx
            FROM history.graduated_rates WHERE {these} AND window_kind = 'period' AND mx > 0
        ),
        windows AS (
            SELECT population, sex, graduation, year_from, year_to,
                max(max(age) - min(age)) OVER (PARTITION BY population, sex, graduation) AS width
            FROM rates GROUP BY population, sex, graduation, year_from, year_to
        ),
        chosen AS (
            SELECT DISTINCT ON (population, sex) population, sex, graduation, year_from, year_to
            FROM windows ORDER BY population, sex, width DESC, year_to DESC, graduation, year_from DESC
        ),
        crude AS (
            SELECT population, sex, age, sum(deaths) AS deaths, sum(exposure) AS exposure
            FROM history.exposures JOIN chosen USING (population, sex)
            WHERE {these} AND year BETWEEN year_from AND year_to AND age_span = 1 AND mx IS NOT NULL
            GROUP BY population, sex, age
        )
        SELECT * FROM rates
        JOIN chosen USING (population, sex, graduation, year_from, year_to)
        LEFT JOIN crude USING (population, sex, age)
        """,
        names * 2,
    )
