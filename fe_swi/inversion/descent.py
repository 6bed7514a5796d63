"""Block descent on the groundwater unknowns z, and on the unknowns w of a conductivity that ERT estimates itself.

Plain alternation stalls: once w fits the readings, any change of z spoils that fit. So w is eliminated from the
groundwater block (variable projection). With A the Jacobian by w of the residuals r, and a prior α|w|², the best w
leaves the misfit |(1 + A Aᵀ/α)^(−1/2) (r − A w)|², in which whatever w could mimic carries little weight.

Unless β is fixed, α follows the evidence, by MacKay's rule: it is the number of directions of w that the data
decide, over |w|².
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import total
from fe_swi.fem.variation import Tracked
from fe_swi.inversion.fields import Fields
from fe_swi.inversion.journal import Journal
from fe_swi.inversion.misfit import Term, chi2
from fe_swi.inversion.objective import Objective, Point
from fe_swi.inversion.problem import Problem, Solution, State
from fe_swi.inversion.search import Loop
from fe_swi.inversion.subspace import Curvature, Subspace

#: From a groundwater state and w, to the ERT misfit and whatever else ties the two together.
type Coupling = Callable[[State, Tracked], list[Term]]

#: The number of directions in which w is eliminated, and the ERT block's Gauss-Newton steps in a round.
_RANK, _STEPS = 80, 3
#: The range of α. Its square root divides the stated deviation of w.
_LOOSEST, _TIGHTEST = 1e-2, 1e3


@dataclass(kw_only=True)
class _Loop(Loop):
    w: Array
    alpha: float = 1.0


def descend(
    problem: Problem,
    journal: Journal,
    stage: str,
    start: Array,
    own: Callable[[State, Tracked], list[Tracked]],
    ties: Callable[[State, list[Tracked]], list[Term]] = lambda state, log_conductivity: [],
) -> Solution:
    """From z = `start` and w = 0. `own` is ERT's log conductivity, and `ties` may hold it to the groundwater state."""
    comm, solver, schedule = problem.grid.comm, problem.solver(), problem.schedule()
    loop = _Loop(start, solver, schedule, w=problem.zeros(len(problem.surveys)))
    journal.restore(stage, loop)

    def coupling(state: State, w: Tracked) -> list[Term]:
        log_conductivity = own(state, w)
        return problem.ert_terms(log_conductivity) + ties(state, log_conductivity)

    def fields() -> Fields:
        state = problem.groundwater(Tracked(loop.z))
        return state.fields(problem.grid, own(state, Tracked(loop.w)))

    def ert_block(z: Array, w: Array, steps: int) -> tuple[list[Term], Point]:
        state, inner = problem.groundwater(Tracked(z)), problem.ert_solver()
        evaluate = partial(Point.of, partial(coupling, state), comm=comm)
        point, inner.beta = evaluate(w), loop.alpha
        for _ in range(steps):
            point = inner.step(evaluate, point, loop.alpha)
        return state.terms, point

    _, point = ert_block(loop.z, loop.w, 0 if schedule.iterations else _STEPS)
    while not schedule.reason:
        modes, before = _modes(point, loop.alpha), loop.alpha
        if not schedule.fixed:
            loop.alpha = _by_evidence(before, modes, point)
        evaluate = partial(Point.of, _reduced(problem, coupling, point, modes, loop.alpha), comm=comm)
        loop.z = solver.step(evaluate, evaluate(loop.z), schedule.goal).z
        terms, point = ert_block(loop.z, point.z, _STEPS)
        loop.w = point.z
        # The readings' noise is left out of the cost: beside it, no change of the groundwater state would count.
        cost = total(comm, sum(np.square(x).sum() for x in (loop.z, *(term.residual.value for term in terms))))
        change = solver.progress if 0.5 < loop.alpha / before < 2 else math.inf
        schedule.review(np.vstack([loop.z, loop.w]), terms + point.terms, solver.beta, change, cost)
        entry = {"chi2": chi2(terms + point.terms), "beta": solver.beta, "alpha": loop.alpha}
        journal.record(stage, loop, entry, fields)
    z, w = np.split(schedule.result(), [len(start)])
    objective = _reduced(problem, coupling, point, _modes(point, loop.alpha), loop.alpha)
    reason = f"{schedule.reason} (with ERT's own conductivity)"
    found = [each.value for each in own(problem.groundwater(Tracked(z)), Tracked(w))]
    return Solution(z, reason, solver.beta, objective, solver.memory, found)


def _modes(at: Point, alpha: float) -> Curvature:
    """The leading part of A Aᵀ, by Lanczos' method."""
    direction = residual = at.weights * at.residual.value
    space = Subspace(at.jacobian.T, at.z.ravel(), residual, at.comm, _RANK)
    while space.extend(direction):
        direction = space.last_image()
    return space.curvature(Curvature.recalled(None, residual, at.comm), alpha, _RANK)


def _by_evidence(alpha: float, modes: Curvature, at: Point) -> float:
    """Where w fits only noise, MacKay's rule merely doubles α, so an increase is applied twice."""
    decided, size = np.sum(modes.eigenvalues / (modes.eigenvalues + alpha)), total(at.comm, np.square(at.z).sum())
    ratio = decided / (alpha * size) if size else 1.0
    return float(np.clip(alpha * max(ratio, min(ratio**2, 10)), _LOOSEST, _TIGHTEST))


def _reduced(problem: Problem, coupling: Coupling, at: Point, modes: Curvature, alpha: float) -> Objective:
    """The groundwater block's objective, with w eliminated within these modes."""
    comm, basis = at.comm, modes.factor / np.sqrt(modes.eigenvalues)[:, None]
    lost = 1 - np.sqrt(alpha / (alpha + modes.eigenvalues))
    weigh = Operator.symmetric(lambda r: r - (lost * total(comm, basis @ r)) @ basis)
    explained = total(comm, basis @ at.jacobian(at.z.ravel())) @ basis

    def objective(z: Tracked) -> list[Term]:
        state = problem.groundwater(z)
        residual = Point(z, coupling(state, Tracked(at.z)), comm).residual
        return [*state.terms, Term(residual.times(at.weights).plus(-explained).through(weigh))]

    return objective
