"""The plan of an aquifer within a polygon: triangles that follow it, or the rectangles that lie inside it."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from fe_swi.errors import InputError, log
from fe_swi.fem.operators import Array
from fe_swi.formats.gis.shapes import Shape
from fe_swi.mesh.cells import parts, row_labels
from fe_swi.mesh.plan import COMPASS, Footprint, Plan, grid_plan, triangulate
from fe_swi.mesh.surface import place

#: Detail of an outline that is smaller than this share of the smallest cells is left out, and so are edges shorter
#: than that one, which would make slivers.
_DETAIL, _SHORTEST = 0.1, 0.3
#: The share of the boxes that may be left out because they do not join the rest, as in a sharp corner.
_STRAY = 0.05


def outline_plan(footprint: Footprint, simplices: bool) -> Plan:
    """A wall is on the side toward which it faces most."""
    points, cells = _triangles(footprint) if simplices else _rectangles(footprint)
    edges = np.stack([cells, np.roll(cells, -1, axis=1)], axis=-1).reshape(-1, 2)
    labels = row_labels(edges)
    walls = edges[np.bincount(labels)[labels] == 1]
    facing = _facing(points[walls])
    return Plan(points, cells, {name: walls[facing == k] for k, name in enumerate(COMPASS)})


def side_of(outline: Shape, side: str) -> Shape:
    """The edges of an outline that face one way."""
    import shapely

    polygon = shapely.geometry.polygon.orient(outline.geometry.geoms[0])
    rings = map(shapely.get_coordinates, shapely.get_rings(polygon))
    edges = np.vstack([np.stack([ring[:-1], ring[1:]], axis=1) for ring in rings])
    return Shape(tuple(edges[_facing(edges) == list(COMPASS).index(side)]))


def _facing(edges: Array) -> Array:
    """The place in `COMPASS` of each edge (n, 2, 2) that has the aquifer on its left."""
    dx, dy = (edges[:, 1] - edges[:, 0]).T
    return np.where(np.abs(dy) >= np.abs(dx) * (1 - 1e-6), dy > 0, 2 + (dx < 0))


def _rectangles(footprint: Footprint) -> tuple[Array, Array]:
    grid = grid_plan([footprint.grid_lines(axis) for axis in range(2)])
    cells = grid.cells[footprint.holds(grid.points[grid.cells].mean(axis=1))]
    if not len(cells):
        raise InputError("mesh.outline: no cell has its centre inside it. Use smaller cells.")
    part = parts(cells, "quadrilateral")
    if (stray := part != np.bincount(part).argmax()).any():
        where = place(footprint.to_map(grid.points[cells[stray][0]].mean(axis=0)), "xy")
        found = f"mesh.outline: it is narrower than a cell near {where}, which cuts off {stray.sum()} columns of boxes"
        if stray.mean() > _STRAY:
            raise InputError(f"{found}. Use smaller cells, or tetrahedra.")
        log.warning(f"{found}. They are left out.")
        cells = cells[~stray]
    used, nodes = np.unique(cells, return_inverse=True)
    return grid.points[used], nodes.reshape(cells.shape)


def _triangles(footprint: Footprint) -> tuple[Array, Array]:
    import shapely

    assert footprint.outline
    size = min([*footprint.spacing, *(each.size for each in footprint.refine)])
    given, tolerance = footprint.outline.geometry.geoms[0], _DETAIL * size
    polygon = shapely.simplify(given, tolerance)
    shell, *holes = (_without_short_edges(shapely.get_coordinates(x)[:-1], size) for x in shapely.get_rings(polygon))
    if (coarser := shapely.Polygon(shell, holes)).is_valid:
        polygon = coarser
    if (departure := shapely.hausdorff_distance(given.boundary, polygon.boundary)) > 1e-3 * tolerance:
        log.info("the outline has detail finer than the cells, and is followed to within %.2g m", departure)
    rings = shapely.get_rings(polygon)
    if len(shapely.STRtree(rings).query(rings, "dwithin", 1e-3 * tolerance)[0]) > len(rings):
        raise InputError("mesh.outline: a hole touches the edge or another hole. Join the two, or part them.")
    corners = [(shapely.get_coordinates(ring)[:-1] - footprint.origin) / footprint.spacing for ring in rings]
    points, cells = triangulate(footprint, lambda gmsh: _draw(gmsh, corners))
    clockwise = np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]) < 0
    cells[clockwise] = cells[clockwise, ::-1]
    return footprint.origin + footprint.spacing * points, cells


def _without_short_edges(ring: Array, size: float) -> Array:
    """Each short edge loses the end that adds less area. The end of a spit or of an inlet stays."""
    while len(ring) > 3:
        before, after = np.roll(ring, 1, axis=0) - ring, np.roll(ring, -1, axis=0) - ring
        short = np.minimum(*np.linalg.norm([before, after], axis=2)) < _SHORTEST * size
        area = np.abs(np.linalg.det(np.stack([before, after], axis=1))) / 2
        if not (spare := short & (area < _SHORTEST * size**2)).any():
            break
        ring = np.delete(ring, np.where(spare, area, np.inf).argmin(), axis=0)
    return ring


def _draw(gmsh: Any, rings: Sequence[Array]) -> None:
    geo, loops = gmsh.model.geo, []
    for ring in rings:
        tags = [geo.addPoint(x, y, 0) for x, y in ring]
        loops.append(geo.addCurveLoop([geo.addLine(a, b) for a, b in itertools.pairwise([*tags, tags[0]])]))
    geo.addPlaneSurface(loops)
    geo.synchronize()
