"""Risks and worths from few members, against distributions whose answers are known."""

import numpy as np
import pytest

from fe_swi.decisions.risk import lower_quantile, refutes, tightened, upper_bound
from fe_swi.decisions.worth import Appraisal, by_chance, condensed, picks


@pytest.mark.parametrize("risk", [0.01, 0.1, 0.3])
def test_a_quantile_is_undercut_as_often_as_its_risk_even_in_a_heavy_tail(risk):
    draws = -np.random.default_rng(1).exponential(size=(3000, 20))
    chance = np.mean([np.exp(min(lower_quantile(each, risk), 0)) for each in draws])
    assert chance == pytest.approx(risk, rel=0.12)


def test_what_a_test_by_few_members_shows():
    assert upper_bound(0, 10) == pytest.approx(1 - 0.1**0.1) and upper_bound(3, 3) == 1
    assert [refutes(failures, 10, 0.1) for failures in (0, 3, 4)] == [False, False, True]  # chances of 7 % and 1.3 %
    assert tightened(0.1, 19, 1) == 0.1 and tightened(0.1, 19, 3) == pytest.approx(0.05)


@pytest.mark.parametrize("readings", [1, 10, 500])
def test_unrelated_data_are_worth_nothing_on_average(readings):
    random = np.random.default_rng(2)
    data = [condensed(random.standard_normal((30, readings)) * 3 / np.arange(1, readings + 1)) for _ in range(100)]
    assert abs(np.mean([Appraisal(random.standard_normal((30, 1))).gains(each)[0] for each in data])) < 0.03


def test_the_worth_of_a_noisy_reading_is_that_of_bayes():
    forecast, other = np.random.default_rng(3).standard_normal((2, 400, 1))
    appraisal, reading = Appraisal(forecast), condensed(2 * forecast + other)
    assert appraisal.gains(reading)[0] == pytest.approx(4 / (4 + 1 + 1), abs=0.04)
    assert 0 < by_chance(appraisal.gains(reading)) < 0.02
    np.testing.assert_allclose(next(appraisal.singly(2 * forecast + other))[0], appraisal.gains(reading), atol=1e-7)


def test_picks_allow_for_each_other_for_costs_and_for_luck():
    random = np.random.default_rng(4)
    one, two = random.standard_normal((2, 100, 1))
    offered = {name: condensed(x) for name, x in {"one": 9 * one, "again": 8 * one, "two": 9 * two}.items()}
    first, second = picks(2 * one + two, offered, {}, 2)
    assert (first.name, second.name) == ("one", "two") and second.together > 0.95 and second.clear
    assert picks(2 * one + two, offered, {"one": 10, "again": 10, "two": 1}, 1)[0].name == "two"
    useless = {str(i): condensed(9 * x) for i, x in enumerate(random.standard_normal((300, 30, 1)))}
    lucky = [picks(random.standard_normal((30, 1)), useless, {}, 1) for _ in range(6)]
    assert np.mean([sum(pick.gain for pick in each) for each in lucky]) < 0.08  # the best of 300 shows 0.27
