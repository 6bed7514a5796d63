"""A surface through scattered points, or from a raster."""

from dataclasses import dataclass

import numpy as np

from fe_swi.errors import InputError, log
from fe_swi.fem.operators import Array
from fe_swi.formats.gis.frame import Frame
from fe_swi.formats.gis.line import Line
from fe_swi.formats.gis.raster import Raster
from fe_swi.mesh.cells import facets_of, row_labels

#: A triangle this much lower than it is long joins points that were meant to lie on one line.
_SLIVER = 1e-3


class Surface:
    """A height that is constant, or linear between points (x, y, z).

    Beyond the points it keeps the height of the nearest place on their outline. Points on one line give a surface
    that is level across that line. `name` is what a message calls it. A section along a `line` cuts a surface that
    is on the map.
    """

    def __init__(self, points: Array | float, name: str = "surface", line: Line | None = None) -> None:
        table = np.asarray(points, dtype=float)
        if table.ndim == 0:
            table = np.array([[0, 0, table]])
        if table.ndim != 2 or table.shape[1] != 3 or not table.size or not np.isfinite(table).all():
            raise InputError(f"{name}: expected a height, or rows of x, y and z that are all finite numbers.")
        self.points, self.name = table, name
        self.line = line if line and line.on_map(table) else None

    @property
    def flat(self) -> bool:
        return bool(np.ptp(self.points[:, 2]) == 0)

    def __call__(self, plan: Array) -> Array:
        """The heights at (n, 2) positions, or at (n, 1) positions along a section, which ignores y."""
        if self.flat:
            return np.full(len(plan), self.points[0, 2])
        plan = self.line.at(plan[:, 0]) if self.line else plan
        known, z = self._distinct(plan.shape[1])
        centre = known.mean(axis=0)
        known, plan = known - centre, plan - centre
        _, spread, axes = np.linalg.svd(known, full_matrices=False)
        if len(spread) == 2 and spread[1] > 1e-7 * spread[0]:
            heights = _triangulated(known, z, plan)
            if heights is not None:
                return heights
        order = np.argsort(known @ axes[0])
        return np.interp(plan @ axes[0], (known @ axes[0])[order], z[order])

    def roughly(self, plan: Array) -> Array:
        return self(plan)

    def _distinct(self, dim: int) -> tuple[Array, Array]:
        known, first, group = np.unique(self.points[:, :dim], axis=0, return_index=True, return_inverse=True)
        z = self.points[:, 2]
        clashes = np.flatnonzero(np.abs(z - z[first][group]) > 1e-6)
        if clashes.size:
            row = clashes[0]
            raise InputError(
                f"{self.name}: has two heights, {z[first[group[row]]]:g} and {z[row]:g}, at "
                f"{place(self.points[row, :dim], 'xy')}. Keep one{' (a section ignores y)' if dim == 1 else ''}."
            )
        return known, z[first]


@dataclass(frozen=True)
class Gridded:
    """A surface that is bilinear between the centres of a raster's pixels. It bridges no gap in them."""

    raster: Raster
    name: str
    line: Line | None = None

    @property
    def flat(self) -> bool:
        return bool(np.ptp(self.raster.known) == 0)

    def __call__(self, plan: Array) -> Array:
        """A node may lie half a pixel beyond the data, as on the edge of a raster that was clipped to the outline."""
        points = Frame(line=self.line).to_map(plan)
        heights, where = self.raster.between(points), f"{self.name}: {self.raster.place}"
        if len(missing := points[np.isnan(heights)]):
            raise InputError(
                f"{where} has no data at {place(missing[0], 'xy')}, nor at {len(missing) - 1} more of the mesh's "
                f"{len(points)} nodes. Fill the gaps, or keep the mesh off them."
            )
        if len(rim := points[np.isnan(self.raster.at(points))]):
            log.warning(
                f"{where} has no data at {len(rim)} of the mesh's nodes, such as {place(rim[0], 'xy')}. Each is within "
                "half a pixel of others that have, and takes its height from those."
            )
        return heights

    def roughly(self, plan: Array) -> Array:
        """With the mean height in the gaps."""
        return np.nan_to_num(self.raster.at(Frame(line=self.line).to_map(plan)), nan=self.raster.known.mean())


def place(point: Array, axes: str) -> str:
    """A position for a message, to the millimetre even at map coordinates."""
    return ", ".join(f"{axis} = {round(float(value), 3) + 0:.12g}" for axis, value in zip(axes, point, strict=False))


def _triangulated(known: Array, z: Array, plan: Array) -> Array | None:
    """Interpolate on the Delaunay triangles. None if they are all slivers."""
    from scipy.spatial import Delaunay

    delaunay = Delaunay(known)
    triangles = delaunay.simplices
    edges = known[triangles] - known[np.roll(triangles, 1, axis=1)]
    sound = np.abs(np.linalg.det(edges[:, :2])) > _SLIVER * (edges**2).sum(axis=2).max(axis=1)
    if not sound.any():
        return None
    holder = delaunay.find_simplex(plan)
    inside = (holder >= 0) & sound[holder]
    affine, corners = delaunay.transform[holder[inside]], z[triangles[holder[inside]]]
    weights = np.einsum("nij,nj->ni", affine[:, :2], plan[inside] - affine[:, 2])
    heights = np.empty(len(plan))
    heights[inside] = corners[:, 2] + (weights * (corners[:, :2] - corners[:, 2:])).sum(axis=1)

    sides = facets_of(triangles[sound], "triangle").reshape(-1, 2)
    labels = row_labels(sides)
    heights[~inside] = _from_outline(known, z, sides[np.bincount(labels)[labels] == 1], plan[~inside])
    return heights


def _from_outline(known: Array, z: Array, outline: Array, plan: Array) -> Array:
    """The height at the nearest place on the outline's edges."""
    nearest, heights = np.full(len(plan), np.inf), np.empty(len(plan))
    for a, b in outline:
        edge, offset = known[b] - known[a], plan - known[a]
        along = np.clip(offset @ edge / (edge @ edge), 0, 1)
        distance = ((offset - along[:, None] * edge) ** 2).sum(axis=1)
        closer = distance < nearest
        nearest[closer], heights[closer] = distance[closer], z[a] + along[closer] * (z[b] - z[a])
    return heights
