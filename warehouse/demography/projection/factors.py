"""The form that all the stochastic models share, and carrying it to the ages outside a fit."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from warehouse.demography._arrays import Bools, Floats, Ints, ratio
from warehouse.demography.graduation.closing import extend_kannisto

HIGHEST_RATE = 1.0


@dataclass(frozen=True)
class Factors:
    """link(rate) = a(x) + the sum of b(x) k(t) over the terms + gamma(t - x). NaN marks what was not fitted.

    `a` is (..., ages), `b` (..., terms, ages), `k` (..., terms, years), and `gamma` (..., years + ages - 1), from
    the oldest cohort. The link is "log" of m or "logit" of q. The period terms are random walks with drift, but
    for the last `stationary` ones, which are AR(1). `gamma` is AR(1), or with `integrated` its differences are.
    """

    a: Floats
    b: Floats
    k: Floats
    gamma: Floats | None = None
    link: str = "log"
    integrated: bool = False
    stationary: int = 0

    def series(self, index: int | tuple[int, ...]) -> "Factors":
        gamma = None if self.gamma is None else self.gamma[index]
        return Factors(
            self.a[index], self.b[index], self.k[index], gamma, self.link, self.integrated, self.stationary
        )


def to_link(mx: Floats, link: str) -> Floats:
    m = np.clip(mx, 1e-300, HIGHEST_RATE)
    return np.log(m) if link == "log" else logit(m / (1 + m / 2))


def from_link(eta: Floats, link: str) -> Floats:
    """Works in place. Rates stop at 1."""
    if link == "log":
        return np.exp(np.minimum(eta, float(np.log(HIGHEST_RATE)), out=eta), out=eta)
    q = expit(eta, out=eta)
    return np.minimum(q / (1 - q / 2), HIGHEST_RATE)


def padded(values: Floats, first_age: int, open_age: int) -> Floats:
    """From ages that start at `first_age` to all ages from 0, with NaN in the new places."""
    after = open_age + 1 - first_age - values.shape[-1]
    if after < 0:
        raise ValueError(f"a fitted age is above the open age, {open_age}")
    return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(first_age, after)], constant_values=np.nan)


def edges(fitted: Bools) -> tuple[Ints, Ints]:
    """The first and last fitted age, each (..., 1)."""
    return fitted.argmax(-1)[..., None], fitted.shape[-1] - 1 - fitted[..., ::-1].argmax(-1)[..., None]


def taper(fitted: Bools) -> Floats:
    """1 up to the last fitted age, and falling to 0 at the open age."""
    age, last = np.arange(fitted.shape[-1]), edges(fitted)[1]
    return np.where(age > last, ratio(age[-1] - age, age[-1] - last, 0.0), 1.0)


def beyond_fit(b: Floats, width: int = 5) -> Floats:
    """An age term at all ages: its mean over the `width` ages at each end carries on, and fades above."""
    fitted, age = ~np.isnan(b), np.arange(b.shape[-1])
    first, last = edges(fitted)
    low, high = (
        ratio(np.where(near & fitted, b, 0).sum(-1, keepdims=True), (near & fitted).sum(-1, keepdims=True))
        for near in (age < first + width, age > last - width)
    )
    return np.where(fitted, b, np.where(age > last, high * taper(fitted), low))


def starting_rates(fitted: Floats, table: Floats | None) -> Floats:
    """A model's jump-off rates at all ages.

    Where `fitted` is NaN they are those of `table`, bent to meet it. Without a table, a Kannisto curve goes on
    from the last eleven ages, and nothing is made up below.
    """
    if table is None:
        return extend_kannisto(fitted)
    known, age = ~np.isnan(fitted), np.arange(fitted.shape[-1])
    first, last = edges(known)
    gap = np.log(np.where((fitted > 0) & (table > 0), ratio(fitted, table), np.nan))
    distance = np.maximum(np.maximum(first - age, age - last), 0)
    bent = table * np.exp(np.nan_to_num(beyond_fit(gap, 3)) * np.exp(-distance / 10))
    return np.where(known, fitted, np.where(known.any(-1, keepdims=True), bent, np.nan))
