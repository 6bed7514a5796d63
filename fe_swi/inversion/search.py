"""The outer loops that the methods share: the schedule of β, the release of the ground, and the journal."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from fe_swi.errors import SolverError, log
from fe_swi.fem.operators import Array
from fe_swi.inversion.fields import Fields
from fe_swi.inversion.gauss_newton import GaussNewton, Guidance
from fe_swi.inversion.journal import Journal
from fe_swi.inversion.misfit import chi2, counts, excess
from fe_swi.inversion.objective import Objective, Point
from fe_swi.inversion.problem import Judged, Problem, Solution
from fe_swi.inversion.release import Round
from fe_swi.inversion.schedule import Schedule
from fe_swi.inversion.start import start
from fe_swi.unknowns.leeway import Leeway


@dataclass
class Loop:
    """The state of an outer loop. A checkpoint stores it under the names of these fields."""

    z: Array
    solver: GaussNewton
    schedule: Schedule
    leeway: Leeway | None = None

    def solution(self, objective: Objective) -> Solution:
        return Solution(self.schedule.result(), self.schedule.reason, self.solver.beta, objective, self.solver.memory)


def minimise(
    problem: Problem, objective: Objective, loop: Loop, journal: Journal, stage: str, fields: Callable[[Array], Fields]
) -> Solution:
    """Gauss-Newton under fixed priors, from the loop's z until its schedule ends. `fields` says what a z stands for."""
    journal.restore(stage, loop)
    solver, schedule, evaluate = loop.solver, loop.schedule, partial(Point.of, objective, comm=problem.grid.comm)
    point = carry_on(problem, solver, evaluate) if schedule.best is None else None
    point = point or (None if schedule.reason else evaluate(loop.z))
    if point and schedule.best is None:
        loop.z = point.z
        schedule.keep(point.z, point.terms)
        journal.record(stage, loop, {"chi2": chi2(point.terms)}, lambda: fields(loop.z))
    while point and not schedule.reason:
        point = solver.step(evaluate, point, schedule.goal)
        loop.z = point.z
        schedule.review(point.z, point.terms, solver.beta, solver.progress, point.cost(solver.beta, point.weights))
        if solver.floor and not schedule.fixed and excess(point.terms) <= 1:
            schedule.reason = "the data are fitted to within their errors"
        journal.record(stage, loop, {"chi2": chi2(point.terms), "beta": solver.beta}, lambda: fields(loop.z))
    return loop.solution(objective)


def carry_on[P: Point](problem: Problem, solver: GaussNewton, evaluate: Callable[[Array], P]) -> P | None:
    """Where an earlier search ended, with the solver and the leeway as they were; None if the first guess is better."""
    earlier, leeway, options = problem.earlier, problem.leeway, problem.options
    if earlier is None:
        return None
    fresh, before = evaluate(np.zeros_like(earlier.z)), (leeway.scales, leeway.repeated)
    leeway.scales = dict(earlier.scales)
    if problem.repeats and options.repeated_error is None:
        leeway.repeated = earlier.repeated
    with suppress(SolverError):
        if _doubt(point := evaluate(earlier.z)) <= _doubt(fresh):
            solver.beta = options.beta or max(problem.noise(point) / 2, 1.0)
            solver.memory = earlier.memory if solver.remember else None
            return point
    leeway.scales, leeway.repeated = before
    log.warning("the first guess fits this case better than the earlier result does, so the search begins anew")
    return None


def _doubt(at: Point) -> float:
    """The misfit, counted so that no one kind of data can outweigh the rest."""
    sizes = counts(at.terms)
    return sum(sizes[kind] * np.log1p(x) for kind, x in chi2(at.terms, weighted=True).items())


def _first_point(problem: Problem, solver: GaussNewton) -> Judged:
    return carry_on(problem, solver, problem.judge) or start(problem, solver)


class Search[L: Loop]:
    """The bookkeeping of a method that fits one groundwater state to all data, with priors that follow the data.

    It starts, or resumes, on construction. Iterating over it gives the current point until the schedule ends.
    `weight` is the factor on the readings' residual in the method's steps, or None if they do not use that residual.
    """

    def __init__(self, problem: Problem, journal: Journal, stage: str, loop: L, weight: float | None = 1.0) -> None:
        self.problem, self.loop, self._journal, self._stage, self._weight = problem, loop, journal, stage, weight
        loop.leeway = problem.leeway
        journal.restore(stage, loop)
        self.resumed = loop.schedule.best is not None
        self.point = problem.judge(loop.z) if self.resumed else _first_point(problem, loop.solver)
        if not self.resumed:
            loop.z = self.point.z
            loop.schedule.keep(loop.z, self.point.terms)

    def __iter__(self) -> Iterator[Judged]:
        while not self.loop.schedule.reason:
            self._round = Round(self.problem, self.point, self._weight)
            yield self.point

    def guidance(self) -> Guidance | None:
        """The directions that this iteration's step is given, and the unknowns that it holds."""
        return self._round.guidance()

    def conclude(self, reached: Judged, change: float, cost: float) -> bool:
        """End an iteration that could change the `cost` by `change`. Returns whether the priors have now changed."""
        self.point = self._round.conclude(self.loop.solver, self.loop.schedule, reached, change, cost)
        self.loop.z = self.point.z
        return self.point is not reached

    @property
    def afresh(self) -> bool:
        """Whether the iteration that has ended refuted the stated ground, so that the search begins again."""
        return self._round.afresh

    def record(self, fields: Callable[[], Fields] | None = None, **figures: float) -> None:
        """Enter the current point in the journal."""
        entry = {"chi2": chi2(self.point.terms), **figures}
        self._journal.record(self._stage, self.loop, entry, fields or self.fields)

    def fields(self) -> Fields:
        return self.point.state.fields(self.problem.grid)
