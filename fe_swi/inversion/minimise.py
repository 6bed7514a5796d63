"""The outer loop of every method but ADMM."""

from dataclasses import dataclass

from fe_swi.fem.operators import Array
from fe_swi.inversion.gauss_newton import GaussNewton
from fe_swi.inversion.journal import Journal
from fe_swi.inversion.misfit import chi2, excess
from fe_swi.inversion.objective import Objective, Point
from fe_swi.inversion.problem import Problem, Solution
from fe_swi.inversion.schedule import Schedule


@dataclass
class _Loop:
    z: Array
    solver: GaussNewton
    schedule: Schedule


def minimise(
    problem: Problem,
    objective: Objective,
    start: Array,
    journal: Journal,
    stage: str,
    solver: GaussNewton | None = None,
) -> Solution:
    """Gauss-Newton from `start`, until the schedule ends it."""
    loop = _Loop(start, solver or problem.solver(), problem.schedule())
    journal.restore(stage, loop)
    solver, schedule = loop.solver, loop.schedule

    def evaluate(z: Array) -> Point:
        return Point.of(objective, z, problem.grid.comm)

    point = None if schedule.reason else evaluate(loop.z)
    if point and schedule.best is None:
        schedule.keep(point.z, point.terms)
        journal.record(stage, loop, {"chi2": chi2(point.terms)})
    while point and not schedule.reason:
        point = solver.step(evaluate, point, schedule.goal)
        loop.z = point.z
        schedule.review(point.z, point.terms, solver.beta, solver.progress, point.cost(solver.beta, point.weights))
        if solver.floor and not schedule.fixed and excess(point.terms) <= 1:
            schedule.reason = "the data are fitted to within their errors"
        journal.record(stage, loop, {"chi2": chi2(point.terms), "beta": solver.beta})
    return Solution(schedule.result(), schedule.reason, solver.beta, objective, solver.memory)
