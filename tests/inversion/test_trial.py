"""The trial of the stated ground, on a linear model whose unknowns are a first guess's error and one stated number."""

import copy
import logging
from dataclasses import replace

import numpy as np
import pytest

from fe_swi.fem.operators import Operator
from fe_swi.fem.variation import rows
from fe_swi.inversion.gauss_newton import GaussNewton
from fe_swi.inversion.journal import Journal
from fe_swi.inversion.methods import method_class
from fe_swi.inversion.misfit import Misfit, chi2
from fe_swi.inversion.options import Options
from fe_swi.inversion.problem import Problem, State, Survey
from fe_swi.inversion.release import made_up_for
from fe_swi.mesh.layered import Stratum, layered_mesh
from fe_swi.unknowns.leeway import HELD, Cause, Leeway
from fe_swi.unknowns.priors import SmoothPrior

CELLS, READINGS = 12, 400
AGAIN, ONWARD = "the search begins again", "the search goes on with it free"

pytestmark = pytest.mark.parametrize("method", ["admm", "joint"])


@pytest.fixture(scope="module")
def domain():
    return layered_mesh([4, 6], [2, 2, 1], [Stratum("sand", 0, -2)])


def posed(domain, number, mimicked=False, strides=()):
    """The first unknown is the stated one, and is truly `number`. If `mimicked`, the others can do all that it does."""
    random = np.random.default_rng(0)
    matrix, true = random.standard_normal((READINGS, CELLS)), np.append(number, random.standard_normal(CELLS - 1))
    matrix[:, 0] = matrix[:, 1:].sum(axis=1) if mimicked else 10 * matrix[:, 0]
    data, readings = matrix @ true + random.standard_normal(READINGS), Operator.matrix(matrix)
    causes = {
        "first guess": Cause(np.arange(1, CELLS), (0.5, 1.0, 2.0)),
        "rates": Cause(np.arange(1), (HELD, 1.0), stated=True),
    }
    leeway = Leeway(dict.fromkeys(causes, 1.0))

    def state(z):
        scales = np.repeat([leeway.scales["rates"], leeway.scales["first guess"]], [1, CELLS - 1])
        return State([], [rows(z, 0).times(scales)], lambda salinity: salinity)

    survey = Survey(lambda s: s.through(readings), [Misfit("ert", data, np.ones(READINGS))])
    prior = SmoothPrior(domain, (2, 1))
    return Problem(domain.grid, 1, state, [survey], prior, Options(), causes, leeway, strides=strides)


def solve(method, problem, journal=None):
    """The estimate of the stated number."""
    solution = method_class(method)(problem.options).solve(problem, journal or Journal())
    assert solution.reason.startswith("the data are fitted")
    return solution.z[0, 0] * problem.leeway.scales["rates"]


@pytest.mark.parametrize("mimicked", [False, True])
def test_a_right_number_stands_although_the_first_guess_is_wrong(domain, method, mimicked, caplog):
    caplog.set_level(logging.INFO, "fe_swi")
    assert solve(method, posed(domain, 0.0, mimicked)) == 0
    assert AGAIN not in caplog.text and "ask for" not in caplog.text


@pytest.mark.parametrize("mimicked", [False, True], ids=["by the misfit", "by the evidence"])
def test_a_wrong_number_is_refuted(domain, method, mimicked, caplog):
    caplog.set_level(logging.INFO, "fe_swi")
    assert solve(method, posed(domain, 3.0, mimicked)) == pytest.approx(3, abs=0.6 if mimicked else 0.02)
    assert (caplog.text.count(AGAIN), caplog.text.count(ONWARD)) == (not mimicked, mimicked)


def test_a_number_that_strides_refute_gets_no_trial(domain, method, caplog):
    caplog.set_level(logging.INFO, "fe_swi")
    assert solve(method, posed(domain, 2.0, strides=[np.eye(1, CELLS)])) == pytest.approx(2, abs=0.02)
    assert AGAIN not in caplog.text


def test_the_first_guess_takes_over_the_work_of_a_number_that_is_held(domain, method):
    problem = replace(posed(domain, 3.0, mimicked=True), options=Options(max_iterations=9))
    z = method_class(method)(problem.options).solve(problem, Journal()).z
    jacobian = problem.judge(z).jacobian
    solver = GaussNewton(1.0, memory=np.array([jacobian.transpose(row) for row in np.eye(READINGS)])[:, None])
    eased, others = made_up_for(problem, problem.leeway.scales | {"rates": HELD}, z, solver), np.arange(CELLS) > 0
    fits = [chi2(problem.judge(each).terms)["ert"] for each in (z, others * eased, others * z)]
    assert fits[1] == pytest.approx(fits[0], rel=0.01) and fits[2] > 50


def test_a_short_search_spends_nothing_on_a_trial(domain, method):
    problem, journal = replace(posed(domain, 3.0), options=Options(max_iterations=2)), Journal()
    solution = method_class(method)(problem.options).solve(problem, journal)
    assert solution.z[0, 0] == pytest.approx(3, abs=0.05) and len(journal.history) == 3


@pytest.mark.parametrize("mimicked", [False, True])
def test_it_resumes_before_and_after_the_refutation(domain, method, mimicked):
    saved = []
    whole = solve(method, posed(domain, 3.0, mimicked), Journal(lambda *state: saved.append(copy.deepcopy(state))))
    for state in saved:
        assert solve(method, posed(domain, 3.0, mimicked), Journal(saved=state)) == pytest.approx(whole, rel=1e-9)
