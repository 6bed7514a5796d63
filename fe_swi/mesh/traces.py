"""The outer facets that follow a line on the map, or lie within a polygon. Every function is collective."""

from typing import Any

import basix
import numpy as np

from fe_swi.errors import InputError, log
from fe_swi.fem.grid import Grid
from fe_swi.fem.operators import Array
from fe_swi.fem.parallel import largest, total
from fe_swi.formats.gis.shapes import Shape
from fe_swi.mesh.beds import WALL
from fe_swi.mesh.domain import Domain

#: Walls that follow a line beyond its reach, but within so many times that, draw a warning.
_DOUBTFUL = 4


def walls(grid: Grid) -> Array:
    normals = grid.facet_normals
    return np.flatnonzero(grid.exterior & (np.abs(normals[:, -1]) < WALL * np.linalg.norm(normals, axis=1)))


def within(domain: Domain, facets: Array, area: Shape) -> Array:
    """Those of the facets whose centres lie in the area, or on its edge."""
    import shapely

    shapely.prepare(area.geometry)
    centres = domain.frame.to_map(domain.grid.facet_centres[facets, :-1])
    return facets[shapely.dwithin(area.geometry, shapely.points(centres), 1e-6)]


def crossed(domain: Domain, facets: Array, line: Shape) -> Array:
    """Those of the facets that the line crosses, seen from above."""
    import shapely

    shapely.prepare(line.geometry)
    # Shifted by a hair, so that a line along an edge takes the facets on one side of it.
    plans = shapely.convex_hull(shapely.multipoints(_corners(domain, facets) + [1.3e-6, 0.7e-6]))
    return facets[shapely.intersects(line.geometry, plans)]


def following(domain: Domain, facets: Array, line: Shape, reach: float | None, where: str) -> Array:
    """Those of the walls that run beside the line, within `reach` of it, and with no other wall between.

    By default the reach is the width of the widest wall, or in a section of the widest cell.
    """
    import shapely

    grid, outer = domain.grid, walls(domain.grid)
    corners = _corners(domain, outer)
    apart = np.linalg.norm(corners[:, :, None] - corners[:, None], axis=3).reshape(len(outer), corners.shape[1] ** 2)
    ends = np.take_along_axis(
        corners, np.stack(np.divmod(apart.argmax(axis=1), corners.shape[1]), axis=1)[..., None], 1
    )
    widths, middles = apart.max(axis=1), ends.mean(axis=1)
    reach = reach or largest(grid.comm, grid.extents[:, 0] if domain.section else widths)

    drawn = _tree(np.vstack([np.stack([x[:-1], x[1:]], axis=1) for x in line.lines]))
    feet = _nearest(drawn, middles)
    distance, beside = np.linalg.norm(feet - middles, axis=1), np.isin(outer, facets)
    every = np.vstack(grid.comm.allgather(ends))
    if not domain.section and len(every):
        # At least half of it lies beside the line, and not beyond its end or across it.
        beside &= np.linalg.norm(_nearest(drawn, ends[:, 0]) - _nearest(drawn, ends[:, 1]), axis=1) > 0.499 * widths
        least = np.linalg.norm(_nearest(_tree(np.unique(every, axis=0)), feet) - feet, axis=1)
        beside &= distance <= 1.5 * least + (0.15 if grid.simplex else 0.75) * widths
    taken = beside & (distance <= reach * (1 + 1e-9))
    if not (grid.simplex or domain.section) and total(grid.comm, int(taken.sum())):
        # Where boxes follow the line in steps, it passes between a cell's centre and its mirror image in the wall.
        arms = (grid.facet_centres[outer] - grid.centres[grid.facet_cells[0, outer]])[:, None, :2]
        steps = drawn.query(shapely.linestrings(middles[:, None] + arms * [[-1], [1]]), "crosses")[0]
        taken[steps] |= np.isin(outer[steps], facets)
    missed = beside & ~taken & (distance <= _DOUBTFUL * reach)
    if not total(grid.comm, int(taken.sum())):
        gap = min(grid.comm.allgather(shapely.distance(line.geometry, shapely.points(middles)).min(initial=np.inf)))
        raise InputError(
            f"{where}: no wall of the mesh runs along the line, within {reach:.3g} m of it. The nearest is {gap:.4g} m "
            'away. Check the coordinates, or raise reach. For a line across the ground, give side = "top".'
        )
    if total(grid.comm, int(missed.sum())) and not domain.section:
        log.warning(
            f"{where}: some walls run along the line at up to {largest(grid.comm, distance[missed]):.3g} m from it, "
            f"and are not taken, since its reach is {reach:.3g} m. To take them, raise reach."
        )
    return outer[taken]


def _corners(domain: Domain, facets: Array) -> Array:
    """(facets, corners, 2) on the map."""
    grid, geometry = domain.grid, domain.mesh.geometry
    local = np.array(basix.topology(grid.cell_type)[grid.dim - 1])[grid.facet_slots[0, facets] % grid.width]
    nodes = geometry.dofmaps[0][grid.facet_cells[0, facets][:, None], local]
    return domain.frame.to_map(geometry.x[nodes.ravel(), : grid.dim - 1]).reshape(*nodes.shape, 2)


def _tree(segments: Array) -> Any:
    import shapely

    return shapely.STRtree(shapely.linestrings(segments))


def _nearest(tree: Any, points: Array) -> Array:
    """The place on the tree's segments that is nearest to each point."""
    import shapely

    at = shapely.points(points)
    return shapely.get_coordinates(shapely.shortest_line(at, tree.geometries[tree.nearest(at)]))[1::2]
