"""Errors that readings repeat from one survey to the next, on made-up readings."""

import numpy as np
import pytest

from fe_swi.fem.checks import dot_test, taylor_test
from fe_swi.fem.variation import Tracked, Variation, jacobian, stacked
from fe_swi.inversion.repeats import Repeats

COUNT = 400


def surveys(deviation, seed=0):
    """Three surveys with 2 % noise. The second is in another order, and the third has ten readings of its own."""
    random = np.random.default_rng(seed)
    positions = random.uniform(0, 100, (COUNT + 10, 4, 3))
    positions[::7, 1] = np.nan
    rows = np.concatenate([np.arange(COUNT), random.permutation(COUNT), np.arange(10, COUNT + 10)])
    shifts = deviation * random.standard_normal(COUNT + 10)
    true = (random.choice([-1, 1], COUNT + 10) * random.lognormal(0, 2, COUNT + 10))[rows]
    true = true * random.lognormal(0, 0.1, len(rows))
    observed = true * np.exp(shifts[rows]) * (1 + 0.02 * random.standard_normal(len(rows)))
    return Repeats(positions[rows], observed, 0.02 * np.abs(observed)), positions[rows], true, observed


@pytest.mark.parametrize("deviation", [0, 0.03, 0.3])
def test_the_evidence_finds_their_size(deviation):
    repeats, _, true, _ = surveys(deviation)
    tried = np.linspace(0, 0.5, 251)
    assert repeats.count == COUNT
    assert tried[repeats.evidence(true, tried, 1.0).argmax()] == pytest.approx(deviation, rel=0.12, abs=0.005)


def test_shifts_correct_the_readings_that_repeat_and_no_others():
    repeats, positions, true, observed = surveys(0.3)
    corrected = repeats.found(true, 0.3).applied(positions, true)
    np.testing.assert_allclose(corrected, repeats.corrected(Tracked(true), 0.3)[0].value, rtol=1e-12)
    np.testing.assert_array_equal(corrected[-10:], true[-10:])
    assert np.std(corrected[:-10] / observed[:-10]) < 0.02 < 0.25 < np.std(true / observed)


def test_a_shift_mends_a_wrong_sign():
    repeats, positions, true, observed = surveys(0.0)
    assert np.all(np.sign(repeats.found(-true, 1.0).applied(positions, -true) * observed)[:-10] == 1)


def test_the_derivative_is_exact():
    repeats, _, true, _ = surveys(0.3)
    source, direction = Tracked(true, Variation()), true * np.cos(np.arange(len(true)))
    derivative = jacobian(source, stacked(repeats.corrected(source, 0.1)))
    assert dot_test(derivative, direction) < 1e-12

    def values(x):
        return stacked(repeats.corrected(Tracked(x), 0.1)).value

    assert taylor_test(values, true, direction, derivative(direction)) > 1.95
