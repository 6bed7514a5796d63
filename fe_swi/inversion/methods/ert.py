"""ERT alone, about the conductivity of the first guess."""

from collections.abc import Callable

from fe_swi.fem.operators import Array
from fe_swi.fem.variation import Tracked
from fe_swi.inversion.fields import Fields
from fe_swi.inversion.journal import Journal
from fe_swi.inversion.methods.method import Method
from fe_swi.inversion.problem import FREE_DEVIATION, Problem, Solution, State
from fe_swi.inversion.search import Loop, minimise


class Ert(Method):
    imaging, has_posterior = True, False

    def solve(self, problem: Problem, journal: Journal) -> Solution:
        guess = problem.zeros(problem.fields)
        state = problem.groundwater(Tracked(guess))
        about = state.log_conductivity

        def own(w: Tracked) -> list[Tracked]:
            return problem.perturbed(about, w, problem.options.deviation or FREE_DEVIATION)

        found = fit_readings(problem, journal, own, lambda w: state)
        return Solution(guess, found.reason, found.beta, log_conductivity=[s.value for s in own(Tracked(found.z))])


def fit_readings(
    problem: Problem, journal: Journal, own: Callable[[Tracked], list[Tracked]], state: Callable[[Tracked], State]
) -> Solution:
    """Find the w whose log conductivity, `own`, fits the readings. A callback is shown the `state` beside it.

    The prior of a free field is only a smoother, so β falls no further than a fit to the errors needs.
    """

    def fields(w: Array) -> Fields:
        return state(Tracked(w)).fields(problem.grid, own(Tracked(w)))

    solver = problem.ert_solver(floor=0.9 * problem.reading_count)
    loop = Loop(problem.zeros(len(problem.surveys)), solver, problem.schedule())
    return minimise(problem, lambda w: problem.ert_terms(own(w)), loop, journal, "ert", fields)
