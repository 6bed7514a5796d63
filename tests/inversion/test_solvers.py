"""Gauss-Newton, the methods and the posterior on made-up models, against dense linear algebra."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.stats import multivariate_normal
from twins import METHODS

from fe_swi.errors import SolverError
from fe_swi.fem.checks import dot_test, taylor_test
from fe_swi.fem.operators import Operator
from fe_swi.fem.variation import Tracked, rows
from fe_swi.inversion import evidence
from fe_swi.inversion.gauss_newton import GaussNewton, Guidance
from fe_swi.inversion.journal import Journal
from fe_swi.inversion.laplace import Posterior
from fe_swi.inversion.members import Draw, Members
from fe_swi.inversion.methods import method_class
from fe_swi.inversion.misfit import Misfit
from fe_swi.inversion.objective import Point
from fe_swi.inversion.options import Options
from fe_swi.inversion.problem import Problem, State, Survey
from fe_swi.inversion.subspace import Curvature, Directions, Subspace
from fe_swi.mesh.layered import Stratum, layered_mesh
from fe_swi.unknowns.priors import SmoothPrior

CELLS = 48


def solve(method, problem):
    return method_class(method)(problem.options).solve(problem, Journal())


class Linear:
    """The salinity is z itself, and so is the log conductivity. Five samples and fifteen readings are linear in it."""

    def __init__(self):
        random = np.random.default_rng(0)
        domain = layered_mesh([8, 6], [2, 2, 1], [Stratum("sand", 0, -4)])
        self.comm, self.matrix = (
            domain.mesh.comm,
            random.standard_normal((20, CELLS)) * np.geomspace(3, 0.1, 20)[:, None],
        )
        self.data = self.matrix @ random.standard_normal(CELLS) + random.standard_normal(20)
        self.wells, self.ert = slice(0, None, 4), np.arange(20) % 4 > 0
        self.samples = Misfit("samples", self.data[self.wells], np.ones(5))
        readings = Operator.matrix(self.matrix[self.ert])
        survey = Survey(lambda s: s.through(readings), [Misfit("ert", self.data[self.ert], np.ones(15))])
        self.problem = Problem(domain.grid, 1, self.state, [survey], SmoothPrior(domain, (2, 1)), Options(beta=2.0))
        self.precision = self.matrix.T @ self.matrix + 2 * np.eye(CELLS)
        self.best = np.linalg.solve(self.precision, self.matrix.T @ self.data)

    def state(self, z):
        salinity = rows(z, 0)
        sampled = salinity.through(Operator.matrix(self.matrix[self.wells]))
        return State([self.samples.term(sampled, self.comm)], [salinity], lambda salinity: salinity)

    def at(self, z):
        return Point.of(self.problem.objective, z.reshape(1, CELLS), self.comm)

    def cost(self, z):
        return np.square(self.matrix @ z - self.data).sum() + 2 * z @ z


@pytest.fixture(scope="module")
def linear():
    return Linear()


def test_the_subspace_gives_the_exact_step_for_any_weight_and_radius(linear):
    z = np.cos(np.arange(CELLS))
    point = linear.at(z)
    space = Subspace(point.jacobian, point.residual.value, z, linear.comm, CELLS)
    for direction in np.eye(CELLS):
        assert space.extend(direction)
    assert not space.extend(z)
    coefficients, _ = space.coefficients(2.0)
    np.testing.assert_allclose(z + space.step(coefficients), linear.best, atol=1e-10)
    assert np.dot(space.predict(coefficients), [1, 2]) == pytest.approx(linear.cost(linear.best))

    coefficients, damping = space.coefficients(2.0, radius=0.5)
    damped = np.linalg.solve(linear.precision + damping * np.eye(CELLS), linear.precision @ (linear.best - z))
    np.testing.assert_allclose(space.step(coefficients), damped, atol=1e-10)
    assert np.linalg.norm(damped) == pytest.approx(0.5, rel=0.011)


def test_gauss_newton_descends_to_the_dense_solution(linear):
    solver, point, costs = GaussNewton(2.0), linear.at(np.zeros(CELLS)), []
    for _ in range(15):
        point = solver.step(linear.at, point, 2.0)
        costs.append(linear.cost(point.z[0]))
    assert np.diff(costs).max() <= 1e-12
    np.testing.assert_allclose(point.z[0], linear.best, atol=1e-4)


@pytest.mark.parametrize("method", ["admm", "joint"])
def test_both_couplings_stop_within_the_noise_of_the_least_cost(linear, method):
    found, least = solve(method, linear.problem), linear.cost(linear.best)
    assert linear.cost(found.z[0]) - least < np.sqrt(2 * least)


def test_the_posterior_is_the_inverse_of_the_dense_hessian(linear):
    z, units = linear.best[None], np.eye(CELLS)
    prior = Posterior(z, 2.0, Curvature.recalled(None, z, linear.comm), linear.comm)
    low, full = (prior.along(linear.at(z), units[:count]) for count in (3, CELLS))
    covariances = [posterior.covariance(units) for posterior in (prior, low, full)]
    np.testing.assert_allclose(covariances[2], np.linalg.inv(linear.precision), atol=1e-9)
    assert np.all(np.diff([np.diag(each) for each in covariances], axis=0) <= 1e-12)


def test_a_linear_models_members_have_the_posteriors_covariance(linear):
    z, units = linear.best[None], np.eye(CELLS + 20)
    prior = Posterior(z, 2.0, Curvature.recalled(None, z, linear.comm), linear.comm)

    def draw(k):
        return Draw(units[k, :CELLS] / np.sqrt(2), units[k, CELLS:])

    members = Members(prior, linear.at(z), draw, 40, None)
    root = np.array([members.linear(k)[0] for k in range(len(units))])
    np.testing.assert_allclose(root.T @ root, np.linalg.inv(linear.precision), atol=1e-6)


def test_a_member_that_cannot_be_fitted_is_the_estimate_and_warns(linear, caplog):
    z = linear.best[None]
    prior = Posterior(z, 2.0, Curvature.recalled(None, z, linear.comm), linear.comm)
    members = Members(prior, linear.at(z), lambda k: Draw(np.cos(np.arange(CELLS)), np.zeros(20)), 20, None)

    def unsolvable(z):
        raise SolverError("the flow diverged")

    fitted = members.fitted(0, linear.at, lambda z: Point(z, linear.problem.objective(z), linear.comm).residual)
    assert np.abs(fitted.z - z).max() > 0.1 and not caplog.text
    np.testing.assert_array_equal(members.fitted(2, linear.at, unsolvable).z, z)
    assert "member 3 could not be fitted" in caplog.text


def test_given_directions_join_the_search(linear):
    """Half of the unknowns move along given directions, four are held, and the search finds the rest."""
    point, half, held = linear.at(np.zeros(CELLS)), np.arange(CELLS // 2), np.arange(CELLS) >= CELLS - 4
    images = np.array([point.jacobian(unit) for unit in np.eye(CELLS)[half]])
    guidance = Guidance((Directions(half, np.eye(len(half)), images),), held)
    solver = GaussNewton(2.0, remember=True)
    point = solver.step(linear.at, point, 2.0, guidance=guidance)
    best = np.linalg.solve(linear.precision[:-4, :-4], linear.matrix[:, :-4].T @ linear.data)
    assert not point.z[0, held].any() and solver.sweeps < 15
    assert linear.cost(point.z[0]) < 1.001 * linear.cost(np.append(best, np.zeros(4)))


def test_the_evidence_is_the_dense_marginal_likelihood(linear):
    z, where = np.cos(np.arange(CELLS)), np.arange(0, CELLS, 3)
    point = linear.at(z)
    space = Subspace(point.jacobian, point.residual.value, z, linear.comm, CELLS)
    curvature = Curvature.of(linear.matrix, linear.comm, 0, CELLS)
    noise = curvature.eigenvalues.min()
    measured = evidence.from_curvature(curvature, space, {"some": where}, {"some": 1.0}, noise, linear.comm)

    rest = np.setdiff1d(np.arange(CELLS), where)
    for i in rest:
        space.extend(np.eye(CELLS)[i])
    given = Directions(where, np.eye(len(where)), np.array([point.jacobian(unit) for unit in np.eye(CELLS)[where]]))
    static = evidence.from_directions(["some"], [given], space, {"some": 1.0}, noise, linear.comm)

    def dense(scale):
        scaled = linear.matrix * np.where(np.isin(np.arange(CELLS), where), scale, 1)
        return multivariate_normal(cov=scaled @ scaled.T + noise * np.eye(20)).logpdf(linear.data)

    for found, scale in product((measured, static), (0.01, 0.5, 4)):
        assert found({"some": scale})[0] - found({"some": 1})[0] == pytest.approx(dense(scale) - dense(1), rel=1e-6)


@pytest.mark.parametrize(
    ("method", "penalty"), [*((m, "hessian") for m in METHODS), ("admm", "log"), ("admm", "sigma")]
)
def test_every_objective_of_every_method_has_an_exact_jacobian(linear, monkeypatch, method, penalty):
    def curved(z):
        state = linear.state(z)
        value, change = state.salinity[0]
        return replace(state, salinity=[Tracked(0.5 + 0.4 * np.sin(value), 0.4 * np.cos(value) * change)])

    problem = replace(linear.problem, groundwater=curved, options=Options(max_iterations=2, penalty=penalty))
    met, point_of = {None: (problem.objective, np.ones((1, CELLS)))} if method == "joint" else {}, Point.of

    def noting(objective, z, comm):
        met[getattr(objective, "func", objective).__code__] = objective, z
        return point_of(objective, z, comm)

    monkeypatch.setattr(Point, "of", noting)
    solve(method, problem)
    assert met
    for objective, z in met.values():

        def residual(x, objective=objective, shape=z.shape):
            return point_of(objective, x.reshape(shape), linear.comm).residual.value

        jacobian, direction = point_of(objective, z, linear.comm).jacobian, np.cos(np.arange(z.size))
        x, tangent = z.ravel(), jacobian(direction)
        assert dot_test(jacobian, direction) < 1e-12
        straight = np.allclose(residual(x + direction) - residual(x), tangent, rtol=1e-9, atol=1e-9)
        assert straight or taylor_test(residual, x, direction, tangent, step=1e-3) > 1.95
