"""The alternating direction method of multipliers, with Archie's law as its constraint.

With s the log conductivity, p(z) that of the groundwater state, and a scaled multiplier u, each round is

    s ← argmin  |ERT misfit(s)|² + β R(s − p) + ρ |P (s − p) + u|²          the ERT block
    u ← u + P (s − p)
    z ← argmin  |well misfit(z)|² + β |z|²    + ρ |P (s − p(z)) + u|²       the groundwater block

(Steklova and Haber 2016, Algorithm 1), each block by Gauss-Newton steps. `penalties` holds the choices of P. A round
that raises the cost of the groundwater state is taken back, and the next one is shorter.
"""

import math
from dataclasses import dataclass

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import total
from fe_swi.fem.variation import Tracked, Variation
from fe_swi.inversion.gauss_newton import GaussNewton, Guidance
from fe_swi.inversion.journal import Journal, log
from fe_swi.inversion.methods import departures, direct, fixed
from fe_swi.inversion.misfit import Term, chi2
from fe_swi.inversion.objective import Point
from fe_swi.inversion.penalties import Penalty, penalty
from fe_swi.inversion.problem import Judged, Problem, Solution, State
from fe_swi.inversion.release import Round
from fe_swi.inversion.schedule import Schedule
from fe_swi.inversion.start import start
from fe_swi.unknowns.leeway import Leeway

#: The deviation of log conductivity in the ERT block's regulariser R.
_ERT_DEVIATION = 4.0
#: The blocks agree when their gap is this share of the readings' errors.
_AGREED = 0.3


@dataclass
class _Loop:
    z: Array
    solver: GaussNewton
    ert_solver: GaussNewton
    schedule: Schedule
    leeway: Leeway
    multiplier: Array | float = 0.0


class _Candidate(Point):
    """A groundwater state with its own misfits, and the penalty."""

    def __init__(self, source: Tracked, state: State, penalty: Term, problem: Problem) -> None:
        super().__init__(source, [*state.terms, penalty], problem.grid.comm)
        self.state = state


def admm(problem: Problem, journal: Journal) -> Solution:
    options, comm = problem.options, problem.grid.comm
    zeros = problem.zeros(problem.fields)
    loop = _Loop(zeros, problem.solver(), problem.ert_solver(), problem.schedule(), problem.leeway)
    journal.restore("admm", loop)
    solver, schedule, rho = loop.solver, loop.schedule, options.rho or 1.0
    noise = math.sqrt(sum(len(survey.misfit.observed) for survey in problem.surveys))

    current = start(problem, solver) if schedule.best is None else problem.judge(loop.z)
    if schedule.best is None:
        loop.z = current.z
        schedule.keep(current.z, current.terms)
        journal.record("admm", loop, {"chi2": chi2(current.terms)})
    log.info("primal: the gap between the two blocks; dual: the groundwater block's move; both in the readings' errors")
    while not schedule.reason:
        p, norm = fixed(current.log_conductivity), penalty(problem, current)
        this = Round(problem, current, math.sqrt(rho) if options.penalty == "hessian" else None)
        before = norm.measure(p).value
        s = _ert_block(problem, loop, norm, p, before - loop.multiplier, rho)
        image = options.relaxation * norm.measure(s).value + (1 - options.relaxation) * before
        loop.multiplier = loop.multiplier + image - before
        moved = _groundwater_block(problem, loop, norm, current, image + loop.multiplier, rho, this.guidance())

        p = fixed(moved.state.log_conductivity)
        after = norm.measure(p).value
        primal, dual = norm.size(norm.measure(s).value - after), rho * norm.size(after - before)
        gap = sum(np.square(np.exp(one.value) - np.exp(other.value)).sum() for one, other in zip(s, p, strict=True))
        trial = Judged(problem, moved.source, moved.state)
        cost, trial_cost = (point.cost(solver.beta, current.weights) for point in (current, trial))
        if trial.z is current.z:  # the multiplier pointed nowhere useful
            loop.multiplier = 0.0
        elif trial_cost <= cost:
            current, loop.z = trial, trial.z
        else:
            solver.radius = math.sqrt(total(comm, np.square(trial.z - current.z).sum())) / 2
            loop.multiplier = loop.multiplier / 2
        # The ERT block can always fit a little of the noise, so the primal residual need only be well within it.
        change = max(cost - trial_cost, dual**2 / rho, rho * primal**2 if primal > _AGREED * noise else 0.0)
        if (concluded := this.conclude(solver, schedule, current, change, cost)) is not current:
            current, loop.z, loop.multiplier = concluded, concluded.z, 0.0
        residuals = {"primal": primal / noise, "dual": dual / noise, "conductivity_gap": math.sqrt(total(comm, gap))}
        journal.record("admm", loop, {"chi2": chi2(current.terms), "beta": solver.beta, **residuals})
    return Solution(schedule.result(), schedule.reason, solver.beta, direct(problem), solver.memory)


def _ert_block(
    problem: Problem, loop: _Loop, norm: Penalty, p: list[Tracked], target: Array, rho: float
) -> list[Tracked]:
    def objective(w: Tracked) -> list[Term]:
        s = departures(problem, p, w, _ERT_DEVIATION)
        return [*problem.ert_terms(s), norm.term(s, target, rho)]

    def evaluate(w: Array) -> Point:
        return Point.of(objective, w, problem.grid.comm)

    point = evaluate(problem.zeros(len(p)))
    for _ in range(norm.steps - 1):
        point = loop.ert_solver.step(evaluate, point, loop.schedule.goal)
    # The last step needs no solve of its own to test it, since the whole round is judged.
    return departures(problem, p, Tracked(loop.ert_solver.propose(point, loop.schedule.goal)), _ERT_DEVIATION)


def _groundwater_block(
    problem: Problem, loop: _Loop, norm: Penalty, at: Judged, target: Array, rho: float, guidance: Guidance | None
) -> _Candidate:
    def penalised(source: Tracked, state: State) -> _Candidate:
        return _Candidate(source, state, norm.term(state.log_conductivity, target, rho), problem)

    def evaluate(z: Array) -> _Candidate:
        source = Tracked(z, Variation())
        return penalised(source, problem.groundwater(source))

    def whole_cost(candidate: _Candidate) -> float:
        return Judged(problem, candidate.source, candidate.state).cost(loop.solver.beta, at.weights)

    # The Hessian penalty is the ERT misfit to second order. Over a long step it strays, and the misfit itself decides.
    merit = whole_cost if problem.options.penalty == "hessian" else None
    return loop.solver.step(evaluate, penalised(at.source, at.state), loop.schedule.goal, merit, guidance)
