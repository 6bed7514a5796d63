"""Archie's law as a penalty: log conductivity may depart from it by a smooth field."""

from fe_swi.fem.variation import Tracked
from fe_swi.inversion.descent import descend
from fe_swi.inversion.journal import Journal
from fe_swi.inversion.methods.method import Method
from fe_swi.inversion.methods.wells import from_wells
from fe_swi.inversion.problem import Problem, Solution, State
from fe_swi.keys.parts import key
from fe_swi.unknowns.options import PRIOR_DEVIATION


class Soft(Method):
    petrophysical_error: float = key(PRIOR_DEVIATION, 0.3)

    def solve(self, problem: Problem, journal: Journal) -> Solution:
        def own(state: State, w: Tracked) -> list[Tracked]:
            return problem.perturbed(state.log_conductivity, w, self.petrophysical_error)

        return descend(problem, journal, "soft", from_wells(problem, journal), own)
