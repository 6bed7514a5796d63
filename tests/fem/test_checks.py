"""The Taylor and dot tests must fail for what is wrong."""

import numpy as np
import pytest

from fe_swi.fem.checks import dot_test, taylor_test
from fe_swi.fem.operators import Operator

X, V = np.random.default_rng(0).standard_normal((2, 20_000))


def kinked(x):
    return np.abs(x) + np.sin(x)


@pytest.mark.parametrize(("error", "least", "most"), [(0.0, 1.9, 2.2), (1e-4, 0.9, 1.6), (1e-2, 0.9, 1.1)])
def test_the_order_is_two_only_for_the_right_tangent(error, least, most):
    assert least < taylor_test(kinked, X, V, (1 + error) * (np.sign(X) + np.cos(X)) * V) < most


def test_the_dot_test_tells_a_transpose_from_an_impostor():
    assert dot_test(Operator(lambda x: np.roll(x, 1), lambda y: np.roll(y, -1)), X) < 1e-14
    assert dot_test(Operator.symmetric(lambda x: np.roll(x, 1)), X) > 0.1


BENT = {
    "square": lambda u, bend: (np.sinh(u) + bend * u**2, np.cosh(u) + 2 * bend * u),
    "cube": lambda u, bend: (1 + u + bend * u**2 - bend**2 * u**3, 1 + 2 * bend * u - 3 * bend**2 * u**2),
    "exponential": lambda u, bend: (np.exp(np.minimum(bend * u, 50)), bend * np.exp(np.minimum(bend * u, 50))),
    "root": lambda u, bend: (np.sqrt(1 + bend * u), bend / 2 / np.sqrt(1 + bend * u)),
}


@pytest.mark.parametrize("bend", [1, 30, 500, 2000, 1e4])
@pytest.mark.parametrize("name", BENT)
def test_a_hard_bend_does_not_hide_a_wrong_tangent(name, bend):
    x, direction = np.zeros(5), np.linspace(0.5, 1, 5)

    def order(factor):
        return taylor_test(lambda u: BENT[name](u, bend)[0], x, direction, factor * BENT[name](x, bend)[1] * direction)

    assert order(1) > 1.9
    assert max(order(factor) for factor in (1.01, 0.99, 1.001, np.array([1, 1, 1.01, 1, 1]))) < 1.2


def test_a_tangent_of_zero_can_be_right():
    assert taylor_test(np.cos, np.zeros(3), np.ones(3), np.zeros(3), step=0.1) > 1.9
    assert taylor_test(lambda u: 1 + u**2, np.zeros(3), np.ones(3), np.zeros(3)) > 1.9


def test_a_kink_that_all_the_first_steps_cross_does_not_fail_a_right_tangent():
    def bent(u):
        return u + 1e4 * u**2 + 1e-3 * np.maximum(u - 1e-8, 0)

    assert taylor_test(bent, np.zeros(1), np.ones(1), np.ones(1)) > 1.9


def test_nor_does_one_that_outweighs_a_gentle_bend():
    def order(tangent):
        return taylor_test(lambda u: u + u**2 + 1e-3 * np.maximum(u - 1e-7, 0), np.zeros(1), np.ones(1), tangent)

    assert order(np.ones(1)) > 1.9 and order(np.array([0.999])) < 1.2
