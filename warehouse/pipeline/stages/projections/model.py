"""What a projection model is given, and what it gives back."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from warehouse._datasets import SEXES
from warehouse.demography import Expectancy
from warehouse.demography._arrays import Bools, Floats, Ints
from warehouse.pipeline.findings import Finding, Severity
from warehouse.pipeline.stages.stage import Labels, Output


@dataclass(frozen=True)
class Past:
    """A population's history, (sexes, years, ages), up to the last life table of the sexes in `wanted`.

    `mx` is the life tables' rates. If those are `published`, so are the counts: they are the tables'
    own deaths and person-years.
    """

    years: Ints
    mx: Floats
    deaths: Floats
    exposure: Floats
    published: bool
    wanted: Bools

    @property
    def sexes(self) -> list[str]:
        return [sex for sex, wanted in zip(SEXES, self.wanted, strict=True) if wanted]

    def sex_column(self, axes: int) -> Labels:
        """For arrays with `axes` axes, the first of them the wanted sexes."""
        return Labels(SEXES, np.flatnonzero(self.wanted).reshape(-1, *[1] * (axes - 1)))

    def report(
        self, output: Output, where: ArrayLike, check_name: str, severity: Severity, message: str
    ) -> None:
        """Record a finding for each wanted sex marked in `where`, or one for all of them."""
        where = np.asarray(where)
        everyone = where.all() and len(where) > 1 and np.isnan(self.mx[~self.wanted, :, -1]).all()
        sexes = [None] if everyone else np.array(self.sexes)[where].tolist()
        output.findings += [Finding(check_name, severity, message, sex=sex) for sex in sexes]


@dataclass(frozen=True)
class Future:
    """Rates of the wanted sexes from `first_year`, running on until the horizon's newborn reach the last age.

    A sex that could not be projected is NaN. A stochastic model adds life expectancy with intervals.
    """

    first_year: int
    mx: Floats
    period: Expectancy | None = None
    cohort: Expectancy | None = None
