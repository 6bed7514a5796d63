"""Only structure is shared: ∇log σ × ∇ω is penalised, so the two fields have parallel contours."""

from itertools import combinations

import numpy as np

from fe_swi.fem import neighbourhood
from fe_swi.fem.parallel import total
from fe_swi.fem.rowwise import part
from fe_swi.fem.variation import Tracked
from fe_swi.inversion.descent import descend
from fe_swi.inversion.journal import Journal
from fe_swi.inversion.methods.method import Method
from fe_swi.inversion.methods.wells import from_wells
from fe_swi.inversion.misfit import Term
from fe_swi.inversion.problem import FREE_DEVIATION, Problem, Solution, State

#: The rms cross product, of changes from one cell to the next, that counts as one deviation.
_CROSSING = 0.2


class CrossGradient(Method):
    def solve(self, problem: Problem, journal: Journal) -> Solution:
        grid, first = problem.grid, from_wells(problem, journal)
        about, gradient = (
            problem.groundwater(Tracked(first)).log_conductivity,
            neighbourhood.gradient(grid, own_axes=True),
        )
        # Each axis is measured in cells. In all, the penalty weighs as much as a survey does.
        weight = np.sqrt(grid.volumes / total(grid.comm, grid.volumes.sum())) / _CROSSING

        def along_axes(field: Tracked) -> list[Tracked]:
            steps = field.through(gradient).times(grid.extents)
            return [steps.through(part(np.s_[:, axis], steps.value.shape)) for axis in range(grid.dim)]

        def cross_products(state: State, log_conductivity: list[Tracked]) -> list[Term]:
            terms = []
            for survey, one, other in zip(problem.surveys, state.salinity, log_conductivity, strict=True):
                a, b, scale = along_axes(one), along_axes(other), weight * np.sqrt(survey.size)
                for i, j in combinations(range(grid.dim), 2):
                    terms.append(Term(_product(a[i], b[j]).plus(_product(a[j], b[i]).times(-1.0)).times(scale)))
            return terms

        def own(state: State, w: Tracked) -> list[Tracked]:
            return problem.perturbed(about, w, FREE_DEVIATION)

        return descend(problem, journal, "cross-gradient", first, own, cross_products)


def _product(a: Tracked, b: Tracked) -> Tracked:
    return Tracked(a.value * b.value, a.value * b.change + b.value * a.change)
