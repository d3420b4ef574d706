"""What a projection model is given, and what it gives back."""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from warehouse._datasets import SEXES
from warehouse.demography import Expectancy
from warehouse.demography._arrays import Bools, Floats, Ints
from warehouse.demography.projection.expectancy import central_expectancy
from warehouse.pipeline.basis_settings import Projection
from warehouse.pipeline.findings import Finding, Severity
from warehouse.pipeline.stages.stage import Frames, Labels, Output
from warehouse.pipeline.stages.surfaces import observed_counts, surface, year_axis

T = TypeVar("T")


@dataclass(frozen=True)
class Future:
    """Rates of the wanted sexes from `first_year`, running on until the horizon's newborn reach the last age.

    A sex that could not be projected is NaN. `period` and `cohort` reach the horizon.
    """

    first_year: int
    mx: Floats
    period: Expectancy
    cohort: Expectancy


@dataclass(frozen=True)
class Past:
    """A population's history, (sexes, years, ages), up to the last life table of the sexes in `wanted`.

    `mx` is the life tables' rates, and `closed` marks those that a closing other than Kannisto's gave. If the
    tables are `published`, so are the counts: they are the tables' own deaths and person-years.

    A back-test wants no `cohorts`, so rates need only reach the horizon; an ensemble's record wants no `intervals`.
    """

    population: str
    years: Ints
    mx: Floats
    closed: Bools
    deaths: Floats
    exposure: Floats
    published: bool
    wanted: Bools
    frames: Frames
    run: Callable[[Projection, "Past", Output], Future]
    memo: dict[object, Any] = field(default_factory=dict)
    cohorts: bool = True
    intervals: bool = True

    @property
    def sexes(self) -> list[str]:
        return [sex for sex, wanted in zip(SEXES, self.wanted, strict=True) if wanted]

    def sex_column(self, axes: int) -> Labels:
        """For arrays with `axes` axes, the first of them the wanted sexes."""
        return Labels(SEXES, np.flatnonzero(self.wanted).reshape(-1, *[1] * (axes - 1)))

    def weights(self, settings: Projection) -> Floats:
        return np.where(np.isin(self.years, settings.shock_years), settings.shock_weight, 1.0)

    def length(self, settings: Projection, first_year: int) -> int:
        """How many years of rates a future from `first_year` must have."""
        return (
            int(self.years[-1]) + settings.horizon + 1 - first_year + (self.mx.shape[-1] - 1) * self.cohorts
        )

    def future(
        self, settings: Projection, first_year: int, mx: Floats, bounds: Floats | None = None
    ) -> Future:
        """`bounds` has the rates of the four paths that bound life expectancy, along a further first axis."""
        shown = int(self.years[-1]) + settings.horizon + 1 - first_year
        central = central_expectancy(mx, shown, self.sexes)
        edges = (
            [np.full((4, 1, 1, 1), np.nan)] * 2
            if bounds is None
            else central_expectancy(bounds, shown, self.sexes)
        )
        return Future(
            first_year, mx, *(Expectancy.around(*pair) for pair in zip(central, edges, strict=True))
        )

    def until(self, year: int) -> "Past":
        kept = self.years <= year
        cut = {name: getattr(self, name)[:, kept] for name in ("mx", "closed", "deaths", "exposure")}
        return replace(self, years=self.years[kept], **cut)

    def remembered(self, key: object, compute: Callable[[], T]) -> T:
        """Work that other bases or cut-offs may already have done on the very same history."""
        full = (key, self._digest)
        if full not in self.memo:
            self.memo[full] = compute()
        return self.memo[full]

    @cached_property
    def _digest(self) -> bytes:
        parts = (self.years, self.wanted, self.mx, self.closed, self.deaths, self.exposure)
        return hashlib.blake2b(b"".join(part.tobytes() for part in parts)).digest()

    def group(self) -> Mapping[str, tuple[Floats, Floats]]:
        """The deaths and exposure of the populations that it is pooled with, and its own, on its years."""
        cells: pd.DataFrame = self.frames["group"]
        if "group" not in self.memo or self.memo["group"][0] is not cells:
            years = year_axis(cells["year"])
            counts = {code: observed_counts(own, years) for code, own in cells.groupby("population")}
            self.memo["group"] = cells, years, counts
        _, years, counts = self.memo["group"]
        at = np.clip(self.years - years[0], 0, len(years) - 1)
        inside = np.where(years[at] == self.years, 1.0, np.nan)[:, None]
        others = {code: (d[:, at] * inside, e[:, at] * inside) for code, (d, e) in counts.items()}
        return others | {self.population: (self.deaths, self.exposure)}

    def report(
        self, output: Output, where: ArrayLike, check_name: str, severity: Severity, message: str
    ) -> None:
        """Record a finding for each wanted sex marked in `where`, or one for all of them."""
        where = np.asarray(where)
        everyone = where.all() and len(where) > 1 and np.isnan(self.mx[~self.wanted, :, -1]).all()
        sexes = [None] if everyone else np.array(self.sexes)[where].tolist()
        output.findings += [Finding(check_name, severity, message, sex=sex) for sex in sexes]

    def add_parameter(self, output: Output, name: str, values: ArrayLike, **index: ArrayLike) -> None:
        """`values` is by wanted sex, and by the `index` (year, age or birth_year) if there is one."""
        estimate = np.asarray(values, dtype=np.float64).reshape(len(self.sexes), -1)
        finite = np.where(np.isinf(estimate), np.nan, estimate)
        output.add(
            "projection_parameters",
            ~np.isnan(estimate),
            sex=self.sex_column(2),
            parameter=name,
            estimate=finite,
            **index,
        )


def pasts(
    frames: Frames, output: Output, run: Callable[[Projection, Past, Output], Future]
) -> Iterator[Past]:
    """One for all the sexes, unless their tables end in different years."""
    tables, exposures = frames["life_tables"], frames["exposures"]
    years, ages = year_axis(tables["year"], exposures["year"]), int(tables["age"].max()) + 1
    mx = surface(tables, "mx", years, ages)
    published = bool(tables["method"].isin(["published", "interpolated"]).any())
    closed = surface(tables[~tables["method"].isin(["observed", "kannisto"])], "age", years, ages) >= 0
    if published:
        deaths = surface(tables, "lx", years, ages) * surface(tables, "qx", years, ages)
        exposure = deaths / np.where(mx > 0, mx, np.nan)
    else:
        deaths, exposure = observed_counts(exposures, years)
        # Deaths that a curve spread out of an open group say nothing about single ages.
        deaths[
            closed & np.logical_or.accumulate(surface(exposures, "from_open_group", years, ages) == 1, -1)
        ] = np.nan
    whole = Past(
        output.population,
        years,
        mx,
        closed,
        deaths,
        exposure,
        published,
        np.ones(3, dtype=bool),
        frames,
        run,
        output.shared,
    )
    ends = np.where(~np.isnan(mx[..., -1]), years, -1).max(-1)
    for end in np.unique(ends[ends > 0]):
        yield replace(whole.until(end), wanted=ends == end)
