"""What a cell sees of those around it: their gradient, and their range."""

import numpy as np
from numba import njit

from fe_swi.fem.grid import Grid
from fe_swi.fem.operators import IDENTITY, Array, Operator
from fe_swi.fem.rowwise import take


def gradient(grid: Grid, own_axes: bool = False) -> Operator:
    """Cell values → their least-squares gradient (cells, dim), with a mirror image beyond each boundary facet.

    With `own_axes` it is along the grid's, as its `extents` are.
    """
    inner = ~grid.exterior[grid.cell_facets, None]
    offsets = np.where(inner, grid.ghosted(grid.centres)[grid.neighbours] - grid.centres[:, None], 2 * grid.arms)
    offsets = offsets @ grid.axes if own_axes else offsets
    weights = inner * (offsets @ np.linalg.inv(offsets.transpose(0, 2, 1) @ offsets))
    weights = np.concatenate([weights, -weights.sum(axis=1, keepdims=True)], axis=1)
    weights[np.abs(weights) < 1e-12 * np.abs(weights).max(axis=(1, 2), keepdims=True, initial=0)] = 0
    columns = np.column_stack([grid.neighbours, np.arange(grid.cells)])
    return grid.vector_operator(weights, columns, grid.with_ghosts).after(grid.ghosted)


def greatest(grid: Grid, values: Array) -> tuple[Array, Operator]:
    """The greatest value in and around each cell, and the operator that picks it.

    A simplex has few neighbours across its facets, so it looks further: about as far as a box does.
    """
    pick = IDENTITY
    for _ in range(grid.dim if grid.simplex else 1):
        values, index = _greatest(grid.ghosted(values), grid.neighbours)
        pick = take(index, grid.with_ghosts).after(grid.ghosted).after(pick)
    return values, pick


def least(grid: Grid, values: Array) -> tuple[Array, Operator]:
    negated, pick = greatest(grid, -values)
    return -negated, pick


@njit(cache=True)
def _greatest(values: Array, neighbours: Array) -> tuple[Array, Array]:
    found, index = np.empty(len(neighbours)), np.empty(len(neighbours), np.intp)
    for cell in range(len(neighbours)):
        best, value = cell, values[cell]
        for f in range(neighbours.shape[1]):
            other = neighbours[cell, f]
            best = other if values[np.uint32(other)] > value else best
            value = max(value, values[np.uint32(other)])
        found[cell], index[cell] = value, best
    return found, index
