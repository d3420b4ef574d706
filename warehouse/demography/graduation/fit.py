"""One fitter for every law and criterion."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike

from warehouse.demography._arrays import Bools, Floats, Ints, observed_counts, ratio
from warehouse.demography._descent import descend
from warehouse.demography.graduation.criteria import CRITERIA, Criterion
from warehouse.demography.graduation.curve import END_OF_LIFE, GraduatedRates, rates_with_errors
from warehouse.demography.graduation.goodness import Goodness, goodness_of_fit
from warehouse.demography.graduation.laws import LAWS, Law, evaluate, law_named

# Series per block: few enough for the work to stay in the processor's cache.
_BLOCK = 1024


@dataclass(frozen=True)
class Estimates:
    """Parameters on true ages: `values` is (..., parameters) and `covariance` (..., parameters, parameters)."""

    names: tuple[str, ...]
    values: Floats
    covariance: Floats

    @property
    def standard_errors(self) -> Floats:
        return np.sqrt(np.diagonal(self.covariance, axis1=-2, axis2=-1))


@dataclass(frozen=True)
class LawFit:
    """Fits of one law to one or many series. The arrays are (...), and `objective` is the criterion's value.

    A fit that has not `converged` is NaN throughout. `on_bound` marks one that ended at a limit, such as
    Makeham's c = 0, or a slope of 0 where rates fall with age.
    """

    law: str
    criterion: str
    objective: Floats
    observations: Ints
    converged: Bools
    on_bound: Bools
    _working: Floats = field(repr=False)
    _data: tuple[Floats, Floats, Floats] = field(repr=False)
    _exact: bool = field(repr=False)
    _overdispersion: bool = field(repr=False)

    @property
    def parameters(self) -> dict[str, Floats]:
        """The parameters on true ages, by name."""
        return self._reported(self._working, "standard")

    def mx(self, ages: ArrayLike) -> Floats:
        """The death rate at completed ages, (..., ages): mu(x + 1/2), or -ln(1 - q) for Siler and laws of q."""
        return self._at(ages, "mx")[0]

    def qx(self, ages: ArrayLike) -> Floats:
        return self._at(ages, "qx")[0]

    def rates(self, ages: ArrayLike) -> GraduatedRates:
        """m, q and life expectancy at whole ages, with their standard errors."""
        wanted = np.asarray(ages)
        if wanted.ndim != 1 or not np.isin(wanted, np.arange(END_OF_LIFE)).all():
            raise ValueError(f"ages must be a list of whole ages from 0 to {END_OF_LIFE - 1}")
        grid = np.arange(wanted.min(), END_OF_LIFE)
        (mx, by_mx), (hazard, by_hazard) = self._at(grid, "mx"), self._at(grid, "hazard_sum")
        at = (wanted - grid[0]).astype(int)
        return rates_with_errors(mx, self._shocks @ by_mx, hazard, self._shocks @ by_hazard, at)

    def estimates(self, parametrisation: str = "standard") -> Estimates:
        """The parameters with their covariance. docs/graduation.md has each law's parametrisations."""
        law = LAWS[self.law]
        if parametrisation not in law.forms:
            raise ValueError(f"{self.law} has the parametrisations {', '.join(law.forms)}")

        named = self._reported(self._working, parametrisation)
        # A tiny imaginary step gives exact derivatives.
        stepped = self._reported(self._working[..., None, :] + 1e-30j * np.eye(len(named)), parametrisation)
        values = np.stack(list(named.values()), axis=-1)
        with np.errstate(all="ignore"):
            shocks = self._shocks @ (np.stack(list(stepped.values()), axis=-1).imag * 1e30)
            covariance = np.swapaxes(shocks, -1, -2) @ shocks
        variance = np.diagonal(covariance, axis1=-2, axis2=-1)
        known = np.isfinite(values) & np.isfinite(variance) & (variance > 0)
        return Estimates(
            tuple(named), values, np.where(known[..., None] & known[..., None, :], covariance, np.nan)
        )

    @cached_property
    def goodness(self) -> Goodness:
        """Deviance, information criteria and formal tests."""
        deaths, exposure, x = self._data
        fits = CRITERIA[self.criterion].fits
        return goodness_of_fit(
            deaths, exposure, self._at(x, fits)[0], self._working.shape[-1], binomial=fits == "qx"
        )

    def _reported(self, working: np.ndarray, parametrisation: str) -> dict[str, np.ndarray]:
        law = LAWS[self.law]
        named = dict(zip(law.parameters, np.moveaxis(working, -1, 0), strict=True))
        # rho is minus infinity where Beard's law is Gompertz's.
        with np.errstate(all="ignore"):
            return dict(law.forms[parametrisation](named))

    def _at(self, ages: ArrayLike, what: str) -> tuple[Floats, Floats]:
        x = np.atleast_1d(np.asarray(ages, dtype=np.float64))
        return evaluate(LAWS[self.law], self._working, x, what, self._exact)

    @cached_property
    def _shocks(self) -> Floats:
        """S with S'S the covariance of the working parameters, (..., parameters, parameters).

        It is the sandwich, which for a likelihood is the inverse of the information. A parameter on a bound
        counts as free, which errs on the wide side.
        """
        criterion, (deaths, exposure, x) = CRITERIA[self.criterion], self._data
        fitted, jacobian = self._at(x, criterion.fits)
        fitted, jacobian = criterion.inside(np.nan_to_num(fitted, nan=0.5)), np.nan_to_num(jacobian)
        weight = criterion.loss(deaths if criterion.needs_crude else exposure * fitted, exposure, fitted)[2]
        weighted = jacobian * np.sqrt(weight)[..., None, :]
        scale = ratio(1.0, np.sqrt((weighted**2).sum(-1, keepdims=True)), 0.0)
        noise = np.sqrt(weight * ratio(criterion.variance(fitted), exposure, 0.0))
        by_cell = np.linalg.pinv(weighted * scale, rcond=1e-9) * np.swapaxes(scale, -1, -2) * noise[..., None]
        shocks = np.asarray(np.linalg.qr(by_cell, mode="r"))
        spread = np.sqrt(np.maximum(self.goodness.dispersion, 1)) if self._overdispersion else 1.0
        return shocks * np.where(self.converged, spread, np.nan)[..., None, None]


def fit_law(
    law: str,
    deaths: ArrayLike,
    exposure: ArrayLike,
    ages: ArrayLike,
    *,
    criterion: str = "poisson",
    exposure_kind: str = "central",
    q_rule: str = "exact",
    overdispersion: bool = False,
) -> LawFit:
    """Fit a law to each series of `deaths` and `exposure`, (..., ages), at the completed `ages`, all at once.

    `criterion` is "poisson", "binomial", "least_squares", "relative_least_squares" or "chi_square".
    `exposure_kind` is "central" or "initial"; they differ by half the deaths. `q_rule` is "exact", the integral
    of the hazard, or "midpoint". With `overdispersion`, errors widen by the root of chi-square over its degrees
    of freedom.

    No starting values are needed: a law starts from the fits of those nested in it, and so never fits worse.
    Cells that are NaN or have no exposure are left out. A series needs more cells than the law has parameters,
    and deaths in as many; otherwise it is not `converged`.

    >>> ages = np.arange(80, 100)
    >>> hazard = 1 / (1 + np.exp(12 - 0.11 * (ages + 0.5)))
    >>> fit_law("kannisto", 1000 * hazard, np.full(20, 1000), ages).estimates().values.round(4)
    array([-12.  ,   0.11])
    """
    return fit_laws(
        [law],
        deaths,
        exposure,
        ages,
        criterion=criterion,
        exposure_kind=exposure_kind,
        q_rule=q_rule,
        overdispersion=overdispersion,
    )[law]


def fit_laws(
    laws: Sequence[str],
    deaths: ArrayLike,
    exposure: ArrayLike,
    ages: ArrayLike,
    *,
    criterion: str = "poisson",
    exposure_kind: str = "central",
    q_rule: str = "exact",
    overdispersion: bool = False,
) -> dict[str, LawFit]:
    """As `fit_law`, for several laws, which share the fits of those nested in them."""
    for name, given, known in (
        ("criterion", criterion, tuple(CRITERIA)),
        ("exposure_kind", exposure_kind, ("central", "initial")),
        ("q_rule", q_rule, ("exact", "midpoint")),
    ):
        if given not in known:
            raise ValueError(f"{name} must be one of {', '.join(known)}, not {given!r}")
    how, exact, x = CRITERIA[criterion], q_rule == "exact", np.asarray(ages, dtype=np.float64)
    d, e = observed_counts(deaths, exposure, 1)
    if x.shape != d.shape[-1:] or not (x >= 0).all():
        raise ValueError(f"ages must have shape {d.shape[-1:]} and not be negative; their shape is {x.shape}")
    initial = np.maximum(e + d / 2 if exposure_kind == "central" else e, d)
    e = initial if how.fits == "qx" else e if exposure_kind == "central" else initial - d / 2
    usable = how.usable(d, e)
    d, e = d * usable, e * usable
    flat_d, flat_e = d.reshape(-1, len(x)), e.reshape(-1, len(x))

    @cache
    def solve(name: str) -> tuple[Floats, Floats, Bools]:
        law = law_named(name)
        starts = [_embedded(law, inner, solve(inner)[0]) for inner in law.nests] or [
            _flat_start(flat_d, flat_e, x)
        ]
        return _solve(law, how, exact, flat_d, flat_e, x, np.stack(starts, axis=1))

    def result(name: str) -> LawFit:
        working, objective, converged = (part.reshape(d.shape[:-1] + part.shape[1:]) for part in solve(name))
        lowest, highest, _ = np.array(list(LAWS[name].parameters.values())).T
        return LawFit(
            law=name,
            criterion=criterion,
            objective=np.where(converged, np.maximum(objective, 0), np.nan),
            observations=usable.sum(-1),
            converged=converged > 0,
            on_bound=(converged > 0) & ((working <= lowest) | (working >= highest)).any(-1),
            _working=np.where(converged[..., None], working, np.nan),
            _data=(d, e, x),
            _exact=exact,
            _overdispersion=overdispersion,
        )

    return {name: result(name) for name in laws}


def _flat_start(d: Floats, e: Floats, x: Floats) -> Floats:
    """The usual rate of ageing, at the level that gives the deaths."""
    level = np.log(np.maximum(ratio(d.sum(-1), (e * np.exp((x - 90) / 10)).sum(-1), 1.0), 1e-20))
    return np.stack([np.minimum(level, 5), np.ones(len(d))], axis=-1)


def _embedded(law: Law, inner: str, working: Floats) -> Floats:
    values = dict(zip(LAWS[inner].parameters, working.T, strict=True)) | dict(law.nests[inner])
    return np.stack([np.broadcast_to(values[name], len(working)) for name in law.parameters], axis=-1)


def _solve(
    law: Law, criterion: Criterion, exact: bool, d: Floats, e: Floats, x: Floats, starts: Floats
) -> tuple[Floats, Floats, Bools]:
    """The best of the descents from `starts`, (series, starts, parameters)."""
    _, tries, size = starts.shape
    working, least, converged = starts[:, 0].copy(), np.full(len(d), np.nan), np.zeros(len(d), dtype=bool)
    fittable = np.flatnonzero(((e > 0).sum(-1) > size) & ((d > 0).sum(-1) >= size))
    for first in range(0, len(fittable), _BLOCK):
        block = fittable[first : first + _BLOCK]

        def objective(at: Floats, rows: Ints, series: Ints = block) -> tuple[Floats, Floats, Floats]:
            fitted, jacobian = evaluate(law, at, x, criterion.fits, exact)
            own = series[rows // tries]
            loss, first, second = criterion.loss(d[own], e[own], criterion.inside(fitted))
            curvature = (jacobian * second[:, None, :]) @ np.swapaxes(jacobian, 1, 2)
            return loss.sum(-1), (jacobian @ first[..., None])[..., 0], curvature

        limits = np.array(list(law.parameters.values())).T
        found, loss, ended = descend(objective, starts[block].reshape(-1, size), *limits)
        # Of equal optima, one that is known to be an optimum.
        rank = (loss - ended * 1e-9 * (1 + loss)).reshape(-1, tries)
        pick = np.arange(len(block)) * tries + rank.argmin(-1)
        working[block], least[block], converged[block] = found[pick], loss[pick], ended[pick]
    return working, least, converged
