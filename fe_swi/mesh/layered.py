"""Meshes of layered aquifers: a plan from Gmsh, extruded between the layers' surfaces."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypedDict, Unpack

import numpy as np
from mpi4py import MPI

from fe_swi.errors import InputError, log
from fe_swi.fem.operators import Array
from fe_swi.formats.gis.crs import describe, parse_crs, unfit
from fe_swi.formats.gis.frame import Frame
from fe_swi.formats.gis.line import Line
from fe_swi.formats.gis.shapes import Drawing, Shape, as_shape
from fe_swi.formats.gis.windows import open_raster, read_window
from fe_swi.mesh.cells import SECTION_CELLS, parts
from fe_swi.mesh.columns import extrude
from fe_swi.mesh.domain import Domain
from fe_swi.mesh.footprints import footprint_of
from fe_swi.mesh.outline import outline_plan
from fe_swi.mesh.plan import Footprint, Plan, Refinement, grid_plan, triangle_plan, whole
from fe_swi.mesh.raw import RawMesh, build_domain
from fe_swi.mesh.strata import Stratum, stack
from fe_swi.mesh.surface import Gridded, Surface, place


class Placing(TypedDict, total=False):
    """Where a mesh lies on the map."""

    origin: Sequence[float]
    rotation: float
    outline: Shape | None
    line: Line | None


def layered_mesh(
    size: Sequence[float] | None,
    cell_size: Sequence[float],
    layers: Sequence[Stratum],
    *,
    cells: str | None = None,
    origin: Sequence[float] = (0, 0),
    refine: Sequence[Refinement] = (),
    rotation: float = 0.0,
    outline: Drawing = None,
    line: Drawing = None,
    crs: str | None = None,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Domain:
    """Mesh an aquifer of `size` [Lx, Ly] with cells of about [dx, dy, dz], or a section [Lx] with [dx, dz].

    `cells` is "hexahedra" or "tetrahedra", which a section also takes as "quadrilaterals" or "triangles". The default
    is boxes if every surface is flat and nothing is refined. The layers may come in any order, which the domain keeps.
    Its sides are west, east, south, north, top and bottom.

    `rotation` turns it anticlockwise about `origin`, in degrees. With no `size`, it fills an `outline`, or is a section
    along a `line`. Each is a list of points, a Shapely geometry or a file. Files are converted to the system `crs`.
    """
    frame = Frame(parse_crs(crs) if crs else None)
    if frame.crs and (fault := unfit(frame.crs)):
        raise InputError(f"mesh.crs: {describe(frame.crs)} {fault}. Choose a projection in metres.")
    polygon = None if outline is None else as_shape(outline, "area", frame)
    frame.line = None if line is None else as_shape(line, "line", frame).one_line()
    size = () if size is None else size
    placing: dict[str, Any] = {"origin": origin, "rotation": rotation, "outline": polygon, "line": frame.line}
    edge = frame.line.points if frame.line else _footprint(size, cell_size, layers, cells, (), **placing).rings()[0]

    def read(given: Any) -> Any:
        if not isinstance(given, str | Path):
            return given
        if edge.shape[1] == 1:
            raise InputError(f"{given}: a raster needs to know where the section lies on the map. Give a line.")
        with open_raster(Path(given)) as source:
            return read_window(source, str(given), frame, np.array([edge.min(axis=0), edge.max(axis=0)]), "m")

    strata = [Stratum(layer.name, read(layer.top), read(layer.bottom)) for layer in layers]
    domain = build_domain(lambda: layered_raw(size, cell_size, strata, cells=cells, refine=refine, **placing), comm)
    return replace(domain, rotation=rotation, frame=frame)


def layered_raw(
    size: Sequence[float],
    cell_size: Sequence[float],
    layers: Sequence[Stratum],
    *,
    cells: str | None = None,
    refine: Sequence[Refinement] = (),
    **placing: Unpack[Placing],
) -> RawMesh:
    """The mesh of `layered_mesh`, whole, on the calling rank."""
    footprint = _footprint(size, cell_size, layers, cells, refine, **placing)
    simplices, dim = _simplices(cells, layers, footprint), len(footprint.size)
    for layer in layers:
        for surface in layer.surfaces(footprint.line):
            _report_coverage(surface, footprint)
    if footprint.outline:
        plan = outline_plan(footprint, simplices)
    elif simplices and dim == 2:
        plan = triangle_plan(footprint)
    else:
        plan = grid_plan([footprint.grid_lines(axis) for axis in range(dim)])
    plan = replace(plan, points=footprint.to_map(plan.points))
    order, contacts = stack(layers, plan, cell_size[-1], footprint.line)

    heights, level_layer = [contacts[-1:]], []
    for index, top, bottom in reversed(list(zip(order, contacts[:-1], contacts[1:], strict=True))):
        _report_pinch_out(layers[index], plan, top == bottom, simplices)
        thickness = top - bottom if simplices else np.full(len(top), (top - bottom).mean())
        heights.append(_levels(top, bottom, whole(thickness / cell_size[-1])))
        level_layer += [index] * len(heights[-1])
    names = [layer.name for layer in layers]
    raw = extrude(plan, np.vstack(heights), names, np.array(level_layer), simplices=simplices)
    if (contacts[0] == contacts[-1]).any():
        _refuse_parts(raw)
    return raw


def count_cells(
    size: Sequence[float],
    cell_size: Sequence[float],
    layers: Sequence[Stratum],
    *,
    cells: str | None = None,
    refine: Sequence[Refinement] = (),
    **placing: Unpack[Placing],
) -> int:
    """About how many cells `layered_mesh` would make, at a cost that does not grow with them. Exact for flat boxes."""
    footprint = _footprint(size, cell_size, layers, cells, refine, **placing)
    simplices, axes = _simplices(cells, layers, footprint), list(range(len(footprint.size)))
    lines = [footprint.samples(axis, 40) for axis in axes]
    middles = np.stack(np.meshgrid(*[(x[1:] + x[:-1]) / 2 for x in lines]), axis=-1).reshape(-1, len(axes))
    areas = np.prod(np.meshgrid(*[np.diff(x) for x in lines]), axis=0).ravel()
    inside = footprint.holds(middles) + 1e-9 if footprint.outline else np.ones(len(areas))
    columns = inside * areas / footprint.width(middles, axes) ** len(axes)
    along = [float(whole(footprint.cells_along(axis)[1][-1])) for axis in axes]
    # Fitting triangles to the outline adds about one for every two cells along it.
    total = (
        columns.sum() + sum(along) if simplices and len(axes) == 2 else np.prod(along) * np.average(inside, 0, areas)
    )

    levels, middles = 0.0, footprint.to_map(middles)
    for top, bottom in (layer.surfaces(footprint.line) for layer in layers):
        thickness = np.maximum(top.roughly(middles) - bottom.roughly(middles), 0) / cell_size[-1]
        if simplices:
            levels += (len(axes) + 1) * np.average(whole(thickness) * (thickness > 0), weights=columns)
        else:
            levels += float(whole(np.average(thickness, weights=inside * areas)))
    return round(float(total * levels))


def _levels(top: Array, bottom: Array, count: Array) -> Array:
    """The heights above `bottom` that cut each node's column into its own `count` of equal parts.

    A node with fewer parts than the most repeats some heights, evenly spread, so thin ground gets no thin cells.
    """
    levels = int(count.max())
    passed = np.floor(np.arange(1, levels + 1)[:, None] * count / levels + 0.5)
    return np.where(passed == count, top, bottom + (top - bottom) * passed / count)


def _report_coverage(surface: Surface | Gridded, footprint: Footprint) -> None:
    if isinstance(surface, Gridded) or surface.flat:
        return
    known, edge = surface.points[:, : len(footprint.size)], footprint.rings()[0]
    if surface.line:
        known, edge = surface.points[:, :2], surface.line.points
    first, last, low, high = known.min(axis=0), known.max(axis=0), edge.min(axis=0), edge.max(axis=0)
    spans = (
        f"{surface.name}: its points span {place(first, 'xy')} to {place(last, 'xy')}, "
        f"and the mesh {place(low, 'xy')} to {place(high, 'xy')}"
    )
    if np.maximum(first - high, low - last).max() > footprint.size.max():
        raise InputError(f"{spans}. Give both in the same coordinates, or set mesh.origin.")
    own = surface.line.project(known)[0][:, None] if surface.line else footprint.from_map(known)
    first, last, low, high = own.min(axis=0), own.max(axis=0), footprint.origin, footprint.origin + footprint.size
    if ((np.maximum(first - low, high - last) > footprint.spacing) & (last > first + 1e-6)).any():
        log.warning("%s. Beyond its points the surface keeps the height of their outline.", spans)


def _report_pinch_out(layer: Stratum, plan: Plan, absent: Array, simplices: bool) -> None:
    if not absent.any():
        return
    found = f"layer '{layer.name}' pinches out, for example at {place(plan.points[absent.argmax()], 'xy')}"
    if not simplices:
        raise InputError(f'{found}, and hexahedra cannot follow that. Set mesh.cells = "tetrahedra".')
    log.info("The %s.", found)


def _refuse_parts(raw: RawMesh) -> None:
    part = parts(raw.cells, raw.cell_type)
    if part.any():
        one, other = (place(raw.points[raw.cells[part == k][0]].mean(axis=0)[:-1], "xy") for k in (0, 1))
        raise InputError(
            f"mesh: every layer pinches out between {one} and {other}, which leaves parts that do not touch. "
            "Lower the bottom of the lowest layer, or mesh one part."
        )


def _simplices(cells: str | None, layers: Sequence[Stratum], footprint: Footprint) -> bool:
    if cells is not None:
        return str(cells).strip().lower() in ("tetrahedra", "triangles")
    flat = all(surface.flat for layer in layers for surface in layer.surfaces())
    return bool(footprint.refine or footprint.outline or not flat)


def _footprint(
    size: Sequence[float],
    cell_size: Sequence[float],
    layers: Sequence[Stratum],
    cells: str | None,
    refine: Sequence[Refinement],
    origin: Sequence[float] = (0, 0),
    rotation: float = 0.0,
    outline: Shape | None = None,
    line: Line | None = None,
) -> Footprint:
    """Checks the arguments."""
    dim, names, problems = 2 if outline else 1 if line else len(size), [layer.name for layer in layers], []
    if bool(len(size)) + bool(outline) + bool(line) > 1:
        problems.append("mesh: give only one of size, outline and line.")
    if not np.isfinite(rotation) or (rotation and dim == 1):
        problems.append("mesh.rotation: expected degrees, and none for a section, which takes a line.")
    if dim not in (1, 2) or len(cell_size) != dim + 1:
        problems.append(
            "mesh: give size = [Lx, Ly] with cell_size = [dx, dy, dz], or for a section [Lx] with [dx, dz]."
        )
    if not all(0 < length < np.inf for length in (*size, *cell_size)):
        problems.append("mesh: every entry of size and cell_size must be a positive length.")
    if len(origin) < min(dim, 2) or not np.isfinite(origin).all():
        problems.append("mesh.origin: expected the south-west corner, [x, y].")
    kind = None if cells is None else str(cells).strip().lower()
    if kind in SECTION_CELLS:
        if dim == 2:
            problems.append(f'mesh.cells: {kind} are for a section. Write "{SECTION_CELLS[kind]}".')
        kind = SECTION_CELLS[kind]
    if kind not in (None, *SECTION_CELLS.values()):
        others = ', or in a section "quadrilaterals" or "triangles"'
        problems.append(f'mesh.cells: expected "hexahedra" or "tetrahedra"{others}, not {cells!r}.')
    if not layers:
        problems.append("mesh: there is no layer. Give at least one, with a top and a bottom.")
    problems += [f"layer '{name}': two layers have this name." for name in sorted(set(names)) if names.count(name) > 1]
    if problems:
        raise InputError(*problems)
    return footprint_of(size, cell_size[:-1], origin, rotation, outline, line, refine)
