"""Darcy flow with buoyancy: q = −K (∇h + (ρ − ρ_F)/ρ_F e_z) and ∇·q = sources, for the fresh-water head h.

Salinity enters only as a body force, so one factorisation serves every step, tangent and adjoint.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fe_swi.errors import InputError
from fe_swi.fem.mixed_poisson import MixedPoisson, Solution, anchor, mixed_poisson
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import total
from fe_swi.fem.rowwise import dot
from fe_swi.fem.solvers import Strategy
from fe_swi.fem.variation import FIXED, Variation
from fe_swi.groundwater.aquifer import Aquifer
from fe_swi.groundwater.forcing import Forcing, ForcingChange


@dataclass(frozen=True)
class Flow:
    head: Array
    flux: Array
    #: (δ excess density, δ forcing, δ log permeability, δ extra source) → the variations of head and flux.
    linearise: Callable[[Variation, ForcingChange, Variation, Variation], Solution]


class Darcy:
    """The flow through an aquifer whose permeability is scaled, cell by cell, by exp(`log_factor`)."""

    def __init__(self, aquifer: Aquifer, log_factor: Array | float = 0.0, strategy: Strategy = "auto") -> None:
        self.grid, self._strategy = aquifer.grid, strategy
        self.conductivity = aquifer.hydraulic_conductivity * np.exp(log_factor).reshape(-1, 1)
        self._conductance = aquifer.form.conductance(aquifer.tensor * np.exp(log_factor).reshape(-1, 1, 1))
        self._buoyancy = dot(np.einsum("cfg,cg->cf", self._conductance, aquifer.form.fall)).T
        self._problems: list[MixedPoisson] = []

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

        def linearise(d_density: Variation, d: ForcingChange, d_log_k: Variation, d_extra: Variation) -> Solution:
            d_drive = self._buoyancy(d_density)
            if d_log_k is not FIXED:  # a cell's outflows are proportional to its permeability
                d_drive = d_drive + dot(grid.outflows(solution.flux)).T(d_log_k)
            return problem.solve(d.injected - d.pumped + d_extra, d_drive, d.boundary)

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
