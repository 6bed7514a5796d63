"""The ways to couple wells and ERT, other than ADMM. Each is an objective over the same blocks."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from fe_swi.fem import neighbourhood
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import total
from fe_swi.fem.rowwise import part
from fe_swi.fem.variation import Tracked, rows
from fe_swi.inversion.descent import descend
from fe_swi.inversion.gauss_newton import GaussNewton
from fe_swi.inversion.journal import Journal
from fe_swi.inversion.minimise import minimise
from fe_swi.inversion.misfit import Term, chi2
from fe_swi.inversion.objective import Objective
from fe_swi.inversion.problem import Problem, Solution, State
from fe_swi.inversion.release import Round
from fe_swi.inversion.schedule import Schedule
from fe_swi.inversion.start import start
from fe_swi.unknowns.bounded import Bounded
from fe_swi.unknowns.leeway import Leeway

#: The prior deviation of log conductivity, or of salinity's logit, where ERT estimates it freely.
FREE_DEVIATION = 1.0
#: The rms cross product, of changes from one cell to the next, that counts as one deviation.
_CROSSING = 0.2


def departures(problem: Problem, about: list[Tracked], w: Tracked, deviation: float) -> list[Tracked]:
    """Each field in `about`, plus the smooth field that its row of `w` stands for."""
    return [rows(w, i).through(problem.prior.root).times(deviation).plus(field) for i, field in enumerate(about)]


def fixed(fields: list[Tracked]) -> list[Tracked]:
    return [Tracked(field.value) for field in fields]


def direct(problem: Problem) -> Objective:
    """Both misfits, with the conductivity that the salinity gives."""

    def objective(z: Tracked) -> list[Term]:
        state = problem.groundwater(z)
        return state.terms + problem.ert_terms(state.log_conductivity)

    return objective


@dataclass
class _Joint:
    z: Array
    solver: GaussNewton
    schedule: Schedule
    leeway: Leeway


def joint(problem: Problem, journal: Journal) -> Solution:
    """Direct substitution: one Gauss-Newton problem with both misfits."""
    loop = _Joint(problem.zeros(problem.fields), problem.solver(), problem.schedule(), problem.leeway)
    journal.restore("joint", loop)
    solver, schedule = loop.solver, loop.schedule
    point = start(problem, solver) if schedule.best is None else problem.judge(loop.z)
    if schedule.best is None:
        loop.z = point.z
        schedule.keep(point.z, point.terms)
        journal.record("joint", loop, {"chi2": chi2(point.terms)})
    while not schedule.reason:
        this = Round(problem, point)
        point = solver.step(problem.judge, point, schedule.goal, guidance=this.guidance())
        point = this.conclude(solver, schedule, point, solver.progress, point.cost(solver.beta, point.weights))
        loop.z = point.z
        journal.record("joint", loop, {"chi2": chi2(point.terms), "beta": solver.beta})
    return Solution(schedule.result(), schedule.reason, solver.beta, direct(problem), solver.memory)


def wells(problem: Problem, journal: Journal) -> Solution:
    """Samples and heads alone."""
    return minimise(problem, lambda z: problem.groundwater(z).terms, problem.zeros(problem.fields), journal, "wells")


def _fit_ert(problem: Problem, objective: Objective, journal: Journal) -> Solution:
    """The prior of a free field is only a smoother, so β falls no further than a fit to the errors needs."""
    solver = problem.ert_solver(floor=0.9 * sum(len(survey.misfit.observed) for survey in problem.surveys))
    return minimise(problem, objective, problem.zeros(len(problem.surveys)), journal, "ert", solver)


def ert(problem: Problem, journal: Journal) -> Solution:
    """ERT alone, about the conductivity of the first guess."""
    guess = problem.zeros(problem.fields)
    about = fixed(problem.groundwater(Tracked(guess)).log_conductivity)

    def fields(w: Tracked) -> list[Tracked]:
        return departures(problem, about, w, problem.options.deviation or FREE_DEVIATION)

    found = _fit_ert(problem, lambda w: problem.ert_terms(fields(w)), journal)
    return Solution(guess, found.reason, found.beta, log_conductivity=[s.value for s in fields(Tracked(found.z))])


def coupled(problem: Problem, journal: Journal) -> Solution:
    """The paper's simple approach: the wells first, and then ERT about their result, with no way back."""
    first = wells(problem, journal)
    state = problem.groundwater(Tracked(first.z))
    about = [Bounded(salinity.value, problem.prior.surroundings(salinity.value)) for salinity in state.salinity]

    def salinities(w: Tracked) -> list[Tracked]:
        return [
            bounded(rows(w, i).through(problem.prior.root).times(FREE_DEVIATION)) for i, bounded in enumerate(about)
        ]

    def objective(w: Tracked) -> list[Term]:
        return problem.ert_terms([state.rock(salinity) for salinity in salinities(w)])

    found = _fit_ert(problem, objective, journal)
    return replace(first, reason=found.reason, salinity=[s.value for s in salinities(Tracked(found.z))])


def _relaxed(
    problem: Problem,
    journal: Journal,
    stage: str,
    first: Array,
    fields: Callable[[State, Tracked], list[Tracked]],
    ties: Callable[[State, list[Tracked]], list[Term]] = lambda state, log_conductivity: [],
) -> Solution:
    """ERT has its own log conductivity, `fields`, and `ties` may hold it to the groundwater state."""

    def coupling(state: State, w: Tracked) -> list[Term]:
        log_conductivity = fields(state, w)
        return problem.ert_terms(log_conductivity) + ties(state, log_conductivity)

    found, w = descend(problem, coupling, first, journal, stage)
    own = fields(problem.groundwater(Tracked(found.z)), Tracked(w))
    return replace(found, log_conductivity=[field.value for field in own])


def _from_wells(problem: Problem, journal: Journal) -> Array:
    """A start that no fault of Archie's law can have misled."""
    guess = problem.zeros(problem.fields)
    return wells(problem, journal).z if problem.groundwater(Tracked(guess)).terms else guess


def soft(problem: Problem, journal: Journal) -> Solution:
    """Archie's law as a penalty: log conductivity may depart from it by a smooth field."""

    def fields(state: State, w: Tracked) -> list[Tracked]:
        return departures(problem, state.log_conductivity, w, problem.options.petrophysical_error)

    return _relaxed(problem, journal, "soft", _from_wells(problem, journal), fields)


def cross_gradient(problem: Problem, journal: Journal) -> Solution:
    """Only structure is shared: ∇log σ × ∇ω is penalised, so the two fields have parallel contours."""
    grid, first = problem.grid, _from_wells(problem, journal)
    about, gradient = fixed(problem.groundwater(Tracked(first)).log_conductivity), neighbourhood.gradient(grid)
    # Each axis is measured in cells. In all, the penalty weighs as much as a survey does.
    weight = np.sqrt(grid.volumes / total(grid.comm, grid.volumes.sum())) / _CROSSING

    def along_axes(field: Tracked) -> list[Tracked]:
        steps = field.through(gradient).times(grid.extents)
        return [steps.through(part(np.s_[:, axis], steps.value.shape)) for axis in range(grid.dim)]

    def crossings(state: State, log_conductivity: list[Tracked]) -> list[Term]:
        terms = []
        for survey, one, other in zip(problem.surveys, state.salinity, log_conductivity, strict=True):
            a, b, scale = along_axes(one), along_axes(other), weight * np.sqrt(len(survey.misfit.observed))
            for i, j in combinations(range(grid.dim), 2):
                terms.append(Term(_product(a[i], b[j]).plus(_product(a[j], b[i]).times(-1.0)).times(scale)))
        return terms

    def fields(state: State, w: Tracked) -> list[Tracked]:
        return departures(problem, about, w, FREE_DEVIATION)

    return _relaxed(problem, journal, "cross-gradient", first, fields, crossings)


def _product(a: Tracked, b: Tracked) -> Tracked:
    return Tracked(a.value * b.value, a.value * b.change + b.value * a.change)
