"""A mesh of hexahedra for a MODFLOW grid, whose cells are flat-topped prisms on any polygons."""

from dataclasses import dataclass

import numpy as np

from fe_swi.errors import InputError
from fe_swi.fem.operators import Array
from fe_swi.formats.modflow.model import Grid, following, signed_areas
from fe_swi.mesh.raw import RawMesh

#: A corner that turns by less than this many radians is too flat for a hexahedron.
_FLAT = np.radians(10)
#: The least thickness of a cell that water only passes through, as a share of a usual cell's.
FILLER = 0.02


@dataclass(frozen=True)
class Stacks:
    """The mesh, in the grid's own unit of length."""

    points: Array
    cells: Array
    #: The number of the grid's cell that each hexahedron is part of, and its share of that cell's plan.
    cell: Array
    share: Array

    def raw(self, metres: float, names: tuple[str, ...], cell_layer: Array) -> RawMesh:
        return RawMesh(self.points * metres, self.cells, "hexahedron", names, cell_layer, {})


def stacks(grid: Grid, kept: Array) -> Stacks:
    """The hexahedra of the cells that are `kept`. A node lies at the mean height of the cells that meet there."""
    plan, quads, column = _quadrilaterals(grid, kept.any(axis=0))
    areas = signed_areas(plan, quads.ravel(), np.arange(quads.size) // 4)
    node, beside = np.unique(np.column_stack([quads.ravel(), np.repeat(column, 4)]), axis=0).T
    bounding = np.pad(kept, ((1, 0), (0, 0))) | np.pad(kept, ((0, 1), (0, 0)))
    thinnest = np.maximum(FILLER * np.median(grid.thickness[grid.active]), 1e-4 * np.sqrt(grid.areas))
    gaps = np.where(grid.active, grid.thickness / 2, thinnest)
    heights, ceiling = np.empty((len(bounding), len(plan))), np.full(len(plan), np.inf)
    for level, known in enumerate(bounding):
        # Weights of one over the area interpolate linearly between the centres of uneven rectangles.
        weights = known[beside] / grid.areas[beside]
        sums = np.bincount(node, weights, len(plan))
        mean = np.bincount(node, weights * np.where(known, grid.surfaces[level], 0)[beside], len(plan))
        heights[level] = np.minimum(np.round(mean / np.where(sums > 0, sums, 1), 10), ceiling)
        if level < len(kept):
            gap = np.full(len(plan), np.inf)
            np.minimum.at(gap, node, gaps[level, beside])
            ceiling = np.where(sums > 0, heights[level] - gap, ceiling)
    layer, quad = np.nonzero(kept[:, column])
    lid = quads[quad] + len(plan) * layer[:, None]
    used, cells = np.unique(np.hstack([lid + len(plan), lid]), return_inverse=True)
    points = np.column_stack([plan[used % len(plan)], heights.ravel()[used]])
    share = areas / np.bincount(column, areas)[column]
    return Stacks(points, cells.reshape(-1, 8), layer * kept.shape[1] + column[quad], share[quad])


def _turns(vertices: Array, corners: Array, polygon: Array) -> Array:
    """The angle through which the outline turns left at each corner."""
    after, at = following(polygon), vertices[corners] @ [1, 1j]
    edges, turns = at[after] - at, np.empty(len(corners))
    turns[after] = np.angle(edges[after] * edges.conj())
    return turns


def _with_middles(vertices: Array, corners: Array, polygon: Array) -> tuple[Array, Array]:
    """The vertices and then each polygon's centroid; and the number of that for each corner."""
    first = vertices[corners[np.searchsorted(polygon, polygon)]]
    here, there = vertices[corners] - first, vertices[corners[following(polygon)]] - first
    weights = here[:, 0] * there[:, 1] - here[:, 1] * there[:, 0]
    sums = [np.bincount(polygon, weights * x) for x in (first + (here + there) / 3).T]
    return np.vstack([vertices, np.transpose(sums / np.bincount(polygon, weights))]), len(vertices) + polygon


def _quadrilaterals(grid: Grid, used: Array) -> tuple[Array, Array, Array]:
    """Nodes, anticlockwise quadrilaterals, and the column of the grid that each lies in.

    Unless all polygons are convex quadrilaterals, each is cut from its centre to the middle of every edge. One with a
    flat or hollow corner, as beside finer cells, is first cut into triangles about its centre.
    """
    vertices, corners, column = grid.vertices, grid.corners[used[grid.polygon]], grid.polygon[used[grid.polygon]]
    column, polygon = np.unique(column, return_inverse=True)
    needed = np.bincount(corners, np.abs(_turns(vertices, corners, polygon)) > 1e-6)[corners] > 0
    corners, polygon = corners[needed], polygon[needed]
    awkward = np.bincount(polygon, _turns(vertices, corners, polygon) < _FLAT)[polygon] > 0
    if (np.bincount(polygon) == 4).all() and not awkward.any():
        return vertices, corners.reshape(-1, 4), column
    vertices, middle = _with_middles(vertices, corners, polygon)
    fans = np.column_stack([middle, corners, corners[following(polygon)]])[awkward]
    pieces = np.concatenate([polygon[~awkward], len(column) + np.arange(fans.size) // 3])
    column = np.append(column, column[polygon[awkward]])
    corners, (pieces, polygon) = np.append(corners[~awkward], fans), np.unique(pieces, return_inverse=True)
    column, after = column[pieces], following(polygon)
    if (faulty := ~(signed_areas(vertices, corners, polygon) > 0)).any():
        raise InputError(f"{grid.file}: cell {column[faulty.argmax()] + 1} is too hollow to be meshed. Divide it.")
    vertices, middle = _with_middles(vertices, corners, polygon)
    edges, edge = np.unique(np.sort(np.column_stack([corners, corners[after]]), axis=1), axis=0, return_inverse=True)
    halfway = len(vertices) + edge.ravel()
    quads = np.column_stack([middle, halfway, corners[after], halfway[after]])
    return np.vstack([vertices, vertices[edges].mean(axis=1)]), quads, column[polygon]
