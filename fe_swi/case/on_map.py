"""A case's place on the map: its coordinate system, its footprint, and what a result keeps of them."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from fe_swi.case.schema import Case, Mesh
from fe_swi.errors import InputError
from fe_swi.formats.gis import crs as systems
from fe_swi.formats.gis.features import read_features, vector_format
from fe_swi.formats.gis.grids import raster_format
from fe_swi.formats.gis.shapes import Shape
from fe_swi.formats.gis.windows import open_raster
from fe_swi.keys.entries import Entry
from fe_swi.keys.files import locate, short
from fe_swi.keys.mapped import Drawn, System
from fe_swi.keys.parts import Context, keys, read_part
from fe_swi.keys.tabulated import names_file
from fe_swi.mesh.footprints import footprint_of
from fe_swi.mesh.plan import COMPASS, Footprint

#: The most by which the map may stretch a length at the site.
_STRETCH = 0.01


def find_frame(tables: Entry, context: Context) -> None:
    """Other keys are read by the case's system and its section's line, so these come first. Faults wait their turn."""
    files, frame, quiet = context.files, context.files.frame, replace(context, problems=[], notices=[], _faulty=set())
    if stated := tables.get("mesh", "crs"):
        with suppress(InputError):
            frame.crs = System(in_metres=True).read(stated, "", quiet)
    for entry, drawn in () if stated else _named_maps(tables):
        with suppress(InputError):
            frame.adopt(*_system_of(entry, drawn, quiet))
        if frame.crs:
            break
    if line := tables.get("mesh", "line"):
        with suppress(InputError):
            frame.line = Drawn("line").read(line, "", quiet).one_line()

    @cache
    def bounds() -> np.ndarray | None:
        table = tables.get("mesh")
        mesh = read_part(Mesh, table, "", quiet) if table and isinstance(table.value, dict) else Mesh()
        if frame.line or (mesh.gives("line") and not mesh.file):
            return np.array([frame.line.points.min(axis=0), frame.line.points.max(axis=0)]) if frame.line else None
        with suppress(InputError):
            if mesh.file:
                from fe_swi.mesh.imported import read_raw

                plan = read_raw(mesh.file).points[:, :2]
                return np.array([plan.min(axis=0), plan.max(axis=0)])
            return np.array(found.bounds) if (found := footprint(mesh)) else None
        return None

    files.bounds = bounds


def _named_maps(tables: Entry) -> Iterator[tuple[Entry, bool]]:
    """The entries that may name a map, in the order in which they set the system; and whether each is drawn."""
    for table in ("mesh", "layer", "boundary"):
        declared, held = keys(keys(Case)[table].metadata["kind"].part), tables.get(table)
        for item in (held.value if isinstance(held.value, list) else [held]) if held else ():
            for name, each in declared.items():
                kind, entry = each.metadata["kind"], item.get(name)
                drawn = isinstance(kind, Drawn)
                if entry and (drawn or (table == "layer" and name != "name")):
                    parts = entry.value if isinstance(entry.value, list) else [entry]
                    yield from ((x, drawn) for x in parts if x.get("file") or names_file(x))


def _system_of(entry: Entry, drawn: bool, context: Context) -> tuple[str | None, str]:
    path, layer = short(locate(replace(entry.get("file") or entry))), entry.get("layer")
    if stated := entry.get("crs"):
        return System().read(stated, "", context), str(path)
    if drawn and vector_format(path):
        text = read_features(path, str(layer.value) if layer else None).crs
    elif not drawn and raster_format(path) == "GeoTIFF":
        with open_raster(path, band=1) as source:
            text = source.crs
    else:
        text = systems.read_prj(path)
    return text and systems.parse_crs(text), str(path)


def footprint(mesh: Mesh | None) -> Footprint | None:
    """Of a layered mesh whose keys are sound."""
    if mesh is None or mesh.gives("file") or not (mesh.size or mesh.outline or mesh.line):
        return None
    line = mesh.line.one_line() if mesh.line else None
    return footprint_of(mesh.size, mesh.cell_size[:-1], mesh.origin, mesh.rotation, mesh.outline, line)


def check_frame(case: Case, context: Context) -> None:
    """The map must keep lengths at the site, and be that of the case which `[initial]` names."""
    frame, mesh, earlier = case.frame, case.mesh, case.initial and case.initial.case
    if case.initial and earlier:
        lines = [each.line and each.line.points.tolist() for each in (frame, earlier.frame)]
        if frame.crs and earlier.frame.crs and frame.crs != earlier.frame.crs:
            both = " and ".join(map(systems.describe, (frame.crs, earlier.frame.crs)))
            context.refuse(case.initial.at("case"), f"the two cases are in {both}. Give them one [mesh] crs.")
        elif lines[0] != lines[1]:
            context.refuse(case.initial.at("case"), "the two sections do not run along the same line. Give them one.")
    if not (mesh and frame.crs and not mesh.file and not context.problems):
        return
    if (bounds := context.files.bounds()) is not None and bounds.shape[1] == 2:
        middle = bounds.mean(axis=0)
        if (stretch := systems.stretch(middle, frame.crs)) > _STRETCH:
            context.refuse(
                mesh.at("crs"),
                f"at the mesh, {systems.describe(frame.crs)} puts lengths out by {100 * stretch:.2g} %. Check the "
                f'coordinates, or choose a system for that place, such as "{systems.utm_zone(middle, frame.crs)}".',
            )


def stored_map(case: Case) -> dict[str, Any]:
    """As `Store.map` gives it."""
    own, line = footprint(case.mesh), case.frame.line
    found: dict[str, Any] = {"crs": case.frame.crs, "rotation": case.mesh.rotation if case.mesh else 0.0}
    found |= {"line": line and line.points.tolist(), "outline": [], "coast": []}
    if own and len(own.size) == 2:
        found["outline"] = [ring.tolist() for ring in own.rings()]
        seas = (x for x in case.boundaries if x.type == "water" and x.salinity.values.max() > 0)
        found["coast"] = [part.tolist() for sea in seas for part in _coast(sea.along or sea.within or sea.side, own)]
    return found


def _coast(place: Shape | str, own: Footprint) -> list[np.ndarray]:
    """The lines of a boundary, as far as they lie about the mesh."""
    if isinstance(place, str) and place not in COMPASS:
        return []
    if isinstance(place, str) and not own.outline:
        return [own.rings()[0][{"south": [0, 1], "east": [1, 2], "north": [2, 3], "west": [3, 4]}[place]]]
    import shapely

    from fe_swi.mesh.outline import side_of

    if isinstance(place, str):
        assert own.outline
        lines = shapely.MultiLineString(list(map(own.to_map, side_of(own.outline, place).lines)))
    else:
        lines = place.geometry if place.lines else place.geometry.boundary
    near = shapely.intersection(lines, shapely.Polygon(own.rings()[0]).buffer(own.spacing.max()))
    return list(map(shapely.get_coordinates, shapely.get_parts(shapely.line_merge(near))))
