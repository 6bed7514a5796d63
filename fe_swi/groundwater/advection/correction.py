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

from fe_swi.fem.mixed_form import two_point
from fe_swi.fem.mixed_poisson import TwoPoint, anchor
from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import largest
from fe_swi.fem.rowwise import dot, gathered
from fe_swi.fem.variation import FIXED, Variation
from fe_swi.groundwater.aquifer import Aquifer
from fe_swi.solvers.linear import Strategy
from fe_swi.solvers.precision import stored

#: The share of the volume error that an iterative solver may leave.
_CLOSURE = 1e-8


@dataclass(frozen=True)
class Corrected:
    concentration: Array
    #: (δ volume, δ salt, δ excess, δ log transmissibility) → δ concentration
    linearise: Callable[[Variation, Variation, Variation, Variation], Variation]


class VolumeCorrection:
    """The flux follows the permeability, so that it does not cut through clay."""

    def __init__(self, aquifer: Aquifer, strategy: Strategy) -> None:
        grid = self._grid = aquifer.grid
        self._aquifer, conductance = aquifer, two_point(grid, aquifer.tensor())
        reaction = anchor(grid, conductance)
        self._potential = TwoPoint(
            grid, conductance, "the volume correction", None, reaction, strategy, tolerance=_CLOSURE
        )
        self._across = self._potential.transmissibility[grid.cell_facets]

    def linearise_transmissibility(self, d_permeability: Variation, d_anisotropy: Variation) -> Variation:
        """The change in its logarithm, on each facet."""
        grid, conductance = self._grid, self._potential.conductance
        d_slots = dot(np.ones(conductance.shape)).T(d_permeability)
        if d_anisotropy is not FIXED:
            vertical = two_point(grid, self._aquifer.across)
            d_slots = d_slots + dot(vertical / conductance).T(d_anisotropy)
        if d_slots is FIXED:
            return FIXED
        shares = self._potential.transmissibility / grid.ghosted(conductance).ravel()[grid.facet_slots]
        return grid.facet_sum(*shares, slots=True)(d_slots)  # type: ignore[no-any-return,misc]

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

        def linearise(d_volume: Variation, d_salt: Variation, d_excess: Variation, d_log_t: Variation) -> Variation:
            # More flux through a facet brings the cell that it enters more of the other's concentration.
            around = grid.ghosted(concentration)[grid.neighbours]
            gain = (
                self._across * (level[grid.neighbours] > level[: grid.cells, None]) * (around - concentration[:, None])
            )
            if d_log_t is not FIXED:
                rise = level[grid.neighbours] - level[: grid.cells, None]
                inflow, brought = (
                    gathered(stored(x * rise), grid.cell_facets, grid.facets) for x in (self._across, gain)
                )
                d_excess, d_salt = d_excess + inflow(d_log_t), d_salt + brought(d_log_t)
            d_level = self._potential.inverse(d_excess)
            by_neighbours = gathered(gain := stored(gain), grid.neighbours, grid.with_ghosts)
            d_brought = by_neighbours(grid.ghosted(d_level)) + (-gain.sum(axis=1, dtype=float)) * d_level
            solve = _packed(self._across, grid.neighbours, level, order, pivot) if grid.comm.size == 1 else upwind
            return solve(d_salt + (-concentration) * d_volume + d_brought)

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


def _packed(across: Array, neighbours: Array, level: Array, order: Array, pivot: Array) -> Operator:
    """The upwind solve on one rank, for many sweeps: its entries lie in memory in the order in which they are used."""
    system = (*_pack(across, neighbours, level, order), 1 / pivot)
    return Operator(lambda rhs: _downwind(*system, rhs), lambda rhs: _upwind(*system, rhs))


@njit(cache=True)
def _pack(across: Array, neighbours: Array, level: Array, order: Array) -> tuple[Array, Array, Array]:
    """For each flux, by falling level of the cell that it enters: that cell, the one that it leaves, and its size."""
    size, count = across.size // 2 + 1, 0
    into, out_of, flux = np.empty(size, np.uint32), np.empty(size, np.uint32), np.empty(size)
    for cell in order[::-1]:
        for f in range(across.shape[1]):
            other = np.uint32(neighbours[cell, f])
            into[count], out_of[count], flux[count] = cell, other, across[cell, f] * (level[other] - level[cell])
            count += level[other] > level[cell]
    return into[:count], out_of[:count], flux[:count]


@njit(cache=True)
def _downwind(into: Array, out_of: Array, flux: Array, scale: Array, rhs: Array) -> Array:
    x = rhs * scale
    for k in range(len(flux)):
        x[into[k]] += scale[into[k]] * flux[k] * x[out_of[k]]
    return x


@njit(cache=True)
def _upwind(into: Array, out_of: Array, flux: Array, scale: Array, rhs: Array) -> Array:
    x = rhs * scale
    for k in range(len(flux) - 1, -1, -1):
        x[out_of[k]] += scale[out_of[k]] * flux[k] * x[into[k]]
    return x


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
