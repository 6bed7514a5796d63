"""Drains, laid in the cells that lie at their level below their facets."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from fe_swi.fem.grid import Grid
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import sending
from fe_swi.fem.points import locate_distributed
from fe_swi.formats.series import Series
from fe_swi.groundwater.boundaries import Boundary, Drain


def drain_conductances(grid: Grid, boundaries: Sequence[Boundary], facets: Sequence[Array]) -> sparse.csr_array:
    """Leakance times area (boundaries, owned cells), in m²/s. A drain in a wall counts the wall's own area."""
    rows = [sparse.csr_array((0, grid.cells))]
    for boundary, own in zip(boundaries, facets, strict=True):
        in_cells = np.zeros(grid.cells)
        if isinstance(boundary, Drain):
            normals, points = grid.facet_normals[own], grid.facet_centres[own]
            areas = np.linalg.norm(normals, axis=1)
            upward = normals[:, -1] > 1e-6 * areas
            # A little above the level, and just inside the mesh, so that no point lies on a facet.
            level = np.min(Series.of(boundary.level).values) + 1e-4 * grid.extents[grid.facet_cells[0, own], -1]
            points = points + 1e-3 * (grid.centres[grid.facet_cells[0, own]] - points)
            points[upward, -1] = np.minimum(points[:, -1], level)[upward]
            ranks, cells = locate_distributed(grid.mesh, points, nearest=True)
            send = sending(grid.comm, ranks)
            conductance = boundary.leakance * np.where(upward, normals[:, -1], areas)
            in_cells = np.bincount(send(cells), send(conductance), grid.cells)
        rows.append(sparse.csr_array(in_cells[None].astype(float)))
    return sparse.csr_array(sparse.vstack(rows))
