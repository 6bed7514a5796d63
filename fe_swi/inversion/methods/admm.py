"""The alternating direction method of multipliers, with the petrophysical law as its constraint."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
from dolfinx.fem import Function

from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import total
from fe_swi.fem.variation import Tracked, Variation
from fe_swi.inversion.fields import Fields, functions, owned, views
from fe_swi.inversion.gauss_newton import GaussNewton
from fe_swi.inversion.journal import Journal, log
from fe_swi.inversion.methods.method import Method
from fe_swi.inversion.misfit import Term
from fe_swi.inversion.objective import Point
from fe_swi.inversion.penalties import Penalty
from fe_swi.inversion.problem import Judged, Problem, Solution, State
from fe_swi.inversion.search import Loop, Search
from fe_swi.keys.kinds import Choice, Number
from fe_swi.keys.parts import key
from fe_swi.unknowns.options import WEIGHT

#: The deviation of log conductivity in the ERT block's regulariser R.
_ERT_DEVIATION = 4.0
#: The blocks agree when their gap is this share of the readings' errors.
_AGREED = 0.3


@dataclass(kw_only=True)
class _Loop(Loop):
    ert_solver: GaussNewton
    #: The geophysical block, and the Lagrange multiplier ρ Pᵀu.
    s: list[Function]
    y: list[Function]
    #: The scaled multiplier u. It lies in the range of P, which for the default P has one entry for each reading.
    multiplier: Array | float = 0.0


class Admm(Method):
    """With s the geophysical log conductivity, and p(z) that of the groundwater state, each iteration is

        s ← argmin  |ERT misfit(s)|² + β R(s − p) + ρ |P (s − p) + u|²          the geophysical block
        u ← u + P (s − p)                                                       the multiplier
        z ← argmin  |well misfit(z)|² + β |z|²    + ρ |P (s − p(z)) + u|²       the groundwater block

    These are the updates of Steklova and Haber (2016, Algorithm 1), with the multiplier's between the blocks. Each
    block takes Gauss-Newton steps. `penalty` chooses P. With a `relaxation` α, the last two updates take
    α s + (1 − α) p for s.
    """

    adaptive = takes_baseline = carries_on = True
    penalty: Literal["hessian", "log", "sigma"] = key(Choice("hessian log sigma"), "hessian")
    rho: float | None = key(WEIGHT, None)
    relaxation: float = key(Number("1", "(0, 2)"), 1.0)

    def solve(self, problem: Problem, journal: Journal) -> Solution:
        rho, alpha = self.rho or 1.0, self.relaxation
        search = _begin(problem, journal, math.sqrt(rho) if self.penalty == "hessian" else None)
        loop = search.loop
        for current in search:
            p = functions(problem.grid, current.log_conductivity, "log_conductivity")
            P = Penalty(problem, current, self.penalty, rho)
            Pp, u = P(p), loop.multiplier

            s = _ert_block(problem, loop, P, p, Pp - u)
            Ps = alpha * P(s) + (1 - alpha) * Pp
            u = u + Ps - Pp
            trial = _groundwater_block(search, P, Ps + u)

            _review(search, P, p, s, u, trial)
        return replace(loop.solution(problem.objective), fields={"ert_log_conductivity": loop.s, "multiplier": loop.y})


def _begin(problem: Problem, journal: Journal, weight: float | None) -> Search[_Loop]:
    """From s = p and y = 0, or from the checkpoint."""
    grid, zeros = problem.grid, problem.zeros(len(problem.surveys))
    s, y = functions(grid, zeros, "ert_log_conductivity"), functions(grid, zeros, "multiplier")
    z, solver, schedule = problem.zeros(problem.fields), problem.solver(), problem.schedule()
    loop = _Loop(z, solver, schedule, ert_solver=problem.ert_solver(), s=s, y=y)
    search = Search(problem, journal, "admm", loop, weight)
    if not search.resumed:
        loop.s = functions(grid, search.point.log_conductivity, "ert_log_conductivity")
        search.record(lambda: _fields(search, loop.s))
    log.info("primal: the gap between the two blocks; dual: the groundwater block's move; both in the readings' errors")
    return search


def _ert_block(problem: Problem, loop: _Loop, P: Penalty, p: list[Function], target: Array) -> list[Function]:
    """The s near p that fits the readings, with P s near `target`."""
    about, goal = views(p), loop.schedule.goal

    def objective(w: Tracked) -> list[Term]:
        s = problem.perturbed(about, w, _ERT_DEVIATION)
        return [*problem.ert_terms(s), P.term(s, target)]

    evaluate = partial(Point.of, objective, comm=problem.grid.comm)
    point = evaluate(problem.zeros(len(p)))
    for _ in range(P.steps - 1):
        point = loop.ert_solver.step(evaluate, point, goal)
    # The last step needs no solve of its own to test it, since the whole iteration is reviewed.
    w = Tracked(loop.ert_solver.propose(point, goal))
    return functions(problem.grid, problem.perturbed(about, w, _ERT_DEVIATION), "ert_log_conductivity")


class _Penalised(Point):
    """A groundwater state with the wells' misfits and the penalty."""

    def __init__(self, source: Tracked, state: State, P: Penalty, target: Array) -> None:
        super().__init__(source, [*state.terms, P.term(state.log_conductivity, target)], P.grid.comm)
        self.state = state


def _groundwater_block(search: Search[_Loop], P: Penalty, target: Array) -> Judged:
    """One step toward the state that fits the wells, with P p(z) near `target`."""
    problem, at, solver = search.problem, search.point, search.loop.solver

    def evaluate(z: Array) -> _Penalised:
        source = Tracked(z, Variation())
        return _Penalised(source, problem.groundwater(source), P, target)

    def whole_cost(trial: _Penalised) -> float:
        return Judged(problem, trial.source, trial.state).cost(solver.beta, at.weights)

    # The Hessian penalty is the ERT misfit to second order. Over a long step it strays, and the misfit itself decides.
    merit = whole_cost if P.kind == "hessian" else None
    guidance, first = search.guidance(), _Penalised(at.source, at.state, P, target)
    moved = solver.step(evaluate, first, search.loop.schedule.goal, merit, guidance)
    return Judged(problem, moved.source, moved.state)


def _review(search: Search[_Loop], P: Penalty, p: list[Function], s: list[Function], u: Array, trial: Judged) -> None:
    """Measure the residuals, and end the iteration. One that raised the cost is taken back, and the next is shorter."""
    problem, loop, current, comm = search.problem, search.loop, search.point, search.problem.grid.comm
    moved = functions(problem.grid, trial.log_conductivity, "log_conductivity")
    after, noise = P(moved), math.sqrt(problem.reading_count)
    primal, dual = P.norm(P(s) - after), P.rho * P.norm(after - P(p))
    gap = sum(np.square(np.exp(owned(a)) - np.exp(owned(b))).sum() for a, b in zip(s, moved, strict=True))

    cost, trial_cost = (point.cost(loop.solver.beta, current.weights) for point in (current, trial))
    if trial.z is current.z:  # no step lowered the cost, so the multiplier starts again
        u = 0 * u
    elif trial_cost <= cost:
        current = trial
    else:
        loop.solver.radius, u = math.sqrt(total(comm, np.square(trial.z - current.z).sum())) / 2, u / 2
    # The ERT block can always fit a little of the noise, so the primal residual need only be well within it.
    change = max(cost - trial_cost, dual**2 / P.rho, P.rho * primal**2 if primal > _AGREED * noise else 0.0)
    if search.conclude(current, change, cost):
        loop.multiplier, u = 0.0, 0 * u  # under other priors P has another range
    else:
        loop.multiplier = u
    if search.afresh:
        loop.ert_solver = problem.ert_solver()
    loop.s, loop.y = s, P.multiplier(s, u)
    norms = {"primal": primal / noise, "dual": dual / noise, "conductivity_gap": math.sqrt(total(comm, gap))}
    search.record(lambda: _fields(search, p), beta=loop.solver.beta, **norms)


def _fields(search: Search[_Loop], before: list[Function]) -> Fields:
    """Of the current state. `before` is the groundwater block as the iteration found it."""
    fields, loop, grid = search.fields(), search.loop, search.problem.grid
    pairs = {"primal": (loop.s, fields.log_conductivity), "dual": (fields.log_conductivity, before)}
    residuals = {
        name: functions(grid, (owned(a) - owned(b) for a, b in zip(*pair, strict=True)), f"{name}_residual")
        for name, pair in pairs.items()
    }
    return replace(fields, ert_log_conductivity=loop.s, multiplier=loop.y, residuals=residuals)
