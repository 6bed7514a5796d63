"""Sums down the vertical, on any mesh: the weight of the water above a cell, and the way down to the water table."""

import numpy as np

from fe_swi.fem.grid import Grid
from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import largest
from fe_swi.fem.variation import Tracked


class Columns:
    """A cell is joined to those above and below it, each by the plan area of the facet between them."""

    def __init__(self, grid: Grid) -> None:
        self._grid, inner = grid, ~grid.exterior[grid.cell_facets]
        normals = grid.normals
        plan = normals[:, :, -1] * (np.abs(normals[:, :, -1]) > 1e-6 * np.linalg.norm(normals, axis=2))
        self._up = np.maximum(plan, 0) / np.maximum(plan, 0).sum(axis=1, keepdims=True)
        self._top = (self._up * ~inner).sum(axis=1)
        self._from_above = self._neighbours(self._up * inner)
        down = np.maximum(-plan, 0) * inner
        self._has_floor = ~down.any(axis=1)
        self._to_below = self._neighbours(down / (down.sum(axis=1) + self._has_floor)[:, None]).T

    def _neighbours(self, weights: Array) -> Operator:
        grid = self._grid
        return Operator.matrix(grid.slot_matrix(weights, grid.neighbours, grid.with_ghosts)).after(grid.ghosted)

    def _repeated(self, once: Operator) -> Operator:
        """x + A x + A² x + …, which ends where the column does."""

        def summed(step: Operator, x: Array) -> Array:
            found, least = x, 1e-15 * largest(self._grid.comm, np.abs(x))
            while largest(self._grid.comm, np.abs(x := step.apply(x))) > least:
                found = found + x
            return found

        return Operator(lambda x: summed(once, x), lambda y: summed(once.T, y))

    def hydrostatic(self, level: float, excess_density: Tracked) -> Tracked:
        """The heads of water that stands at rest up to this level."""
        grid, inner = self._grid, ~self._grid.exterior[self._grid.cell_facets]
        rise, z = grid.arms[:, :, -1], grid.centres[:, -1]
        own = (self._up * inner * rise).sum(axis=1) + self._top * (level - z)
        beyond = self._neighbours(self._up * inner * (grid.ghosted(z)[grid.neighbours] - z[:, None] - rise))
        weight = excess_density.times(own).plus(excess_density.through(beyond))
        return weight.through(self._repeated(self._from_above)).plus(np.full(grid.cells, float(level)))

    def to_water_table(self, rates: Tracked, wet: Tracked) -> Tracked:
        """Where rates that act on some cells are met. A cell meets the share wet² of them, and hands down the rest."""
        met, d_met = np.where(self._has_floor, 1, wet.value**2), (2 * wet.value * ~self._has_floor) * wet.change
        through = self._repeated(self._to_below.after(Operator.diagonal(1 - met)))
        reaching = through(rates.value)
        d_reaching = through(rates.change - self._to_below(reaching * d_met))
        return Tracked(met * reaching, met * d_reaching + reaching * d_met)
