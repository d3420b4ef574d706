import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad
from scipy.optimize import minimize
from scipy.special import expit, xlogy

from warehouse.demography import close_kannisto, fit_kannisto

AGES = np.arange(80, 111)
TRUTH = expit(-12.5 + 0.12 * (AGES + 0.5))


def sample(size, series):
    exposure = size * np.exp(-np.cumsum(TRUTH))
    return np.random.default_rng(7).poisson(exposure * TRUTH, (series, len(AGES))), exposure


@pytest.mark.parametrize("size", [40, 50_000])
def test_the_optimum_is_as_good_as_scipys(size):
    deaths, exposure = sample(size, 15)
    fit = fit_kannisto(deaths, exposure, AGES)
    assert fit.converged.all()
    for d, deviance in zip(deaths, fit.deviance, strict=True):

        def objective(p, d=d):
            expected = exposure * expit(p[0] + p[1] * (AGES - 89.5) / 10)
            return 2 * (xlogy(d, d / expected) - d + expected).sum()

        peer = minimize(objective, [-1, 1], bounds=[(None, None), (0, 50)])
        assert deviance == pytest.approx(peer.fun, abs=1e-4)


def test_standard_errors_cover_the_truth_95_times_in_100():
    fit = fit_kannisto(*sample(5_000, 3000), AGES)
    true_qx = -np.expm1(-quad(lambda x: expit(-12.5 + 0.12 * x), 100, 101)[0])
    for error, standard_error in [
        (fit.alpha + 12.5, np.sqrt(fit.covariance[:, 0, 0])),
        (fit.beta - 0.12, np.sqrt(fit.covariance[:, 1, 1])),
        (fit.mx([100]) - TRUTH[20], fit.mx_standard_error([100])),
        (fit.qx([100]) - true_qx, fit.qx_standard_error([100])),
    ]:
        assert 0.935 < (np.abs(error) < 1.96 * standard_error).mean() < 0.965


def test_a_fit_does_not_depend_on_its_batch():
    deaths, exposure = sample(60, 20)
    assert_array_equal(
        fit_kannisto(deaths, exposure, AGES).beta[3], fit_kannisto(deaths[3], exposure, AGES).beta
    )


def test_falling_rates_sit_on_the_bound_and_say_so():
    fit = fit_kannisto([30, 20, 10], [100, 100, 100], [80, 81, 82])
    assert fit.on_bound
    assert_allclose(fit.mx([80, 100]), 0.2)
    assert_allclose(fit.qx([80]), 1 - np.exp(-0.2))


@given(arrays(int, (3, 8), elements=st.integers(0, 300)), arrays(int, (3, 8), elements=st.integers(0, 300)))
def test_any_counts_give_probabilities_or_say_that_they_cannot(deaths, exposure):
    fit = fit_kannisto(deaths, exposure, np.arange(90, 98))
    qx = fit.qx(AGES)
    assert np.isnan(qx[~fit.converged]).all()
    assert ((qx[fit.converged] >= 0) & (qx[fit.converged] <= 1)).all()
    assert (np.diff(qx[fit.converged]) >= -1e-12).all()


def test_closing_joins_at_the_first_thin_age_and_invents_nothing_below_the_data():
    exposure = np.where(np.arange(111) >= 85, 1e4, np.nan)
    deaths = exposure * expit(-12 + 0.11 * np.arange(111))
    assert np.isnan(close_kannisto(deaths, exposure).mx).tolist() == [True] * 85 + [False] * 26
    deaths, exposure = np.nan_to_num(deaths, nan=500), np.nan_to_num(exposure, nan=1e4)
    deaths[92] = 100
    closed = close_kannisto(deaths, exposure)
    assert closed.join_age == 92
    assert closed.mx[91] == deaths[91] / 1e4
    assert closed.mx[92] > 0.05
