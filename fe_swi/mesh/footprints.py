"""From the arguments that place a layered mesh on the map to its `Footprint`, which lies along its own axes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fe_swi.errors import InputError
from fe_swi.fem.operators import Array
from fe_swi.formats.gis.line import Line
from fe_swi.formats.gis.shapes import Shape
from fe_swi.mesh.outline import side_of
from fe_swi.mesh.plan import COMPASS, Footprint, Refinement
from fe_swi.mesh.surface import place


def footprint_of(
    size: Sequence[float],
    spacing: Sequence[float],
    origin: Sequence[float],
    rotation: float = 0.0,
    outline: Shape | None = None,
    line: Line | None = None,
    refine: Sequence[Refinement] = (),
) -> Footprint:
    """An `outline` stands for `size` and `origin`. So does a section's `line`."""
    if line:
        size, origin = (line.length,), (0.0,)
    corner = outline.points.min(axis=0) if outline else np.array(origin[: len(size)], float)
    found = Footprint(corner, np.array(size, float), np.array(spacing, float), (), rotation, corner, line=line)
    if outline:
        own = Shape((), (tuple(map(found.from_map, outline.one_polygon())),))
        found = replace(found, origin=own.points.min(axis=0), size=np.ptp(own.points, axis=0), outline=own)
    return replace(found, refine=[replace(each, near=_target(each, found)) for each in refine])


def _target(refinement: Refinement, footprint: Footprint) -> Sequence[float] | str | Shape:
    """What a refinement is near, along the footprint's own axes."""
    near, dim = refinement.near, len(footprint.size)
    where = f"mesh refinement near {near.place if isinstance(near, Shape) else repr(near)}"
    if not (0 < refinement.size < np.inf and 0 < refinement.growth < np.inf and 0 <= refinement.radius < np.inf):
        raise InputError(f"{where}: size and growth must be positive, and radius must not be negative.")
    if isinstance(near, Shape):
        return _near_lines(
            near.lines or [ring for rings in near.polygons for ring in rings], refinement.size, footprint, where
        )
    sides = [name for name, (axis, _) in COMPASS.items() if axis < dim]
    if not (near in sides if isinstance(near, str) else len(near) >= dim):
        raise InputError(f"{where}: expected a point [x, y] or one of the sides {', '.join(sides)}.")
    if isinstance(near, str):
        return side if footprint.outline and (side := side_of(footprint.outline, near)).lines else near
    target, low, high = footprint.from_map(np.array([near[:dim]], float))[0], *footprint.bounds
    if not ((footprint.origin - 1e-6 <= target) & (target <= footprint.origin + footprint.size + 1e-6)).all():
        raise InputError(f"{where}: the point is outside the mesh, from {place(low, 'xy')} to {place(high, 'xy')}.")
    return tuple(target)


def _near_lines(lines: Sequence[Array], size: float, footprint: Footprint, where: str) -> Sequence[float] | Shape:
    """Their part over the footprint, to a tenth of this `size`. In a section, the nearest place to them."""
    import shapely

    low, high = footprint.origin, footprint.origin + footprint.size
    if len(low) == 1:
        trace = shapely.LineString(footprint.line.points if footprint.line else [[low[0], 0], [high[0], 0]])
        nearest = shapely.get_point(shapely.shortest_line(trace, shapely.MultiLineString(list(lines))), 0)
        return (float(low[0] + trace.project(nearest)),)
    whole, margin = shapely.MultiLineString(list(map(footprint.from_map, lines))), footprint.spacing.max()
    inside = shapely.get_parts(shapely.clip_by_rect(whole, *(low - margin), *(high + margin)).simplify(size / 10))
    if not len(inside):
        raise InputError(f"{where}: it does not come near the mesh.")
    return Shape(tuple(map(shapely.get_coordinates, inside)))
