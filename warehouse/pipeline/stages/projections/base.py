"""The graduated table that a projection starts from."""

from dataclasses import dataclass

import numpy as np

from warehouse.demography import graduate_table, mx_from_qx, period_life_table
from warehouse.demography._arrays import Floats, ratio
from warehouse.pipeline.basis_settings import Projection
from warehouse.pipeline.stages.projections.model import Past
from warehouse.pipeline.stages.stage import CannotRun, Output
from warehouse.pipeline.stages.surfaces import pooled


@dataclass(frozen=True)
class Base:
    """Rates, (wanted sexes, ages), for `year`, from the data of `first` to `last`."""

    first: int
    year: int
    last: int
    mx: Floats
    past: Past

    @property
    def qx(self) -> Floats:
        qx = period_life_table(self.mx, sex=self.past.sexes).qx
        # The open group's q is 1; project the q that its rate would give over one year.
        qx[:, -1] = np.minimum(self.mx[:, -1] / (1 + self.mx[:, -1] / 2), 1)
        return qx

    @property
    def first_year(self) -> int:
        """A published table is itself the first year of its projection, so that its own cohorts have tables."""
        return self.year if self.past.published else self.last + 1

    def years_ahead(self, settings: Projection) -> int:
        return self.first_year - self.year + self.past.length(settings, self.first_year) - 1

    def rates(self, projected_qx: Floats) -> Floats:
        """From q with the base in row 0, (..., wanted sexes, years, ages), to rates from `first_year`."""
        return mx_from_qx(
            projected_qx[..., self.first_year - self.year :, :], sex=np.array(self.past.sexes)[:, None]
        )

    def record(self, settings: Projection, output: Output) -> None:
        known = ~np.isnan(self.mx)
        self.past.report(
            output,
            ~known[:, -1],
            "method_not_run",
            "warning",
            f"No base table could be made for {self.year}.",
        )
        output.add(
            "projection_fits",
            known[:, -1],
            sex=self.past.sex_column(1),
            model=settings.model,
            year_from=self.first,
            year_to=self.last,
            age_from=known.argmax(-1),
            age_to=known.shape[-1] - 1,
            base_year=self.year,
        )


def base_table(past: Past, settings: Projection, year: int | None = None) -> Base:
    """Three years of counts about `year` where there are three, else one. By default the last that count."""
    weights = past.weights(settings)
    with_table = past.years[
        ~np.isnan(past.mx[past.wanted, :, -1]).all(0) & ((weights > 0) | (past.years == year))
    ].tolist()
    if not with_table or (year is not None and year not in with_table):
        raise CannotRun(
            f"there is no life table for the base_year, {year}" if year else "every year is a shock year"
        )
    middle = with_table[-1] - 1 if year is None else year
    if not past.published and {middle - 1, middle, middle + 1} <= {*with_table}:
        first, last = middle - 1, middle + 1
    else:
        first = middle = last = with_table[-1] if year is None else year
    window = (past.years >= first) & (past.years <= last)
    share = np.where(weights > 0, weights, 1.0)[window, None]

    def graduate() -> Floats:
        deaths, exposure, mx = (x[past.wanted][:, window] for x in (past.deaths, past.exposure, past.mx))
        closed = past.closed[past.wanted][:, window]
        if past.published:
            return mx[:, 0]
        known = ~np.isnan(mx)
        mean = ratio((np.nan_to_num(mx) * share).sum(1), (known * share).sum(1))
        d, e = pooled(deaths * share, exposure * share)
        # Above the data, the tables' own closing stands in, so that the spline has old ages to join.
        stand_in = np.isnan(d) & closed.any(1)
        e = np.where(
            stand_in, np.nanmax(e, -1, initial=1, keepdims=True) * np.exp(-np.nancumsum(mean, -1)), e
        )
        smooth = graduate_table(np.where(stand_in, mean * e, d), e).rates.mx
        return np.where(closed.any(1) & ~np.isnan(smooth), mean, smooth)

    return Base(first, middle, last, past.remembered(("base", first, last, share.tobytes()), graduate), past)
