"""The salt body in three dimensions. VTK finds the surfaces, and Matplotlib paints them from far to near."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyvista
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, TriMesh
from matplotlib.lines import Line2D
from matplotlib.tri import Triangulation

from fe_swi.fem.operators import Array
from fe_swi.report.marks import BOREHOLE, ELECTRODE, SAMPLE, SCREEN
from fe_swi.report.quantities import Quantity
from fe_swi.report.salinity import compared, moment
from fe_swi.report.sheet import FAINT, RED, Sheet
from fe_swi.report.site import Site

_ELEVATION, _TURN = np.radians(27), np.radians(58)
_VTK_CELLS = {
    "hexahedron": (pyvista.CellType.HEXAHEDRON, [0, 1, 3, 2, 4, 5, 7, 6]),
    "tetrahedron": (pyvista.CellType.TETRA, [0, 1, 2, 3]),
}
_LIGHT = np.array([-0.22, 0.7, 0.68])  # from above the viewer's left shoulder
_SAND = np.array([0.905, 0.87, 0.79])
_CONTOURS = 8
_SUBMERGED = 0.28
_WELL_HEAD = {"color": RED, "linewidth": 1, "marker": "o", "markersize": 4, "markevery": [1], "zorder": 5}

#: Triangles in the camera's coordinates, (n, 3, 3), and the colours of their corners.
type _Painted = tuple[Array, Array]


@dataclass(frozen=True)
class _Camera:
    centre: Array
    #: The scale of each axis, which makes the site about one unit long and thick enough to see into.
    scale: Array
    #: Rows: to the right, up, and towards the viewer.
    frame: Array

    def project(self, points: Array) -> Array:
        return (np.asarray(points) - self.centre) * self.scale @ self.frame.T


def salt_bodies(site: Site) -> Sheet:
    """The water that is saltier than one level, as truth, first guess and estimate, at the start and the end."""
    states, ends = compared(site), site.ends("salinity")
    camera, salt = _camera(site), site.quantities["salinity"]
    grid = _grid(site, camera)
    far, near = _walls(grid)
    outlines = [_segments(wall.extract_feature_edges(50, manifold_edges=False))[:, :, :2] for wall in (far, near)]
    level = 0.5 if site.values("salinity").max() > 0.7 else max(float(f"{site.values('salinity').max() / 2:.1g}"), 1e-3)
    box = np.array(list(itertools.product(*zip(site.low, site.high, strict=True))))
    corners = camera.project(box)
    (left, bottom, _), (right, top, _) = corners.min(axis=0) - 0.05, corners.max(axis=0) + 0.05
    width = {1: 6.0, 2: 4.8, 3: 3.9}[len(states)]
    stretch = camera.scale[2] / camera.scale[0]
    note = f"Water saltier than {site.salt.text(level)}" + (f"; heights ×{stretch:.0f}" if stretch > 1 else "")
    heights = [width * (top - bottom) / (right - left)] * len(ends)
    caption = f"{note}. The lines on its surface are contours of elevation."
    sheet = Sheet(site.title, caption, len(states), width, heights, gap=(0.05, 0.1), left=0.5)
    sheet.figure.set_dpi(150)
    for (row, end), (column, (name, label)) in itertools.product(enumerate(ends), enumerate(states.items())):
        axes = sheet.panel(row, column)
        axes.set(xlim=(left, right), ylim=(bottom, top))
        axes.set_axis_off()
        salinity = _at_vertices(site, site.values(name, end))
        grid["salinity"] = salinity
        far["salinity"] = near["salinity"] = salinity[far["vertex"]]
        _paint(axes, [_lit(far, 0.92, salt)], zorder=0)
        _paint(axes, _body(grid, near, level, camera, salt), zorder=2)
        for outline, zorder in zip(outlines, (1, 3), strict=True):
            axes.add_collection(LineCollection(list(outline), colors=FAINT, linewidths=0.5, zorder=zorder))
        if (row, column) == (len(ends) - 1, 0):
            _label_sides(axes, site, corners)
        _draw_instruments(axes, site, camera, site.values(name, end) > level)
        if row == 0:
            axes.set_title(label, loc="center", size=12)
        if column == 0 and len(ends) > 1:
            axes.text(
                -0.04, 0.5, moment(site, end), size=12, rotation=90, va="center", ha="right", transform=axes.transAxes
            )
    sheet.colour_bar(salt, salt.scale([]), 0, len(ends) - 1)
    marks = [(len(site.screens), SCREEN), (len(site.electrodes), ELECTRODE), (len(site.samples), SAMPLE)]
    handles = [Line2D([], [], linewidth=7, color=tuple(_colours(salt, level)), label=note)]
    handles += [Line2D([], [], **style) for count, style in marks if count]
    sheet.figure.legend(handles=handles, loc="lower center", ncols=2 * len(states), markerscale=1.6)
    return sheet


def _camera(site: Site) -> _Camera:
    """Looks obliquely from the land towards the salt, so that both the wedge's slope and its side show."""
    size, voxels = site.high - site.low, site.voxels
    salt = np.where(voxels.cell < 0, 0, site.values("salinity")[voxels.cell])
    lean = [np.dot(salt.sum(axis=(1 - a, 2)), np.linspace(-1, 1, salt.shape[a])) for a in (0, 1)]
    seaward = int(abs(lean[1]) > abs(lean[0]))
    azimuth = np.pi / 2 * seaward + np.pi * (lean[seaward] > 0) - _TURN
    towards = np.array([*(np.cos(_ELEVATION) * np.array([np.cos(azimuth), np.sin(azimuth)])), np.sin(_ELEVATION)])
    right = np.array([-np.sin(azimuth), np.cos(azimuth), 0])
    stretch = max(1, round(0.33 * size[:2].max() / size[2]))
    scale = np.array([1, 1, stretch]) / max(size[:2].max(), size[2])
    return _Camera((site.low + site.high) / 2, scale, np.array([right, np.cross(towards, right), towards]))


def _grid(site: Site, camera: _Camera) -> pyvista.UnstructuredGrid:
    """The mesh in the camera's coordinates, with every cell right-handed so that normals point outward."""
    kind, order = _VTK_CELLS[site.store.cell_type]
    points, cells = camera.project(site.plan.points), site.store.cells.copy()
    mirrored = [1, 0, 2, 3] if len(order) == 4 else [1, 0, 3, 2, 5, 4, 7, 6]
    left_handed = site.volumes < 0
    cells[left_handed] = cells[left_handed][:, mirrored]
    return pyvista.UnstructuredGrid({kind: cells[:, order]}, points)


def _walls(grid: pyvista.UnstructuredGrid) -> tuple[pyvista.PolyData, pyvista.PolyData]:
    """The outer surface that faces away from the viewer, and the rest. Each knows the mesh's number of a `vertex`."""
    outside = grid.extract_surface(algorithm="dataset_surface").triangulate()
    a, b, c = np.asarray(outside.points)[outside.regular_faces.T]
    facing = np.cross(b - a, c - a)[:, 2] > 0
    far, near = (
        pyvista.PolyData.from_regular_faces(outside.points, outside.regular_faces[f]) for f in (~facing, facing)
    )
    far["vertex"] = near["vertex"] = outside.point_data["vtkOriginalPointIds"]
    return far, near


def _at_vertices(site: Site, values: Array) -> Array:
    cells, count = site.store.cells, len(site.store.points)
    total = np.bincount(cells.ravel(), values.repeat(cells.shape[1]), count)
    return total / np.maximum(np.bincount(cells.ravel(), minlength=count), 1)


def _body(
    grid: pyvista.UnstructuredGrid, near: pyvista.PolyData, level: float, camera: _Camera, salt: Quantity
) -> list[_Painted]:
    """The isosurface with its contours, and the part of the near walls that it encloses."""
    sides, front = near.clip_scalar(scalars="salinity", value=level, invert=False), grid.contour([level], "salinity")
    painted = [_lit(sides.triangulate(), 0.8, salt)] if sides.n_cells else []
    if front.n_cells:
        front = front.smooth_taubin(n_iter=20, pass_band=0.05, boundary_smoothing=False)
        painted.append(_lit(front, 0.45, salt))
        up = camera.frame[:, 2]
        front["height"], heights = front.points @ up, grid.points @ up
        levels = np.linspace(heights.min(), heights.max(), _CONTOURS + 2)[1:-1]
        ribbons = _ribbons(_segments(front.contour(levels, "height")), 0.0009)
        painted.append((ribbons, np.broadcast_to(0.62 * _colours(salt, level), ribbons.shape)))
    return painted


def _segments(lines: pyvista.PolyData) -> Array:
    return np.asarray(lines.points)[lines.lines.reshape(-1, 3)[:, 1:]]


def _ribbons(segments: Array, half_width: float) -> Array:
    """Lines as narrow triangles a little nearer to the viewer, so that what is in front can hide them."""
    a, b = (segments + [0, 0, 0.03]).swapaxes(0, 1)
    side = np.cross(b - a, [0, 0, 1])
    side *= half_width / np.maximum(np.linalg.norm(side, axis=1, keepdims=True), 1e-12)
    return np.concatenate([np.stack([a - side, a + side, b + side], 1), np.stack([a - side, b + side, b - side], 1)])


def _colours(salt: Quantity, salinity: Any) -> Array:
    return np.asarray(salt.colours(salt.scale([])(salinity)))[..., :3]


def _lit(surface: pyvista.PolyData, ambient: float, salt: Quantity) -> _Painted:
    """The surface coloured by its salinity, in which fresh ground is the colour of sand."""
    surface = surface.compute_normals(cell_normals=False, split_vertices=True, feature_angle=60)
    normals, salinity = np.asarray(surface["Normals"]), np.asarray(surface["salinity"], float)
    light = np.clip(normals @ _LIGHT * np.where(normals[:, 2] < 0, -1, 1), 0, 1)[:, None]
    colours = _colours(salt, salinity)
    colours += np.clip(1 - salinity / (salt.limit or 1), 0, 1)[:, None] * (_SAND - colours)
    colours = np.clip(colours * (ambient + (1.1 - ambient) * light) + 0.35 * (1 - ambient) * light**14, 0, 1)
    return np.asarray(surface.points)[surface.regular_faces], colours[surface.regular_faces]


def _paint(axes: Axes, surfaces: list[_Painted], zorder: int) -> None:
    if not surfaces:
        return
    corners, colours = map(np.concatenate, zip(*surfaces, strict=True))
    order = np.argsort(corners[:, :, 2].sum(axis=1))
    x, y, _ = corners[order].reshape(-1, 3).T
    triangles = Triangulation(x, y, np.arange(len(x)).reshape(-1, 3))
    axes.add_collection(TriMesh(triangles, facecolors=colours[order].reshape(-1, 3), zorder=zorder), autolim=False)


def _label_sides(axes: Axes, site: Site, corners: Array) -> None:
    """The lengths of the two bottom edges of the bounding box that meet at its lowest corner."""
    lowest = int(corners[:, 1].argmin())
    for axis, other in enumerate(corners[[lowest ^ 4, lowest ^ 2]]):
        (x, y, _), (dx, dy, _) = (corners[lowest] + other) / 2, other - corners[lowest]
        text = f"{site.axis_names[axis]}: {site.high[axis] - site.low[axis]:.5g} m"
        axes.text(x, y - 0.045, text, rotation=np.degrees(np.arctan(dy / dx)), ha="center", va="center", size=9)


def _draw_instruments(axes: Axes, site: Site, camera: _Camera, salty: Array) -> None:
    """Wells, samples and electrodes. What lies under the `salty` cells shows faintly through them."""

    def draw(lines: list[Any], submerged: bool, style: dict[str, Any]) -> None:
        points = np.array([point for line in lines for point in (*line, [np.nan] * 3)]).reshape(-1, 3)
        axes.plot(*camera.project(points).T[:2], alpha=_SUBMERGED if submerged else 1, **style)

    def emerges(x: float, y: float) -> float:
        cells = site.column(x, y)
        return float(site.voxels.edges[2][1:][(cells >= 0) & salty[cells]].max(initial=-np.inf))

    samples, screens = site.frame.own(site.samples), list(site.frame.own(np.reshape([*site.screens.values()], (-1, 4))))
    deepest = {(x, y): z for x, y, z in samples[::-1]}
    boreholes = [(x, y, z, max(z, site.ground(x, y))) for (x, y), z in deepest.items()]
    for pipes, style in ((boreholes, BOREHOLE | {"path_effects": []}), (screens, SCREEN)):
        lines = [[(x, y, z) for z in (low, np.clip(emerges(x, y), low, high), high)] for x, y, low, high in pipes]
        draw([line[:2] for line in lines], True, style)
        draw([line[1:] for line in lines], False, style)
    under = np.array([z < emerges(x, y) for x, y, z in samples], bool)
    draw([samples[under]], True, SAMPLE)
    draw([samples[~under]], False, SAMPLE)
    draw([site.frame.own(site.electrodes)], False, ELECTRODE | {"ms": 2, "mew": 0})
    for x, y, _, top in screens:
        draw([[(x, y, top), (x, y, max(top, site.ground(x, y)) + 0.04 / camera.scale[2])]], False, _WELL_HEAD)
