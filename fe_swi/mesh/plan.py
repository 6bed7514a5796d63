"""The aquifer seen from above: a rectangle that Gmsh meshes, or a line for a section."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fe_swi.fem.operators import Array
from fe_swi.formats.gis.line import Line
from fe_swi.formats.gis.shapes import Shape
from fe_swi.mesh.session import gmsh_model

#: The axis that each side is normal to, and whether it is at that axis's far end.
COMPASS = {"west": (0, False), "east": (0, True), "south": (1, False), "north": (1, True)}

#: The edge of an equilateral triangle of unit area.
_UNIT_EDGE = (4 / 3**0.5) ** 0.5

_MESHING = {
    "Mesh.Algorithm": 6,
    "Mesh.ElementOrder": 1,
    "Mesh.RecombineAll": 0,
    "Mesh.MeshSizeFactor": 1,
    "Mesh.MeshSizeMin": 0,
    "Mesh.MeshSizeMax": _UNIT_EDGE,
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.LcIntegrationPrecision": 1e-5,
}


@dataclass(frozen=True)
class Plan:
    """A mesh of the ground plan, with a column under each cell."""

    #: (n, 2), or (n, 1) for a section.
    points: Array
    #: Anticlockwise triangles or quadrilaterals; for a section, segments from west to east.
    cells: Array
    #: Each side's edges as node pairs; for a section, its one node, as (1, 1).
    sides: dict[str, Array]


@dataclass(frozen=True)
class Refinement:
    """Cells `size` metres across within `radius` of a point (x, y), a line, or a side named by its compass point.

    Further away they widen by `growth` metres for each metre.
    """

    near: Sequence[float] | str | Shape
    size: float
    radius: float = 0.0
    growth: float = 0.25


@dataclass(frozen=True)
class Footprint:
    """A rectangle, or a line, and the size of the cells wanted in it. Each array has an entry for each axis.

    It lies along its own axes, as do its `outline` and its refinements. On the map it is turned about the `pivot`.
    """

    origin: Array
    size: Array
    spacing: Array
    refine: Sequence[Refinement] = ()
    rotation: float = 0.0
    pivot: Array | float = 0.0
    #: The polygon that the aquifer fills, if not the whole rectangle.
    outline: Shape | None = None
    #: Where a section lies on the map.
    line: Line | None = None

    def to_map(self, points: Array) -> Array:
        """A section's chainages stay as they are."""
        return self.pivot + (points - self.pivot) @ turned(self.rotation).T if self.rotation else points

    def from_map(self, points: Array) -> Array:
        return self.pivot + (points - self.pivot) @ turned(self.rotation) if self.rotation else points

    def rings(self) -> list[Array]:
        """Its edge on the map, and then its holes. A box's runs anticlockwise from its origin."""
        corners = [[0], [1]] if len(self.size) == 1 else [[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]
        return list(map(self.to_map, self.outline.polygons[0] if self.outline else [self.origin + self.size * corners]))

    @property
    def bounds(self) -> tuple[Array, Array]:
        """The lowest and the highest corner of a box that holds it on the map."""
        edge = self.rings()[0]
        return edge.min(axis=0), edge.max(axis=0)

    def holds(self, points: Array, slack: float = 0.0) -> Array:
        """Which points, along its own axes, lie in it or within `slack` of it. A NaN does."""
        inside = ~((points < self.origin - slack) | (points > self.origin + self.size + slack)).any(axis=1)
        if self.outline:
            import shapely

            shapely.prepare(self.outline.geometry)
            known = inside & ~np.isnan(points).any(axis=1)
            inside[known] = shapely.dwithin(self.outline.geometry, shapely.points(points[known]), slack)
        return inside

    def target(self, refinement: Refinement) -> Array:
        """Where a refinement is centred; NaN along an axis on which its side extends."""
        if isinstance(refinement.near, Shape):
            points = refinement.near.points
            return np.where(
                np.ptp(points, axis=0) < self.size / 2, (points.min(axis=0) + points.max(axis=0)) / 2, np.nan
            )
        if not isinstance(refinement.near, str):
            return np.array(refinement.near[: len(self.size)], dtype=float)
        axis, far = COMPASS[refinement.near]
        return np.where(np.arange(len(self.size)) == axis, self.origin + far * self.size, np.nan)

    def width(self, points: Array, axes: list[int]) -> Array:
        """The cell width wanted at points that have a coordinate for each of `axes`."""
        width = np.full(len(points), self.spacing[axes].prod() ** (1 / len(axes)))
        for refinement in self.refine:
            offset = points - self.target(refinement)[axes]
            if isinstance(near := refinement.near, Shape) and len(axes) == 2:
                import shapely

                offset = shapely.distance(near.geometry, shapely.points(points))[:, None]
            elif isinstance(near, Shape):
                offset = np.maximum(np.abs(offset) - np.ptp(near.points[:, axes]) / 2, 0)
            if not np.isnan(offset[0]).all():
                beyond = np.maximum(np.sqrt(np.nansum(offset**2, axis=1)) - refinement.radius, 0)
                width = np.minimum(width, refinement.size + refinement.growth * beyond)
        return width

    def samples(self, axis: int, count: int) -> Array:
        """Increasing positions along an axis: `count` even ones, and more that close in on each refinement."""
        start, length = self.origin[axis], self.size[axis]
        found = [np.linspace(start, start + length, count)]
        for refinement in self.refine:
            steps = refinement.radius + np.geomspace(refinement.size / 4, length, count // 2)
            found += [self.target(refinement)[axis] + np.concatenate([-steps, steps])]
        positions = np.concatenate(found)
        return np.unique(positions[(positions >= start) & (positions <= start + length)])

    def cells_along(self, axis: int) -> tuple[Array, Array]:
        """Positions along an axis, and the number of grid cells, not yet whole, up to each."""
        x = self.samples(axis, 400)
        density = 1 / self.width((x[1:] + x[:-1])[:, None] / 2, [axis])
        return x, np.concatenate([[0], np.cumsum(np.diff(x) * density)])

    def grid_lines(self, axis: int) -> Array:
        """The grid's coordinates along an axis: even, unless something is refined."""
        x, reached = self.cells_along(axis)
        count = int(whole(reached[-1]))
        if self.refine:
            return np.interp(np.linspace(0, reached[-1], count + 1), reached, x)
        return np.append(self.origin[axis] + self.size[axis] * np.arange(count) / count, x[-1])


def turned(degrees: float) -> Array:
    """The axes, as columns, that lie so many degrees anticlockwise from x and y."""
    cos, sin = (np.round(f(np.radians(degrees)), 15) + 0.0 for f in (np.cos, np.sin))
    return np.array([[cos, 0.0 - sin], [sin, cos]])


def whole(cells: Array | float) -> Array:
    """The nearest whole number of cells, at least one. A half rounds up, whatever its round-off."""
    return np.maximum(np.floor(np.asarray(cells) + 0.5 + 1e-6), 1)


def grid_plan(lines: Sequence[Array]) -> Plan:
    """The rectangles between increasing x and y coordinates, or the segments between x alone. x runs fastest."""
    if len(lines) == 1:
        nodes = np.arange(len(lines[0]))
        return _with_sides(lines[0][:, None], np.column_stack([nodes[:-1], nodes[1:]]))
    x, y = lines
    with gmsh_model(_MESHING) as gmsh:
        curves, surface = _rectangle(gmsh, len(x) - 1, len(y) - 1)
        for curve, count in zip(curves, [len(x), len(y)] * 2, strict=True):
            gmsh.model.mesh.setTransfiniteCurve(curve, count)
        gmsh.model.mesh.setTransfiniteSurface(surface)
        gmsh.model.mesh.setRecombine(2, surface)
        points, cells = _generate(gmsh, corners=4)
    # Gmsh meshed the grid's indices, so rounding removes its round-off and the boxes are exact.
    cells = np.sort((np.rint(points).astype(np.int64) @ [1, len(x)])[cells], axis=1)[:, [0, 1, 3, 2]]
    return _with_sides(np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2), cells[np.argsort(cells[:, 0])])


def triangle_plan(footprint: Footprint) -> Plan:
    """Unstructured triangles, each with about the area and the proportions of the rectangle that it replaces."""
    reach = footprint.size / footprint.spacing
    points, cells = triangulate(footprint, lambda gmsh: _rectangle(gmsh, *reach))
    fraction = points / reach
    fraction = np.where(np.abs(fraction - np.rint(fraction)) < 1e-11, np.rint(fraction), fraction)
    return _with_sides(footprint.origin + footprint.size * fraction, cells)


def triangulate(footprint: Footprint, draw: Callable[[Any], object]) -> tuple[Array, Array]:
    """The points and triangles of what is drawn in Gmsh, where lengths are in cells from the footprint's origin."""
    origin, spacing = footprint.origin, footprint.spacing

    def edge(_dim: int, _tag: int, u: float, v: float, _w: float, _size: float) -> float:
        width = footprint.width(origin + spacing * [[u, v]], [0, 1])
        return float(_UNIT_EDGE * width[0] / np.sqrt(spacing.prod()))

    with gmsh_model(_MESHING) as gmsh:
        draw(gmsh)
        if footprint.refine:
            gmsh.model.mesh.setSizeCallback(edge)
        return _generate(gmsh, corners=3)


def _rectangle(gmsh: Any, width: float, height: float) -> tuple[list[int], int]:
    geo = gmsh.model.geo
    corners = [geo.addPoint(x, y, 0) for x, y in [(0, 0), (width, 0), (width, height), (0, height)]]
    curves = [geo.addLine(corners[i], corners[(i + 1) % 4]) for i in range(4)]
    surface = geo.addPlaneSurface([geo.addCurveLoop(curves)])
    geo.synchronize()
    return curves, surface


def _generate(gmsh: Any, corners: int) -> tuple[Array, Array]:
    gmsh.model.mesh.generate(2)
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    order = np.argsort(tags)
    nodes = gmsh.model.mesh.getElements(2)[2][0]
    return coordinates.reshape(-1, 3)[order, :2], np.searchsorted(tags[order], nodes).reshape(-1, corners)


def _with_sides(points: Array, cells: Array) -> Plan:
    dim = points.shape[1]
    facets = np.stack([cells, np.roll(cells, -1, axis=1)][:dim], axis=-1).reshape(-1, dim)
    sides = {}
    for name, (axis, far) in COMPASS.items():
        if axis < dim:
            along = points[:, axis]
            sides[name] = facets[(along[facets] == (along.max() if far else along.min())).all(axis=1)]
    return Plan(points, cells, sides)
