"""Meshes of layered aquifers: a plan from Gmsh, extruded between the layers' surfaces."""

from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from fe_swi.errors import InputError, log
from fe_swi.fem.operators import Array
from fe_swi.mesh.cells import SECTION_CELLS, parts
from fe_swi.mesh.columns import extrude
from fe_swi.mesh.domain import Domain
from fe_swi.mesh.plan import COMPASS, Footprint, Plan, Refinement, grid_plan, triangle_plan, whole
from fe_swi.mesh.raw import RawMesh, build_domain
from fe_swi.mesh.strata import Stratum, stack
from fe_swi.mesh.surface import Surface, place


def layered_mesh(
    size: Sequence[float],
    cell_size: Sequence[float],
    layers: Sequence[Stratum],
    *,
    cells: str | None = None,
    origin: Sequence[float] = (0, 0),
    refine: Sequence[Refinement] = (),
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Domain:
    """Mesh an aquifer of `size` [Lx, Ly] with cells of about [dx, dy, dz], or a section [Lx] with [dx, dz].

    `cells` is "hexahedra" or "tetrahedra", which a section also takes as "quadrilaterals" or "triangles". The default
    is boxes if every surface is flat and nothing is refined. The layers may come in any order, which the domain keeps.
    Its sides are west, east, south, north, top and bottom.
    """
    return build_domain(lambda: layered_raw(size, cell_size, layers, cells=cells, origin=origin, refine=refine), comm)


def layered_raw(
    size: Sequence[float],
    cell_size: Sequence[float],
    layers: Sequence[Stratum],
    *,
    cells: str | None = None,
    origin: Sequence[float] = (0, 0),
    refine: Sequence[Refinement] = (),
) -> RawMesh:
    """The mesh of `layered_mesh`, whole, on the calling rank."""
    footprint, simplices = _specification(size, cell_size, layers, cells, origin, refine)
    for layer in layers:
        for surface in layer.surfaces:
            _report_coverage(surface, footprint)
    if simplices and len(size) == 2:
        plan = triangle_plan(footprint)
    else:
        plan = grid_plan([footprint.grid_lines(axis) for axis in range(len(size))])
    order, contacts = stack(layers, plan, cell_size[-1])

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
    origin: Sequence[float] = (0, 0),
    refine: Sequence[Refinement] = (),
) -> int:
    """About how many cells `layered_mesh` would make, at a cost that does not grow with them. Exact for flat boxes."""
    footprint, simplices = _specification(size, cell_size, layers, cells, origin, refine)
    axes = list(range(len(size)))
    lines = [footprint.samples(axis, 40) for axis in axes]
    middles = np.stack(np.meshgrid(*[(x[1:] + x[:-1]) / 2 for x in lines]), axis=-1).reshape(-1, len(axes))
    areas = np.prod(np.meshgrid(*[np.diff(x) for x in lines]), axis=0).ravel()
    columns = areas / footprint.width(middles, axes) ** len(axes)
    along = [float(whole(footprint.cells_along(axis)[1][-1])) for axis in axes]
    # Fitting triangles to the outline adds about one for every two cells along it.
    total = columns.sum() + sum(along) if simplices and len(axes) == 2 else np.prod(along)

    levels = 0.0
    for top, bottom in (layer.surfaces for layer in layers):
        thickness = np.maximum(top(middles) - bottom(middles), 0) / cell_size[-1]
        if simplices:
            levels += (len(axes) + 1) * np.average(whole(thickness) * (thickness > 0), weights=columns)
        else:
            levels += float(whole(np.average(thickness, weights=areas)))
    return round(float(total * levels))


def _levels(top: Array, bottom: Array, count: Array) -> Array:
    """The heights above `bottom` that cut each node's column into its own `count` of equal parts.

    A node with fewer parts than the most repeats some heights, evenly spread, so thin ground gets no thin cells.
    """
    levels = int(count.max())
    passed = np.floor(np.arange(1, levels + 1)[:, None] * count / levels + 0.5)
    return np.where(passed == count, top, bottom + (top - bottom) * passed / count)


def _report_coverage(surface: Surface, footprint: Footprint) -> None:
    if surface.flat:
        return
    known = surface.points[:, : len(footprint.size)]
    first, last, low, high = known.min(axis=0), known.max(axis=0), footprint.origin, footprint.origin + footprint.size
    spans = (
        f"{surface.name}: its points span {place(first, 'xy')} to {place(last, 'xy')}, "
        f"and the mesh {place(low, 'xy')} to {place(high, 'xy')}"
    )
    if np.maximum(first - high, low - last).max() > footprint.size.max():
        raise InputError(f"{spans}. Give both in the same coordinates, or set mesh.origin.")
    if ((np.maximum(first - low, high - last) > footprint.spacing) & (last > first)).any():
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


def _specification(
    size: Sequence[float],
    cell_size: Sequence[float],
    layers: Sequence[Stratum],
    cells: str | None,
    origin: Sequence[float],
    refine: Sequence[Refinement],
) -> tuple[Footprint, bool]:
    """Check the arguments, and return the footprint and whether the cells are simplices."""
    dim, names, problems = len(size), [layer.name for layer in layers], []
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
    footprint = Footprint(np.array(origin[:dim], float), np.array(size, float), np.array(cell_size[:-1], float), refine)
    for refinement in refine:
        _check_refinement(refinement, footprint)
    flat = all(surface.flat for layer in layers for surface in layer.surfaces)
    return footprint, kind == "tetrahedra" or (kind is None and (bool(refine) or not flat))


def _check_refinement(refinement: Refinement, footprint: Footprint) -> None:
    near, dim = refinement.near, len(footprint.size)
    where = f"mesh refinement near {near!r}"
    if not (0 < refinement.size < np.inf and 0 < refinement.growth < np.inf and 0 <= refinement.radius < np.inf):
        raise InputError(f"{where}: size and growth must be positive, and radius must not be negative.")
    sides = [name for name, (axis, _) in COMPASS.items() if axis < dim]
    if not (near in sides if isinstance(near, str) else len(near) >= dim):
        raise InputError(f"{where}: expected a point [x, y] or one of the sides {', '.join(sides)}.")
    low, high, target = footprint.origin, footprint.origin + footprint.size, footprint.target(refinement)
    if not isinstance(near, str) and not ((low <= target) & (target <= high)).all():
        raise InputError(f"{where}: the point is outside the mesh, from {place(low, 'xy')} to {place(high, 'xy')}.")
