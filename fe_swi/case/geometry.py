"""The rules between the keys of `[mesh]` and `[[layer]]`, and the space that they enclose."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fe_swi.case.schema import Case, Layer, Mesh, Purpose, Well
from fe_swi.formats.limits import MAX_CELLS
from fe_swi.keys.parts import Context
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
        _check_stack(case.layers, context)
        _check_cell_count(case, mesh, context)
    return case


def bounds(case: Case) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest corner of a box that holds the aquifer. It is infinite wherever the case does not say."""
    low, high = np.full(3, -np.inf), np.full(3, np.inf)
    if case.mesh is None or case.mesh.gives("file"):
        return low, high
    for axis, length in enumerate(case.mesh.size):
        low[axis], high[axis] = case.mesh.origin[axis], case.mesh.origin[axis] + length
    surfaces = [surface for layer in case.layers for surface in (layer.top, layer.bottom)]
    heights = [_heights(surface) for surface in surfaces if surface is not None]
    if heights and len(heights) == len(surfaces):
        low[2], high[2] = min(map(np.min, heights)), max(map(np.max, heights))
    return low, high


def outside(case: Case, points: np.ndarray) -> np.ndarray:
    """Which of the (n, 3) points lie beyond the bounds by more than rounding. A NaN is inside."""
    low, high = bounds(case)
    return ((points < low - 1e-6) | (points > high + 1e-6)).any(axis=1)


def extent(case: Case, axes: str) -> str:
    """The bounds along these axes, for a message."""
    spans = zip("xyz", *bounds(case), strict=True)
    return ", ".join(f"{axis} from {a:.10g} to {b:.10g}" for axis, a, b in spans if axis in axes and math.isfinite(a))


def refuse_repeated_names(parts: Sequence[Layer | Well], context: Context) -> None:
    first: dict[str, Layer | Well] = {}
    for part in parts:
        if part.name and first.setdefault(part.name, part) is not part:
            context.refuse(part.at("name"), f"'{part.name}' is also the name at {first[part.name].place}. Rename one.")


def _heights(surface: float | np.ndarray) -> np.ndarray:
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
    if rival := next(filter(mesh.gives, ("size", "cell_size")), None):
        context.refuse(mesh.at(rival), "the mesh is read from a file. Give either file, or size and cell_size.")
    for name in filter(mesh.gives, ("origin", "cells", "well_size", "coast_size")):
        context.notice(mesh.at(name), "this has no effect on a mesh that is read from a file.")
    if mesh.file is not None:
        with context.collect(mesh.at("file")):
            return replace(mesh, digest=context.files.mesh(mesh.file)[0])
    return mesh


def _built_mesh(mesh: Mesh, context: Context) -> Mesh:
    for name in ("size", "cell_size"):
        if context.lacks(mesh, name, "file"):
            context.refuse(mesh.at(name), "this key is missing. Give size and cell_size, or the file of a Gmsh mesh.")
    if mesh.cells in SECTION_CELLS and len(mesh.size) == 2:
        context.refuse(mesh.at("cells"), f'{mesh.cells} are for a section. Write "{SECTION_CELLS[mesh.cells]}".')
    if mesh.size and mesh.cell_size and mesh.cell_size[0] > mesh.size[0]:
        context.notice(mesh.at("cell_size"), f"one cell spans all {mesh.size[0]:g} m along x. Are both in metres?")
    return replace(mesh, cells=SECTION_CELLS.get(mesh.cells or "", mesh.cells))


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
            if context.lacks(layer, name):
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
    if not (mesh.size and mesh.cell_size):
        return
    low, high = bounds(case)
    lengths = (*mesh.size, high[2] - low[2] if math.isfinite(low[2]) else 0.0)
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
