"""Darcy flow with buoyancy: q = −K (∇h + (ρ − ρ_F)/ρ_F e_z) and ∇·q = sources, for the fresh-water head h.

Salinity enters only as a body force, so one factorisation serves every step, tangent and adjoint.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fe_swi.errors import InputError
from fe_swi.fem.mixed_poisson import MixedPoisson, Solution, anchor, mixed_poisson
from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import total
from fe_swi.fem.rowwise import blocks, dot
from fe_swi.fem.variation import FIXED, Variation
from fe_swi.groundwater.aquifer import Aquifer
from fe_swi.groundwater.change import Change
from fe_swi.groundwater.forcing import Forcing
from fe_swi.solvers.linear import Strategy


@dataclass(frozen=True)
class Flow:
    head: Array
    flux: Array
    #: (δ excess density, δ forcing and ground, δ extra source) → the variations of head and flux.
    linearise: Callable[[Variation, Change, Variation], Solution]


class Darcy:
    """The flow through an aquifer. Its cell matrices are assembled, unless the `conductance` is known."""

    def __init__(self, aquifer: Aquifer, strategy: Strategy = "auto", conductance: Array | None = None) -> None:
        self.grid, self._aquifer, self._strategy = aquifer.grid, aquifer, strategy
        self._conductance = aquifer.form.conductance(aquifer.tensor) if conductance is None else conductance
        self._buoyancy = dot(np.einsum("cfg,cg->cf", self._conductance, aquifer.form.fall)).T
        self._problems: list[MixedPoisson] = []

    @cached_property
    def _vertical_part(self) -> Operator:
        """A cell's outflows → the part of them that its vertical conductivity carries."""
        vertical = self._aquifer.form.conductance(self._aquifer.vertical_tensor)
        return blocks(np.linalg.solve(self._conductance, vertical).transpose(0, 2, 1))

    def _problem(self, wet: Array) -> MixedPoisson:
        """A changing level wets other facets, and each set of them has its own factorisation."""
        grid = self.grid
        for problem in self._problems:
            if not total(grid.comm, not np.array_equal(problem.held, wet)):
                return problem
        reaction = 0.0 if total(grid.comm, wet.any()) else anchor(grid, self._conductance)
        problem = mixed_poisson(grid, self._conductance, "flow", wet, reaction, self._strategy)
        self._problems = [problem, *self._problems[:7]]
        return problem

    def solve(self, excess_density: Array, forcing: Forcing, extra_source: Array | float = 0.0) -> Flow:
        grid, problem = self.grid, self._problem(forcing.wet)
        source = forcing.injected - forcing.pumped + extra_source
        solution = problem.solve(source, self._buoyancy(excess_density), forcing.boundary)

        def linearise(d_density: Variation, d: Change, d_extra: Variation) -> Solution:
            d_drive = self._buoyancy(d_density)
            if d.permeability is not FIXED:  # a cell's outflows are proportional to its permeability
                d_drive = d_drive + dot(grid.outflows(solution.flux)).T(d.permeability)
            if d.anisotropy is not FIXED:
                d_drive = d_drive + dot(self._vertical_part(grid.outflows(solution.flux))).T(d.anisotropy)
            return problem.solve(d.forcing.injected - d.forcing.pumped + d_extra, d_drive, d.forcing.boundary)

        return Flow(solution.potential, solution.flux, linearise)


def require_outlet(aquifer: Aquifer, forcing: Forcing, time: float) -> None:
    """Water is incompressible, so what goes in must come out."""
    comm = aquifer.grid.comm
    if total(comm, forcing.wet.any()):
        return
    rates = np.concatenate([forcing.injected, -forcing.pumped, -forcing.boundary])
    net, gross = total(comm, np.array([rates.sum(), np.abs(rates).sum()]))
    if abs(net) > 1e-12 * gross:
        raise InputError(
            f"at {time:g} s, inflow and wells add a net {net:g} m³/s, and no boundary is under water to balance it; "
            'add a boundary of type "water", or raise its level'
        )
