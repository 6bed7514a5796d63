"""An inversion's fields as DOLFINx Functions: in its callback and its result. One test also runs on two ranks."""

from copy import deepcopy
from functools import cache

import numpy as np
import pytest
import ufl
from dolfinx import fem, io
from twins import DAY, METHODS

import fe_swi
from fe_swi.fem.variation import Tracked
from fe_swi.inversion.fields import functions, owned
from fe_swi.inversion.fitting import Fitting
from fe_swi.inversion.journal import Journal
from fe_swi.inversion.penalties import Penalty


@cache
def study():
    """A model with two surveys and four samples, and a first guess whose wedge is too short."""
    domain = fe_swi.layered_mesh([40], [4, 2], [fe_swi.Stratum("sand", 0, -10)])
    boundaries = [fe_swi.Water("west", 0.0, salinity=1.0), fe_swi.Inflow("east", 2e-7)]
    flow = fe_swi.Groundwater(fe_swi.Aquifer(domain, 2e-5, 0.3), boundaries, duration=30 * DAY, step=15 * DAY)
    electrodes = np.array([[x, 0.0, 0.0] for x in range(4, 37, 4)])
    wenner = np.array([[i, i + 3 * a, i + a, i + 2 * a] for a in (1, 2) for i in range(9 - 3 * a)])
    current = fe_swi.ResistivityModel(domain, fe_swi.Survey(electrodes, wenner), fe_swi.Ground(refinement=0.5))
    rock, points = fe_swi.Archie(0.3, 1.5, 0.05, 5.0), np.array([[x, 0, z] for x in (7, 17) for z in (-3, -9)])
    x, z = domain.grid.centres.T
    truth, guess = (0.5 - 0.5 * np.tanh((x + z * toe / 10) / 5) for toe in (25, 18))
    bare = [fe_swi.Ert(current, 15 * DAY), fe_swi.Ert(current), fe_swi.Samples(points)]
    early, late, samples = fe_swi.CoupledModel(flow, rock, bare).predict(truth)
    data = [
        fe_swi.Ert(current, values=late, errors=0.03 * abs(late)),
        fe_swi.Ert(current, 15 * DAY, values=early, errors=0.03 * abs(early)),
        fe_swi.Samples(points, values=samples, errors=0.02),
    ]
    return fe_swi.CoupledModel(flow, rock, data), guess


def every_function(fields):
    lists = fields.salinity, fields.log_conductivity, fields.ert_log_conductivity, fields.multiplier
    lists += tuple(fields.residuals.values())
    return [fields.initial, fields.final, *fields.ground.values(), *(each for found in lists for each in found)]


def test_admm_hands_out_functions_with_their_ghosts():
    (model, guess), seen = study(), []
    grid = model.domain.grid
    options = fe_swi.Options(estimate=("initial", "porosity"), max_iterations=2, uncertainty=True, rank=2)
    found = fe_swi.estimate(model, guess, "admm", options, callback=seen.append)

    assert [each.entry for each in seen] == found.history and len(seen) == 3
    member, spread = found.uncertainty.member(3), found.uncertainty.fields
    for each in (*(f for x in (*seen, found.fields) for f in every_function(x)), *member.values(), *spread.values()):
        assert np.shares_memory(owned(each), each.x.array)
        np.testing.assert_array_equal(owned(each), grid.values(each))
        np.testing.assert_array_equal(each.x.array, grid.ghosted(owned(each)))
    assert (grid.with_ghosts > grid.cells) == (grid.comm.size > 1)

    first, before, last = seen
    np.testing.assert_allclose(owned(first.initial), guess, atol=1e-3)
    assert not owned(first.multiplier[0]).any() and owned(last.multiplier[0]).any()
    np.testing.assert_allclose(owned(last.final), owned(model.groundwater.final_salinity(last.initial)), atol=0.02)
    np.testing.assert_allclose(owned(last.salinity[1]), owned(last.final))
    for i in range(2):
        s, p, earlier = (
            owned(x[i]) for x in (last.ert_log_conductivity, last.log_conductivity, before.log_conductivity)
        )
        law = fe_swi.Archie(0.3 * np.exp(owned(last.ground["porosity"])), 1.5, 0.05, 5.0)
        np.testing.assert_allclose(np.exp(p), law.conductivity(owned(last.salinity[i])))
        np.testing.assert_allclose([owned(last.residuals[x][i]) for x in ("primal", "dual")], [s - p, p - earlier])
    for result, iterate in zip(every_function(found.fields), every_function(last), strict=False):
        np.testing.assert_allclose(owned(result), owned(iterate), atol=1e-7, err_msg=result.name)

    np.testing.assert_array_equal(owned(found.fields.ground["porosity"]), found.parameters["porosity"])
    assert set(member) == {"initial", "final", "porosity"}
    np.testing.assert_array_equal(owned(member["final"]), found.uncertainty.members["final"][3])
    np.testing.assert_array_equal(owned(spread["final_sd"]), found.uncertainty.salinity_sd[1])


@pytest.mark.parametrize("kind", ["hessian", "log", "sigma"])
def test_the_multiplier_is_the_gradient_of_its_term_in_the_lagrangian(kind):
    model, guess = study()
    problem = Fitting(model, guess, fe_swi.Options(estimate=("initial",)), 0.25, None).problem
    at, grid, random = problem.judge(problem.zeros(problem.fields)), problem.grid, np.random.default_rng(0)
    penalty, s = Penalty(problem, at, kind, 3.0), functions(grid, at.log_conductivity, "s")
    u, change = random.standard_normal(penalty(s).shape), random.standard_normal((2, grid.cells))

    def term(step):
        moved = [Tracked(owned(each) + step * x) for each, x in zip(s, change, strict=True)]
        return 3.0 * np.sum(u * penalty(functions(grid, moved, "s")))

    pairs = zip(penalty.multiplier(s, u), functions(grid, change, "change"), strict=True)
    integral = fem.assemble_scalar(fem.form(sum(y * x for y, x in pairs) * ufl.dx))
    assert integral == pytest.approx((term(1e-4) - term(-1e-4)) / 2e-4, rel=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_shows_its_iterations_and_is_not_changed_by_that(method, tmp_path):
    (model, guess), options, seen = study(), fe_swi.Options(estimate=("initial",), max_iterations=1), []
    with io.XDMFFile(model.domain.mesh.comm, tmp_path / "iterations.xdmf", "w") as file:
        file.write_mesh(model.domain.mesh)

        def write(iteration):
            seen.append(iteration)
            for each in every_function(iteration):
                file.write_function(each, iteration.entry["iteration"])

        found = fe_swi.estimate(model, guess, method, options, callback=write)
    assert [each.entry for each in seen] == found.history == fe_swi.estimate(model, guess, method, options).history
    own = 0 if method in ("joint", "wells") else 2
    assert (len(seen[-1].ert_log_conductivity), len(seen[-1].multiplier)) == (own, 2 * (method == "admm"))
    np.testing.assert_allclose(owned(seen[-1].initial), owned(found.initial))
    for function, array in zip(found.fields.ert_log_conductivity[::-1], found.conductivity, strict=False):
        np.testing.assert_allclose(np.exp(owned(function)), array)


def test_a_finished_checkpoint_still_has_the_blocks():
    (model, guess), options, saved = study(), fe_swi.Options(max_iterations=2, penalty="log"), []
    whole = fe_swi.estimate(model, guess, "admm", options, Journal(lambda *state: saved.append(deepcopy(state))))
    for state in saved[-2:]:
        resumed = fe_swi.estimate(model, guess, "admm", options, Journal(saved=state))
        for one, other in zip(every_function(resumed.fields), every_function(whole.fields), strict=True):
            np.testing.assert_allclose(one.x.array, other.x.array, atol=1e-6)
