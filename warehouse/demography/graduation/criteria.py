"""The five criteria of fit. Each compares deaths with a fitted m (Poisson) or q (the others)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from warehouse.demography._arrays import Bools, Floats, poisson_deviance, ratio

# Each cell's loss, and half its first and second derivatives by the fitted value.
Loss = Callable[[Floats, Floats, Floats], tuple[Floats, Floats, Floats]]


@dataclass(frozen=True)
class Criterion:
    """`needs_crude` marks weights that are undefined where nobody dies or everybody does."""

    loss: Loss
    fits: str = "qx"
    needs_crude: bool = False

    def usable(self, deaths: Floats, exposure: Floats) -> Bools:
        return (deaths > 0) & (deaths < exposure) if self.needs_crude else exposure > 0

    def inside(self, fitted: Floats) -> Floats:
        return np.clip(fitted, 1e-30, 1 - 1e-12 if self.fits == "qx" else None)

    def variance(self, fitted: Floats) -> Floats:
        """Of the deaths, per unit of exposure."""
        return fitted * (1 - fitted) if self.fits == "qx" else fitted


def binomial_deviance(deaths: Floats, exposure: Floats, q: Floats) -> Floats:
    return poisson_deviance(deaths, exposure * q) + poisson_deviance(exposure - deaths, exposure * (1 - q))


def _poisson(d: Floats, e: Floats, m: Floats) -> tuple[Floats, Floats, Floats]:
    return poisson_deviance(d, e * m), e - d / m, e / m


def _binomial(d: Floats, n: Floats, q: Floats) -> tuple[Floats, Floats, Floats]:
    variance = q * (1 - q)
    return binomial_deviance(d, n, q), (n * q - d) / variance, n / variance


def _squares(d: Floats, n: Floats, q: Floats, relative: bool) -> tuple[Floats, Floats, Floats]:
    crude = ratio(d, n, 0.0)
    weight = ratio(n, crude * (1 - crude) * (crude**2 if relative else 1), 0.0)
    return weight * (q - crude) ** 2, weight * (q - crude), weight


def _chi_square(d: Floats, n: Floats, q: Floats) -> tuple[Floats, Floats, Floats]:
    dead, alive = ratio(d**2, n, 0.0) / q**2, ratio((n - d) ** 2, n, 0.0) / (1 - q) ** 2
    return ratio((d - n * q) ** 2, n * q * (1 - q), 0.0), (alive - dead) / 2, dead / q + alive / (1 - q)


CRITERIA = {
    "poisson": Criterion(_poisson, fits="mx"),
    "binomial": Criterion(_binomial),
    "least_squares": Criterion(partial(_squares, relative=False), needs_crude=True),
    "relative_least_squares": Criterion(partial(_squares, relative=True), needs_crude=True),
    "chi_square": Criterion(_chi_square),
}
