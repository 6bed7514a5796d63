"""The norms in which ADMM may measure the gap between the two blocks' conductivities.

- "hessian": the weighted ERT Jacobian at the groundwater state. The groundwater block is then asked to match only what
  the survey resolves, as closely as it resolves it, and ρ = 1 is the best choice at any scale.
- "sigma": the paper's, the identity on σ. It is blind to fresh ground, where ERT is most sensitive.
- "log": the identity on log σ.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import total
from fe_swi.fem.rowwise import reshaped
from fe_swi.fem.variation import Tracked, stacked
from fe_swi.inversion.misfit import Term, on_first_rank
from fe_swi.inversion.problem import Judged, Problem

#: With an identity norm and ρ = 1, an rms gap of this many times the conductivity costs as much as a survey's noise.
_GAP = 1.0


@dataclass(frozen=True)
class Penalty:
    #: From the log conductivity of each survey to one array.
    measure: Callable[[list[Tracked]], Tracked]
    #: From that array to a residual that is shared out among the ranks.
    share: Operator
    #: How many Gauss-Newton steps the ERT block takes in a round.
    steps: int
    comm: MPI.Comm

    def term(self, fields: list[Tracked], target: Array, rho: float) -> Term:
        return Term(self.measure(fields).plus(-target).through(self.share).times(math.sqrt(rho)))

    def size(self, gap: Array) -> float:
        return math.sqrt(total(self.comm, np.square(self.share(gap)).sum()))


def penalty(problem: Problem, at: Judged) -> Penalty:
    """The norm that the options ask for, at a groundwater state."""
    grid, kind, about = problem.grid, problem.options.penalty, at.log_conductivity
    if kind == "hessian":
        share = on_first_rank(grid.comm)
        resolved = share.T.after(at.ert_jacobian)
        return Penalty(lambda fields: stacked(fields).through(resolved), share, 1, grid.comm)

    fraction, shape = grid.volumes / total(grid.comm, grid.volumes.sum()), (len(about), grid.cells)
    scales = [np.sqrt(fraction * len(survey.misfit.observed)) / _GAP for survey in problem.surveys]
    if kind == "sigma":  # relative to the first guess, so that the multiplier keeps its meaning from round to round
        scales = [scale / problem.typical_conductivity for scale in scales]

    def everywhere(fields: list[Tracked]) -> Tracked:
        if kind == "sigma":
            fields = [Tracked(np.exp(field.value), np.exp(field.value) * field.change) for field in fields]
        scaled = stacked([field.times(scale) for field, scale in zip(fields, scales, strict=True)])
        return scaled.through(reshaped(scaled.value.shape, shape))

    return Penalty(everywhere, reshaped(shape, (shape[0] * shape[1],)), 3, grid.comm)
