"""Sums down the vertical, on any mesh: the weight of the water above a cell, and the way down to the water table."""

import numpy as np
from numba import njit

from fe_swi.fem.grid import Grid
from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import largest, total
from fe_swi.fem.rowwise import gathered
from fe_swi.fem.variation import Tracked


class Columns:
    """A cell is joined to those above and below it, each by the plan area of the facet between them."""

    def __init__(self, grid: Grid) -> None:
        self._grid, inner = grid, ~grid.exterior[grid.cell_facets]
        normals = grid.normals
        plan = normals[:, :, -1] * (np.abs(normals[:, :, -1]) > 1e-6 * np.linalg.norm(normals, axis=2))
        self._up = np.maximum(plan, 0) / np.maximum(plan, 0).sum(axis=1, keepdims=True)
        self._top = (self._up * ~inner).sum(axis=1)
        down = np.maximum(-plan, 0) * inner
        self._has_floor = ~down.any(axis=1)
        self._down = down / (down.sum(axis=1) + self._has_floor)[:, None]
        rising = np.argsort(grid.centres[:, -1], kind="stable")
        self._upward = _Links(grid, self._down, rising)
        self._from_above = _Links(grid, self._up * inner, rising[::-1]).summed(np.ones(grid.cells))

    def _neighbours(self, weights: Array) -> Operator:
        grid = self._grid
        return gathered(weights, grid.neighbours, grid.with_ghosts).after(grid.ghosted)

    def _from_below(self, passed: Array) -> Operator:
        """Each cell adds the share `passed` of the sum below it."""
        return self._upward.summed(passed)

    def hydrostatic(self, level: float, excess_density: Tracked) -> Tracked:
        """The heads of water that stands at rest up to this level."""
        grid, inner = self._grid, ~self._grid.exterior[self._grid.cell_facets]
        rise, z = grid.arms[:, :, -1], grid.centres[:, -1]
        own = (self._up * inner * rise).sum(axis=1) + self._top * (level - z)
        beyond = self._neighbours(self._up * inner * (grid.ghosted(z)[grid.neighbours] - z[:, None] - rise))
        weight = excess_density.times(own).plus(excess_density.through(beyond))
        return weight.through(self._from_above).plus(np.full(grid.cells, float(level)))

    def first_met(self, values: Array, met: Array) -> Array:
        """In all of a column, the first value from the top. Each cell meets this share of what reaches it."""
        met = np.where(self._has_floor, 1, met)
        return self._from_above.apply(self._top * self._from_below(1 - met)(met * values))

    def to_water_table(self, rates: Tracked, wet: Tracked) -> Tracked:
        """Where rates that act on some cells are met. A cell meets the share wet² of them, and hands down the rest."""
        met, d_met = np.where(self._has_floor, 1, wet.value**2), (2 * wet.value * ~self._has_floor) * wet.change
        through = self._from_below(1 - met).T
        reaching = through(rates.value)
        d_reaching = through(rates.change - self._neighbours(self._down).T(reaching * d_met))
        return Tracked(met * reaching, met * d_reaching + reaching * d_met)


class _Links:
    """Each cell's neighbours that have a weight (cells, facets), in an `order` where nearly all come before it."""

    def __init__(self, grid: Grid, weights: Array, order: Array) -> None:
        self._grid, self._order, (rows, slots) = grid, order.astype(np.uint32), np.nonzero(weights[order])
        others, places = grid.neighbours[order[rows], slots].astype(np.uint32), np.full(grid.with_ghosts, grid.cells)
        self._links = np.searchsorted(rows, np.arange(grid.cells + 1)), others, weights[order[rows], slots]
        places[order] = np.arange(grid.cells)
        self._in_one_pass = not total(grid.comm, (places[others] >= rows).any())

    def summed(self, factors: Array) -> Operator:
        """b → x = b + factor · Σ weight · x of those neighbours."""
        grid, links = self._grid, (self._order, *self._links, factors)

        def apply(b: Array) -> Array:
            x, least = np.zeros(grid.with_ghosts), 1e-15 * largest(grid.comm, np.abs(b))
            while largest(grid.comm, _draw(*links, b, x)) > least and not self._in_one_pass:
                x = grid.ghosted(x[: grid.cells])
            return x[: grid.cells]

        def transpose(b: Array) -> Array:
            x, least = np.zeros(grid.cells), 1e-15 * largest(grid.comm, np.abs(b))
            while largest(grid.comm, np.abs(b)) > least:
                pending = np.pad(b, (0, grid.with_ghosts - grid.cells))
                _hand_on(*links, pending, x)
                b = grid.ghosted.transpose(pending)
            return x

        return Operator(apply, transpose)


@njit(cache=True)
def _draw(order: Array, starts: Array, others: Array, weights: Array, factors: Array, b: Array, x: Array) -> float:
    """Returns the most that an entry of x has changed."""
    most = 0.0
    for n, cell in enumerate(order):
        value = b[cell]
        for at in range(starts[n], starts[n + 1]):
            value += factors[cell] * weights[at] * x[others[at]]
        most, x[cell] = max(most, abs(value - x[cell])), value
    return most


@njit(cache=True)
def _hand_on(
    order: Array, starts: Array, others: Array, weights: Array, factors: Array, pending: Array, x: Array
) -> None:
    for n in range(len(order) - 1, -1, -1):
        cell = order[n]
        value, pending[cell] = pending[cell], 0.0
        x[cell] += value
        for at in range(starts[n], starts[n + 1]):
            pending[others[at]] += factors[cell] * weights[at] * value
