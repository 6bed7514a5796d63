"""The ground surface, the contacts between layers and the base of any aquifer mesh, as heights over its plan."""

import graphlib
import itertools

import basix
import numpy as np

from fe_swi.fem.grid import Grid
from fe_swi.fem.operators import Array
from fe_swi.mesh.beds import WALL
from fe_swi.mesh.surface import Surface


def outer_sheets(grid: Grid) -> tuple[Surface, Surface]:
    """The base and the ground surface."""
    return _sheet(grid, grid.exterior & (_rise(grid) < -WALL)), _sheet(grid, upward_facets(grid))


def upward_facets(grid: Grid) -> Array:
    """Which facets make the ground surface."""
    return grid.exterior & (_rise(grid) > WALL)


def contact_sheets(grid: Grid, cell_layer: Array) -> list[Surface]:
    """The contacts between stacked layers, from the bottom up. Where a layer pinches out, two sheets coincide.

    Layers that lie side by side, or one inside the other, have no sheet between them.
    """
    rise, (first, second) = _rise(grid), cell_layer[grid.facet_cells]
    # Rows of (upper, lower). A wall counts both ways.
    pairs = np.vstack([np.c_[second, first][rise > -WALL], np.c_[first, second][rise < WALL]])
    pairs = np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0)
    count = max(grid.comm.allgather(int(cell_layer.max()))) + 1
    height = _stacking(np.vstack(grid.comm.allgather(pairs)), count)
    first, second = height[first], height[second]
    second = np.where(grid.exterior & (np.abs(rise) > WALL), np.sign(rise) * (count + 1), second)
    lower, upper = np.minimum(first, second), np.maximum(first, second)
    used = np.unique(np.concatenate(grid.comm.allgather(np.unique(first))))
    return [_sheet(grid, (lower <= below) & (below < upper)) for below in used[:-1]]


def _stacking(pairs: Array, count: int) -> Array:
    """Each layer's place from the bottom. Layers that each lie over the other share one."""
    over = np.eye(count, dtype=bool)
    over[tuple(pairs.T)] = True
    for layer in range(count):
        over |= over[:, [layer]] & over[layer]
    unit = (over & over.T).argmax(axis=1)
    sorter: graphlib.TopologicalSorter[int] = graphlib.TopologicalSorter(dict.fromkeys(unit, ()))
    for upper, lower in itertools.filterfalse(lambda pair: pair[0] == pair[1], unit[pairs]):
        sorter.add(upper, lower)
    order = list(sorter.static_order())
    return np.array([order.index(member) for member in unit])


def _rise(grid: Grid) -> Array:
    return grid.facet_normals[:, -1] / np.linalg.norm(grid.facet_normals, axis=1)


def _sheet(grid: Grid, facets: Array) -> Surface:
    """The surface through the vertices of the marked facets. At a step it takes the higher one."""
    geometry = grid.mesh.geometry
    corners = np.array(basix.topology(grid.cell_type)[grid.dim - 1])[grid.facet_slots[0, facets] % grid.width]
    nodes = np.unique(geometry.dofmaps[0][grid.facet_cells[0, facets][:, None], corners])
    points = np.vstack(grid.comm.allgather(geometry.x[nodes]))
    if grid.dim == 2:
        points = points[:, [0, 2, 1]]
    if np.ptp(points[:, 2]) < 1e-6:
        return Surface(points[:, 2].max())
    points = points[np.argsort(-points[:, 2], kind="stable")]
    return Surface(points[np.unique(points[:, :2].round(6), axis=0, return_index=True)[1]])
