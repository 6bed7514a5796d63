"""The cell under a point of the map, in a mesh that is given as arrays."""

import basix
import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.fem.search import find_cells


def highest_cells(points: Array, cells: Array, cell_type: str, query: Array) -> Array:
    """The highest of the `cells` that lie over or under each query point, or -1. Its last coordinate is not used."""
    facets = np.array(basix.topology(basix.CellType[cell_type])[-2])
    corners, owners = cells[:, facets].reshape(-1, facets.shape[1]), np.arange(len(cells)).repeat(len(facets))
    edges = points[corners[:, 1:3]] - points[corners[:, :1]]
    section = points.shape[1] == 2
    normals = edges[:, 0, ::-1] if section else np.cross(edges[:, 0], edges[:, 1])
    level = np.abs(normals[:, -1]) > 1e-6 * np.linalg.norm(normals, axis=1)
    corners, owners = corners[level], owners[level]
    order = np.lexsort((-points[cells, -1].mean(axis=1)[owners], -points[corners, -1].mean(axis=1)))
    corners, owners, plan, query = corners[order], owners[order], points[:, :2], query[:, :2]
    if section:  # each facet becomes a strip across it
        plan = np.vstack([np.column_stack([points[:, 0], np.full(len(points), y)]) for y in (-1.0, 1.0)])
        corners, query = np.hstack([corners, corners + len(points)]), np.column_stack([query[:, 0], 0 * query[:, 0]])
    found = find_cells(plan, corners, "triangle" if corners.shape[1] == 3 else "quadrilateral", query)
    return np.where(found < 0, -1, owners[found])
