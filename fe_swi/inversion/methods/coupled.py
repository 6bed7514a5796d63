"""The paper's simple approach: the wells first, and then ERT about their result, with no way back."""

from dataclasses import replace

from fe_swi.fem.variation import Tracked
from fe_swi.inversion.journal import Journal
from fe_swi.inversion.methods.ert import fit_readings
from fe_swi.inversion.methods.method import Method
from fe_swi.inversion.methods.wells import Wells
from fe_swi.inversion.problem import FREE_DEVIATION, Problem, Solution, State
from fe_swi.unknowns.bounded import Bounded


class Coupled(Method):
    needs_wells, has_posterior = True, False

    def solve(self, problem: Problem, journal: Journal) -> Solution:
        first = Wells(problem.options).solve(problem, journal)
        state = problem.groundwater(Tracked(first.z))
        about = [Bounded(salinity.value, problem.prior.surroundings(salinity.value)) for salinity in state.salinity]

        def moved(w: Tracked) -> State:
            changes = problem.smooth(w, FREE_DEVIATION)
            return replace(state, salinity=[bounded(x) for bounded, x in zip(about, changes, strict=True)])

        found = fit_readings(problem, journal, lambda w: moved(w).log_conductivity, moved)
        return replace(first, reason=found.reason, salinity=[x.value for x in moved(Tracked(found.z)).salinity])
