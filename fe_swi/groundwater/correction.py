"""Removes the volume error of a deposit, with a potential flux applied by implicit upwinding.

Deposited volumes W do not quite fill the cells. A flux G = −T ∇ψ moves each cell's excess, and

    (W + Σ G_in) c = salt + Σ G_in c_upwind.

Each c is then a mean of concentrations that were there, so bounds and constants are kept, and so is salt. A potential
flux has no cycles: in the order of falling ψ the system is triangular.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numba import njit

from fe_swi.fem.grid import Grid
from fe_swi.fem.mixed_form import two_point
from fe_swi.fem.mixed_poisson import TwoPoint, anchor
from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import largest
from fe_swi.fem.solvers import Strategy
from fe_swi.fem.variation import Variation


@dataclass(frozen=True)
class Corrected:
    concentration: Array
    #: (δ volume, δ salt, δ excess) → δ concentration
    linearise: Callable[[Variation, Variation, Variation], Variation]


class VolumeCorrection:
    """The flux follows the `tensor` of permeability, so that it does not cut through clay."""

    def __init__(self, grid: Grid, tensor: Array, strategy: Strategy) -> None:
        self._grid = grid
        conductance = two_point(grid, tensor)
        reaction = anchor(grid, conductance)
        self._potential = TwoPoint(grid, conductance, "the volume correction", None, reaction, strategy)
        self._across = self._potential.transmissibility[grid.cell_facets]

    def correct(self, volume: Array, salt: Array, excess: Array) -> Corrected:
        grid = self._grid
        level = grid.ghosted(self._potential.inverse(excess))
        order = np.argsort(level[: grid.cells]).astype(np.uint32)
        pivot = volume + _inflow(self._across, grid.neighbours, level)
        upwind = Operator(
            lambda rhs: self._sweep(rhs, pivot, level, order[::-1].copy()),
            lambda rhs: self._sweep(rhs, pivot, -level, order),
        )
        concentration = upwind(salt)

        def linearise(d_volume: Variation, d_salt: Variation, d_excess: Variation) -> Variation:
            # More flux through a facet brings the cell that it enters more of the other's concentration.
            around = grid.ghosted(concentration)[grid.neighbours]
            gain = (
                self._across * (level[grid.neighbours] > level[: grid.cells, None]) * (around - concentration[:, None])
            )
            d_level = self._potential.inverse(d_excess)
            by_neighbours = Operator.matrix(grid.slot_matrix(gain, grid.neighbours, grid.with_ghosts))
            d_brought = by_neighbours(grid.ghosted(d_level)) + (-gain.sum(axis=1)) * d_level
            return upwind(d_salt + (-concentration) * d_volume + d_brought)

        return Corrected(concentration, linearise)

    def _sweep(self, rhs: Array, pivot: Array, level: Array, order: Array) -> Array:
        """One substitution solves the system on one rank. Several repeat it until their ghosts stand still."""
        grid, x = self._grid, np.zeros(self._grid.with_ghosts)
        stale = np.ones(grid.cells, dtype=np.bool_)
        system = self._across, grid.neighbours, level, order, pivot, rhs
        _substitute(*system, x, stale, np.inf)
        if grid.comm.size == 1:
            return x
        rounding = 1e-16 * largest(grid.comm, np.abs(x))
        while True:
            before, x = x, grid.ghosted(x[: grid.cells])
            if not largest(grid.comm, np.abs(x[grid.cells :] - before[grid.cells :])) > 10 * rounding:
                return x[: grid.cells]
            stale[grid.beside_ghosts] = True
            _substitute(*system, x, stale, rounding)


@njit(cache=True)
def _inflow(across: Array, neighbours: Array, level: Array) -> Array:
    inflow = np.zeros(len(across))
    for cell in range(len(across)):
        for f in range(across.shape[1]):
            inflow[cell] += across[cell, f] * max(level[np.uint32(neighbours[cell, f])] - level[cell], 0.0)
    return inflow


@njit(cache=True, error_model="numpy")
def _substitute(
    across: Array,
    neighbours: Array,
    level: Array,
    order: Array,
    pivot: Array,
    rhs: Array,
    x: Array,
    stale: Array,
    least: float,
) -> None:
    """Update the `stale` cells, and those downwind of each that changes by more than `least`."""
    for cell in order:
        if not stale[cell]:
            continue
        value = rhs[cell]
        for f in range(across.shape[1]):
            other = np.uint32(neighbours[cell, f])
            value += across[cell, f] * max(level[other] - level[cell], 0.0) * x[other]
        value /= pivot[cell]
        if abs(value - x[cell]) > least:
            for other in neighbours[cell]:
                if other < len(order) and level[other] < level[cell]:
                    stale[other] = True
        x[cell], stale[cell] = value, False
