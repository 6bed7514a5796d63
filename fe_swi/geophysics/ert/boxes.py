"""From the conductivity of the aquifer's cells to that of all the ground, on a grid of boxes."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from fe_swi.fem.operators import Array, Operator
from fe_swi.fem.parallel import summed, total
from fe_swi.fem.points import locate
from fe_swi.geophysics.ert.elements import distinct_rows
from fe_swi.geophysics.ert.ground import Ground
from fe_swi.geophysics.ert.terrain import Terrain


class Boxes:
    """The boxes between the terrain's planes, and one more at each end of each axis for all that lies beyond.

    A box takes the mean by volume of the aquifer cells whose centres it holds, or else the cell that holds its own.
    Arrays over boxes are flat, with the last axis fastest, and are the same on every rank.
    """

    def __init__(self, terrain: Terrain, ground: Ground, anisotropy: Array | None) -> None:
        grid, planes = terrain.grid, terrain.planes
        self._edges = [np.concatenate([[-np.inf], along, [np.inf]]) for along in planes]
        inner = tuple(len(along) - 1 for along in planes)
        count = int(np.prod(inner))
        centres = terrain.to_grid(grid.centres).T
        index = [np.searchsorted(along[1:-1], at) for along, at in zip(planes, centres, strict=True)]
        box, cell, weight = np.ravel_multi_index(index, inner), np.arange(grid.cells), grid.volumes
        filled = total(grid.comm, np.bincount(box, weight, count))
        if not all(terrain.aligned):
            empty = np.flatnonzero(filled == 0)
            middles = [(p[1:] + p[:-1])[i] / 2 for p, i in zip(planes, np.unravel_index(empty, inner), strict=True)]
            located = locate(grid.mesh, terrain.to_mesh(np.column_stack(middles)))
            mine = located.cell >= 0
            box, cell = np.append(box, empty[mine]), np.append(cell, located.cell[mine])
            weight = np.append(weight, np.ones(mine.sum()))
            filled[empty[located.found]] = 1
        means = sparse.csr_array((weight / filled[box], (box, cell)), shape=(count, grid.cells))

        occupied = (filled > 0).reshape(inner)
        #: Whether each box stands in a column that holds some of the aquifer.
        self.within_outline = np.pad(occupied.any(axis=-1), 1)[..., None].repeat(inner[-1] + 2, axis=-1).ravel()
        fixed = np.where(self.within_outline, 0, ground.beside or 0.0).reshape(-1, inner[-1] + 2)
        fixed[:, 0], fixed[:, -1] = ground.below or 0, ground.water_conductivity or 1
        #: The conductivity of the boxes that take none from the aquifer, and zero in the others.
        self.fixed = fixed.ravel()
        #: This rank's share of the map from the aquifer's conductivity to that of the boxes.
        self.weights = sparse.diags_array(1.0 * (self.fixed == 0)) @ means[_nearest(occupied, planes).ravel()]
        self.from_aquifer = summed(grid.comm).after(Operator.matrix(self.weights))
        #: The tensor that each box's conductivity multiplies, or one for them all. Fixed boxes are isotropic.
        self.anisotropy = np.eye(3)[None]
        if anisotropy is not None:
            departures = total(grid.comm, self.weights @ (anisotropy - np.eye(3)).reshape(-1, 9))
            self.anisotropy = np.eye(3) + departures.reshape(-1, 3, 3)

    def mean_anisotropy(self, averages: Any) -> tuple[Array, Array]:
        """The distinct tensors among the means that the rows of `averages` take, and each row's number among them."""
        if len(self.anisotropy) == 1:
            return self.anisotropy, np.zeros(averages.shape[0], dtype=int)
        means = averages @ self.anisotropy.reshape(-1, 9)
        first, number = distinct_rows(means.round(9))
        return means[first].reshape(-1, 3, 3), number

    def anisotropy_at(self, points: Array) -> Array:
        """The mean tensor just under some points in grid coordinates."""
        index = [np.searchsorted(edges, at - 1e-6) - 1 for edges, at in zip(self._edges, points.T, strict=True)]
        boxes = np.ravel_multi_index(index, [len(edges) - 1 for edges in self._edges])
        return self.anisotropy.take(boxes, axis=0, mode="clip").mean(axis=0)

    def averages(self, lines: Sequence[Array]) -> Any:
        """The sparse map from the boxes to their means over the cells between `lines`, last axis fastest."""
        factors = []
        for along, edges in zip(lines, self._edges, strict=True):
            overlap = np.minimum(along[1:, None], edges[1:]) - np.maximum(along[:-1, None], edges[:-1])
            overlap *= overlap > 1e-9 * np.diff(along)[:, None]
            factors.append(sparse.csr_array(overlap / overlap.sum(axis=1, keepdims=True)))
        return functools.reduce(lambda a, b: sparse.kron(a, b, format="csr"), factors)


def _nearest(occupied: Array, planes: list[Array]) -> Array:
    """For every box, the outer ones too, the nearest occupied inner box on its own level, so that layers go on."""
    columns = occupied.reshape(-1, occupied.shape[-1])
    index = np.arange(occupied.size).reshape(columns.shape)
    if not occupied.all():
        from scipy.spatial import KDTree

        middles = np.meshgrid(*[along[1:] + along[:-1] for along in planes[:-1]], indexing="ij")
        plan, filled = np.stack(middles, axis=-1).reshape(len(columns), -1), np.flatnonzero(columns.any(axis=0))
        for level in filled:
            inside = columns[:, level]
            index[~inside, level] = index[inside, level][KDTree(plan[inside]).query(plan[~inside])[1]]
        index = index[:, filled[np.abs(np.arange(columns.shape[1])[:, None] - filled).argmin(axis=1)]]
    return np.pad(index.reshape(occupied.shape), 1, mode="edge")
