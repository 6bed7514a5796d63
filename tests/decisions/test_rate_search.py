"""The search for rates, on margins that are given as formulas."""

import numpy as np
import pytest

from fe_swi.decisions.ray import reach
from fe_swi.decisions.search import Choices, Search


def search(margins, most, starts=3, least=0.0):
    def model(x, linearise):
        slopes = np.transpose([(margins(x + step) - margins(x - step)) / 2e-6 for step in 1e-6 * np.eye(len(x))])
        return margins(x), slopes if linearise else None

    most = np.array(most, float)
    choices = Choices(least + 0 * most, most, np.ones(len(most)), np.ones(len(most)))
    return Search(model, choices).from_starts(starts), choices


def test_the_optimum_and_its_prices_whatever_the_range():
    for most in (3.0, 1e4):
        found, choices = search(
            lambda x: 3 * np.tanh(np.array([[2, 1, 0.1], [1, 2, 0.1]]) @ x / 4 - 1), [most, most, 1]
        )
        np.testing.assert_allclose(found.rates, [1.3, 1.3, 1], rtol=0.01)
        np.testing.assert_allclose(np.concatenate(found.prices(choices)), [4 / 9, 4 / 9, 0, 0, 14 / 15], rtol=0.1)
        assert found.safe


def test_an_optimum_between_the_corners():
    found, _ = search(lambda x: np.array([x[0] ** 2 + 4 * x[1] ** 2 - 1]), [5, 5])
    assert found.safe and found.rates.sum() == pytest.approx(1.25**0.5, rel=0.02)


def test_another_start_finds_the_better_of_two_optima():
    def margins(x):
        return np.array([x[0] / 2 + x[1] / 1.5 + 2 * x[0] * x[1] - 1])

    assert search(margins, [4, 40], starts=1)[0].rates.sum() == pytest.approx(1.5, rel=0.01)
    assert search(margins, [4, 40])[0].rates.sum() == pytest.approx(2, rel=0.01)


def test_a_ray_that_is_never_safe_or_always():
    assert reach(lambda scale: np.array([1 + scale]), 1.0, 0.5, 0.01).fails
    assert reach(lambda scale: np.array([scale - 1.2]), 1.0, 0.5, 0.01).scale == pytest.approx(1.2)
    assert not search(lambda x: np.array([x.sum() - 1]), [2, 2], least=0.6)[0].safe
