"""The rules between the keys of `[mesh]` and `[[layer]]`, and the space that they enclose."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fe_swi.case.on_map import footprint
from fe_swi.case.picked import picked_layers
from fe_swi.case.schema import Case, Layer, Mesh, Purpose, Well
from fe_swi.errors import InputError
from fe_swi.formats.gis.raster import Raster
from fe_swi.formats.limits import MAX_CELLS
from fe_swi.keys.parts import Context
from fe_swi.keys.tabulated import Height
from fe_swi.mesh.cells import SECTION_CELLS
from fe_swi.observations import TABLES


def settle_geometry(case: Case, purpose: Purpose, context: Context) -> Case:
    """Checks the mesh and the layers, and fills in what follows from their keys."""
    if case.mesh is None:
        _check_without_mesh(case, purpose, context)
        return case
    if not case.layers and context.sound(case, "layer"):
        context.refuse(case.place, "there is no [[layer]]. Give at least one, with its name and properties.")
    refuse_repeated_names(case.layers, context)
    for layer in case.layers:
        _check_dip(layer, context)
    mesh = _read_mesh(case.mesh, context) if case.mesh.gives("file") else _built_mesh(case.mesh, context)
    case = replace(case, mesh=replace(mesh, section=context.section))
    if not mesh.gives("file"):
        if mesh.picks and case.layers and all(context.sound(x, "name", "top", "bottom") for x in case.layers):
            with context.collect(mesh.at("picks")):
                case = replace(case, layers=picked_layers(case, context))
        if context.sound(mesh, "picks"):
            _check_stack(case.layers, context)
        _check_cell_count(case, mesh, context)
    return case


def bounds(case: Case) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest corner of a box that holds the aquifer. It is infinite wherever the case does not say."""
    low, high = np.full(3, -np.inf), np.full(3, np.inf)
    if case.mesh is None or case.mesh.gives("file"):
        return low, high
    if plan := footprint(case.mesh):
        low[: len(plan.size)], high[: len(plan.size)] = plan.bounds
    surfaces = [surface for layer in case.layers for surface in (layer.top, layer.bottom)]
    heights = [_heights(surface) for surface in surfaces if surface is not None]
    if heights and len(heights) == len(surfaces):
        low[2], high[2] = min(map(np.min, heights)), max(map(np.max, heights))
    return low, high


def outside(case: Case, points: np.ndarray) -> np.ndarray:
    """Which of the (n, 3) points lie off the mesh, as its keys give it, by more than rounding. A NaN is inside."""
    low, high = bounds(case)
    beyond, plan = ((points < low - 1e-6) | (points > high + 1e-6)).any(axis=1), footprint(case.mesh)
    if plan and (plan.rotation or plan.outline):
        # Boxes only come near an outline, so there the mesh decides.
        stepped = plan.outline and case.mesh and case.mesh.cells == "hexahedra"
        beyond |= ~plan.holds(plan.from_map(points[:, :2]), float(plan.spacing.max()) if stepped else 1e-6)
    return beyond


def extent(case: Case, axes: str) -> str:
    """The bounds along these axes, for a message."""
    spans = zip("xyz", *bounds(case), strict=True)
    text = ", ".join(f"{axis} from {a:.10g} to {b:.10g}" for axis, a, b in spans if axis in axes and math.isfinite(a))
    if (mesh := case.mesh) and "x" in axes and (mesh.outline or mesh.line or mesh.rotation):
        shape = "within its outline" if mesh.outline else f"and is turned by {mesh.rotation:g} degrees"
        return f"{text}, {'where x is the chainage along its line' if mesh.line else shape}"
    return text


def refuse_repeated_names(parts: Sequence[Layer | Well], context: Context) -> None:
    first: dict[str, Layer | Well] = {}
    for part in parts:
        if part.name and first.setdefault(part.name, part) is not part:
            context.refuse(part.at("name"), f"'{part.name}' is also the name at {first[part.name].place}. Rename one.")


def _heights(surface: Height) -> np.ndarray:
    if isinstance(surface, Raster):
        return surface.known
    return surface[:, 2] if isinstance(surface, np.ndarray) else np.array([surface])


def _check_without_mesh(case: Case, purpose: Purpose, context: Context) -> None:
    if not context.lacks(case, "mesh"):
        return
    fix = "Give it size and cell_size, or the file of a Gmsh mesh."
    # ERT alone has a mesh that follows from its electrodes.
    data = [table.observation.kind for table in TABLES if table.observation.kind != "ert"]
    needing = any(map(case.gives, ("layer", "boundary", "well", "time", "initial", *data)))
    if needing or (not case.ert and context.sound(case, "ert")):
        context.refuse(case.place, f"there is no [mesh]. {fix}")
    elif purpose not in ("invert", "check"):
        context.refuse(case.place, f"there is no [mesh], so this case serves only for invert --method ert. {fix}")


def _read_mesh(mesh: Mesh, context: Context) -> Mesh:
    if rival := next(filter(mesh.gives, ("size", "cell_size", "outline", "picks")), None):
        context.refuse(mesh.at(rival), "the mesh is read from a file. Give either file, or size and cell_size.")
    for name in filter(mesh.gives, ("origin", "cells", "well_size", "coast_size")):
        context.notice(mesh.at(name), "this has no effect on a mesh that is read from a file.")
    if line := _check_placing(mesh, context).line:
        with context.collect(mesh.at("line")):
            line.one_line()
    if mesh.file is not None:
        with context.collect(mesh.at("file")):
            return replace(mesh, digest=context.files.mesh(mesh.file)[0])
    return mesh


def _built_mesh(mesh: Mesh, context: Context) -> Mesh:
    for names in (("size", "outline", "line"), ("cell_size",)):
        if context.lacks(mesh, *names, "file"):
            fix = "Give size and cell_size, or the file of a Gmsh mesh. An outline or a line may stand for size."
            context.refuse(mesh.at(names[0]), f"this key is missing. {fix}")
    mesh = _drawn_mesh(_check_placing(mesh, context), context)
    if mesh.cells in SECTION_CELLS and (len(mesh.size) == 2 or mesh.outline):
        context.refuse(mesh.at("cells"), f'{mesh.cells} are for a section. Write "{SECTION_CELLS[mesh.cells]}".')
    if mesh.size and mesh.cell_size and mesh.cell_size[0] > mesh.size[0]:
        context.notice(mesh.at("cell_size"), f"one cell spans all {mesh.size[0]:g} m along x. Are both in metres?")
    return replace(mesh, cells=SECTION_CELLS.get(mesh.cells or "", mesh.cells))


def _check_placing(mesh: Mesh, context: Context) -> Mesh:
    """The mesh without the keys that are refused."""
    if context.section and mesh.rotation:
        context.refuse(mesh.at("rotation"), "a section is not turned. Give line, its two ends on the map, for size.")
        mesh = replace(mesh, rotation=0.0)
    if mesh.line and not context.section:
        context.refuse(mesh.at("line"), "only a section runs along a line, and this mesh is in 3-D.")
        return replace(mesh, line=None)
    return mesh


def _drawn_mesh(mesh: Mesh, context: Context) -> Mesh:
    """A faulty outline or line is left out, so that no later check builds on it."""
    given = list(filter(mesh.gives, ("size", "outline", "line")))
    if len(given) > 1:
        context.refuse(mesh.at(given[1]), f"give only one of size, outline and line. Found: {', '.join(given)}.")
        return replace(mesh, outline=None, line=None)
    if not (mesh.outline or mesh.line):
        return mesh
    if mesh.gives("origin"):
        context.notice(mesh.at("origin"), f"this has no effect, since the {given[0]} places the mesh.")
    with context.collect(mesh.at(given[0])):
        plan = footprint(mesh)
        assert plan
        if mesh.cell_size and (plan.size < plan.spacing).all():
            measures = " by ".join(f"{length:.3g}" for length in plan.size)
            raise InputError(
                f"it measures {measures} m, which is less than one cell. If it is in degrees, give its crs."
            )
        return mesh
    return replace(mesh, outline=None, line=None)


def _check_dip(layer: Layer, context: Context) -> None:
    if not (layer.gives("dip_direction") and context.sound(layer, "dip", "dip_direction")):
        return
    place = layer.at("dip_direction")
    if not layer.gives("dip"):
        context.refuse(place, "there is no dip. Give it too, in degrees below the level.")
    elif layer.dip == "layer":
        context.refuse(place, 'with dip = "layer" the surfaces of the layer give the direction. Remove this key.')
    elif context.section and layer.dip_direction not in (90, 270):
        context.refuse(
            place, "in a section, beds fall toward +x (90) or -x (270). Give the dip that the section shows."
        )


def _check_stack(layers: Sequence[Layer], context: Context) -> None:
    """Contacts between surfaces are left to the mesher, which knows where its nodes lie."""
    flat = []
    for layer in layers:
        for name in ("top", "bottom"):
            if context.lacks(layer, name) and getattr(layer, name) is None:
                context.refuse(layer.at(name), "this key is missing. Give an elevation, or a table of x, y and z.")
        if layer.top is None or layer.bottom is None:
            continue
        top, bottom = _heights(layer.top).max(), _heights(layer.bottom).min()
        if top <= bottom:
            context.refuse(
                layer.at("bottom"),
                f"the bottom, {bottom:g}, is not below the top, {top:g}. z points up: depths below z = 0 are negative.",
            )
        elif isinstance(layer.top, float) and isinstance(layer.bottom, float):
            flat.append((layer.top, layer.bottom, layer))
    if len(flat) == len(layers):
        for (_, contact, upper), (top, _, lower) in itertools.pairwise(sorted(flat, key=lambda row: -row[0])):
            if abs(top - contact) > 1e-6:
                fault = "leaves a gap below" if top < contact else "overlaps"
                context.refuse(
                    lower.at("top"),
                    f"at {top:.10g} the layer {fault} '{upper.name}', whose bottom is {contact:.10g}. Make them equal.",
                )


def _check_cell_count(case: Case, mesh: Mesh, context: Context) -> None:
    """The count is a low estimate, which costs nothing however absurd the sizes."""
    if not (mesh.cell_size and (plan := footprint(mesh))):
        return
    low, high = bounds(case)
    filled = math.sqrt(plan.outline.geometry.area / plan.size.prod()) if plan.outline else 1.0
    lengths = (*(filled * plan.size).tolist(), high[2] - low[2] if math.isfinite(low[2]) else 0.0)
    along = [max(length / cell, 1) for length, cell in zip(lengths, mesh.cell_size, strict=True)]
    count = math.prod(along) * (len(along) if mesh.cells == "tetrahedra" else 1)
    if count > MAX_CELLS:
        context.refuse(
            mesh.at("cell_size"),
            f"this makes about {count:.2g} cells, and the limit is {MAX_CELLS:,}. The aquifer measures "
            f"{' by '.join(f'{length:g}' for length in lengths)} m. A bare number is in metres, not millimetres.",
        )
    elif mesh.coast_size and count / along[0] * (mesh.cell_size[0] / mesh.coast_size) ** (len(along) - 2) > MAX_CELLS:
        context.refuse(
            mesh.at("coast_size"), f"this makes more cells than the limit of {MAX_CELLS:,}. Is it in metres?"
        )
