"""Samples and heads alone."""

from fe_swi.fem.operators import Array
from fe_swi.fem.variation import Tracked
from fe_swi.inversion.journal import Journal
from fe_swi.inversion.methods.method import Method
from fe_swi.inversion.problem import Problem, Solution
from fe_swi.inversion.search import Loop, minimise


class Wells(Method):
    needs_ert, needs_wells, takes_baseline, carries_on = False, True, True, True

    def solve(self, problem: Problem, journal: Journal) -> Solution:
        loop = Loop(problem.zeros(problem.fields), problem.solver(), problem.schedule())
        return minimise(problem, lambda z: problem.groundwater(z).terms, loop, journal, "wells", problem.fields_at)


def from_wells(problem: Problem, journal: Journal) -> Array:
    """A z to start from that does not depend on Archie's law: the wells' estimate, or without them the first guess."""
    guess = problem.zeros(problem.fields)
    return Wells(problem.options).solve(problem, journal).z if problem.groundwater(Tracked(guess)).terms else guess
