import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.support import ROOT
from warehouse.demography import Life

COHORT = pd.read_csv(ROOT / "tests/published/ireland_cohort_2020_qx.csv").groupby("sex")["qx"]
MALE = COHORT.get_group("male")


@pytest.mark.parametrize(
    ("sex", "ages"),
    [("male", [90.4, 94.8, 98.6, 100.8, 102.1]), ("female", [92.7, 96.2, 99.6, 101.7, 103.0])],
)
def test_whelans_ages_at_death(sex, ages):
    life = Life.of(COHORT.get_group(sex), 0)
    assert_allclose([life.expectancy, *map(life.age_at_death, (0.5, 0.75, 0.9, 0.95))], ages, atol=0.1)


def test_whelans_cost_of_certainty():
    life = Life.of(MALE, 0)
    certain = [life.multiplier(-0.025, timing="arrears", confidence=p) for p in (0.75, 0.9)]
    assert [round(100 * each / life.multiplier(-0.025, timing="arrears") - 100) for each in certain] == [
        21,
        29,
    ]


@given(st.floats(0, 100), st.floats(-0.05, 0.1), st.integers(1, 40))
def test_multipliers_add_up_and_keep_their_order(age, rate, term):
    life = Life.of(MALE, age)
    whole, split = life.multiplier(rate), age + term
    assert life.multiplier(rate, to_age=split) + life.multiplier(rate, from_age=split) == pytest.approx(whole)
    assert life.multiplier(rate, timing="advance") - life.multiplier(rate, timing="arrears") == pytest.approx(
        1, abs=1e-6
    )
    assert life.multiplier(0, per="week") == pytest.approx(life.expectancy * 365.25 / 7, rel=1e-4)
    assert Life.of(MALE, age, expectancy=0.7 * life.expectancy).multiplier(rate) < whole
