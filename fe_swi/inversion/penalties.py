"""The norms in which ADMM may measure the gap between the two blocks' conductivities.

- "hessian": the weighted ERT Jacobian at the groundwater state. The groundwater block is then asked to match only what
  the survey resolves, as closely as it resolves it, and ρ = 1 is the best choice at any scale.
- "sigma": the paper's, the identity on σ. It is blind to fresh ground, where ERT is most sensitive.
- "log": the identity on log σ.
"""

import math
from collections.abc import Sequence

import numpy as np
from dolfinx.fem import Function

from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import total
from fe_swi.fem.rowwise import reshaped
from fe_swi.fem.variation import Tracked, Variation, jacobian, rows, stacked
from fe_swi.inversion.fields import functions, owned, views
from fe_swi.inversion.misfit import Term, on_first_rank
from fe_swi.inversion.problem import Judged, Problem


class Penalty:
    """ρ |P s − target|², at a groundwater state. Calling it applies P to the log conductivities of all survey times.

    With an identity norm and ρ = 1, an rms gap as large as the conductivity costs as much as a survey's noise.
    """

    def __init__(self, problem: Problem, at: Judged, kind: str, rho: float) -> None:
        self.grid, self.kind, self.rho = (grid := problem.grid), kind, rho
        #: How many Gauss-Newton steps the ERT block takes in an iteration.
        self.steps = 1 if kind == "hessian" else 3
        self._shape = count, cells = len(problem.surveys), grid.cells
        #: From P s to a residual that is distributed over the ranks.
        self._distribute = on_first_rank(grid.comm) if kind == "hessian" else reshaped(self._shape, (count * cells,))
        if kind == "hessian":
            self._jacobian = self._distribute.T.after(at.ert_jacobian)
        else:
            fraction = grid.volumes / total(grid.comm, grid.volumes.sum())
            # σ is taken relative to the first guess, so that the multiplier keeps its meaning between iterations.
            unit = problem.typical_conductivity if kind == "sigma" else 1.0
            self._scales = [np.sqrt(fraction * survey.size) / unit for survey in problem.surveys]

    def _apply(self, fields: list[Tracked]) -> Tracked:
        if self.kind == "hessian":
            return stacked(fields).through(self._jacobian)
        if self.kind == "sigma":
            fields = [Tracked(np.exp(field.value), np.exp(field.value) * field.change) for field in fields]
        scaled = stacked([field.times(scale) for field, scale in zip(fields, self._scales, strict=True)])
        return scaled.through(reshaped(scaled.value.shape, self._shape))

    def __call__(self, fields: Sequence[Function]) -> Array:
        return self._apply(views(fields)).value

    def term(self, fields: list[Tracked], target: Array) -> Term:
        return Term(self._apply(fields).plus(-target).through(self._distribute).times(math.sqrt(self.rho)))

    def norm(self, gap: Array) -> float:
        """Of an array in the range of P."""
        return math.sqrt(total(self.grid.comm, np.square(self._distribute(gap)).sum()))

    def multiplier(self, s: Sequence[Function], u: Array) -> list[Function]:
        """The y for which ∫ y δs dx = ρ u · P δs, for every small change of s."""
        source = Tracked(np.array([owned(each) for each in s]), Variation())
        image = self._apply([rows(source, i) for i in range(len(s))]).through(self._distribute)
        gradient = jacobian(source, image).transpose(self._distribute(u))
        return functions(self.grid, self.rho * gradient / self.grid.volumes, "multiplier")
