"""The features of a GeoJSON file, a shapefile or a GeoPackage."""

import json
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fe_swi.errors import InputError
from fe_swi.formats.gis.crs import beside, read_prj
from fe_swi.formats.gis.local import alone, first_bytes, first_lines
from fe_swi.formats.limits import MAX_FEATURES, MAX_FILE_BYTES
from fe_swi.formats.text import listed, quoted, read_text, suggestion

_SHAPEFILE, _SQLITE = b"\x00\x00\x27\x0a", b"SQLite format 3\x00"
_BY_ENDING = {".geojson": "GeoJSON", ".json": "GeoJSON", ".shp": "shapefile", ".gpkg": "GeoPackage"}
_OTHERS = (".kml", ".kmz", ".gml", ".dxf", ".vrt", ".zip", ".dbf", ".shx", ".tab", ".gpx", ".fgb", ".sqlite")


@dataclass(frozen=True)
class Features:
    """Shapely geometries, with None for a feature that has none, and the attributes of each."""

    geometries: list[Any]
    attributes: list[dict[str, Any]]
    #: The definition of the coordinate system that the file states.
    crs: str | None
    #: Whether the format says that the file is in degrees, although the file does not.
    implies_degrees: bool = False


def vector_format(path: Path) -> str | None:
    """The name of a file's format, or None if it may be a table."""
    head, ending = first_bytes(path), path.suffix.lower()
    if ending in _OTHERS:
        raise InputError(f"{path}: a {ending} file is not read. Name a .geojson, a .shp, a .gpkg or a table.")
    if head.startswith((_SHAPEFILE, _SQLITE)):
        return "shapefile" if head.startswith(_SHAPEFILE) else "GeoPackage"
    if ending in _BY_ENDING:
        return _BY_ENDING[ending]
    return "GeoJSON" if "".join(first_lines(path)).lstrip().startswith("{") else None


def companions(path: Path) -> dict[str, Path]:
    """The other files of a shapefile or a table, by their endings."""
    endings = {"shapefile": (".shx", ".dbf", ".cpg", ".prj"), None: (".prj",)}.get(vector_format(path), ())
    return {ending: file for ending in endings if (file := beside(path, ending))}


def read_features(path: Path, layer: str | None = None, own_crs: bool = True) -> Features:
    """`layer` chooses among those of a GeoPackage. Without `own_crs`, the file's coordinate system is not read."""
    kind = vector_format(path)
    if layer and kind != "GeoPackage":
        raise InputError(f"{path}: only a GeoPackage has layers. To choose a part of this file, give feature.")
    return _geojson(path, own_crs) if kind == "GeoJSON" else _by_gdal(path, str(kind), layer, own_crs)


def _geojson(path: Path, own_crs: bool) -> Features:
    """Not by GDAL, which would fetch a coordinate system that the file links to."""
    import shapely

    try:
        top = json.loads(read_text(path), strict=False)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: this is not valid GeoJSON: {error.msg}.") from None
    except (RecursionError, ValueError) as error:
        raise error if isinstance(error, InputError) else InputError(f"{path}: this is not valid GeoJSON.") from None
    if not isinstance(top, dict) or not isinstance(top.get("type"), str):
        raise InputError(f'{path}: this is JSON, but not GeoJSON, which has a "type" such as "FeatureCollection".')
    features = top.get("features") if top["type"] == "FeatureCollection" else [top]
    if not isinstance(features, list):
        raise InputError(f'{path}: the FeatureCollection has no list of "features".')
    _refuse_many(len(features), path)
    geometries, attributes = [], []
    for number, feature in enumerate(features, 1):
        try:
            geometry = feature.get("geometry") if feature["type"] == "Feature" else feature
            with warnings.catch_warnings(action="ignore"):
                geometries.append(None if geometry is None else shapely.geometry.shape(geometry))
            attributes.append({"id": feature.get("id"), **(feature.get("properties") or {})})
        except Exception:  # what is not nested as a geometry fails in many ways
            fix = "Each point must be a list of numbers, a line needs two points and a ring four."
            raise InputError(f"{path}, feature {number}: its geometry is damaged. {fix}") from None
    if not own_crs or top.get("crs") is None:
        return Features(geometries, attributes, None, implies_degrees=own_crs)
    match top["crs"]:
        case {"properties": {"name": str(name)}} | {"properties": {"code": int(name)}} | str(name):
            return Features(geometries, attributes, str(name))
    raise InputError(f'{path}: its "crs" names no system, and a link is not followed. Give crs beside file.')


def _by_gdal(path: Path, kind: str, layer: str | None, own_crs: bool) -> Features:
    import pyogrio
    import shapely

    head, others = first_bytes(path), companions(path)
    damaged = InputError(f"{path}: this {kind} is damaged, or is not one. Save it again from a GIS.")
    if any(file.stat().st_size > MAX_FILE_BYTES for file in (path, *others.values())):
        raise InputError(f"{path}: the file is larger than the limit of {MAX_FILE_BYTES / 1e6:g} MB. Clip it first.")
    if kind == "shapefile":
        if not head.startswith(_SHAPEFILE) or 2 * int.from_bytes(head[24:28]) > path.stat().st_size:
            raise damaged
        if ".shx" not in others:
            raise InputError(f"{path}: its index, {path.stem}.shx, is missing. Copy all the files of the shapefile.")
    elif not (head.startswith(_SQLITE) and head[68:70] == b"GP"):
        raise damaged
    others.pop(".prj", None)
    with alone({".shp" if kind == "shapefile" else ".gpkg": path} | others) as file:
        try:
            with warnings.catch_warnings(action="ignore"):
                layer = _layer([name for name, geometry in pyogrio.list_layers(file) if geometry], layer, path)
                _refuse_many(pyogrio.read_info(file, layer=layer)["features"], path)
                meta, _, shapes, columns = pyogrio.raw.read(file, layer=layer, force_2d=True, max_features=MAX_FEATURES)
                geometries = list(shapely.from_wkb(shapes))
        except InputError:
            raise
        except Exception:  # GDAL's, GEOS's and the text codecs'
            raise damaged from None
    columns = [column.tolist() for column in columns]
    attributes = [dict(zip(meta["fields"], (x[row] for x in columns), strict=True)) for row in range(len(geometries))]
    return Features(
        geometries, attributes, (read_prj(path) if kind == "shapefile" else meta["crs"]) if own_crs else None
    )


def _layer(names: list[str], wanted: str | None, path: Path) -> str:
    if wanted in names or (wanted is None and len(names) == 1):
        return wanted or names[0]
    if not names:
        raise InputError(f"{path}: it holds no lines or polygons.")
    if wanted is None:
        raise InputError(
            f"{path}: it has the layers {listed(names, quoted)}. Choose one, as in "
            f'{{file = "{path.name}", layer = "{names[0]}"}}.'
        )
    raise InputError(
        f"{path}: it has no layer {quoted(wanted)}, but {listed(names, quoted)}.{suggestion(wanted, names)}"
    )


def _refuse_many(count: int, path: Path) -> None:
    if count > MAX_FEATURES:
        raise InputError(f"{path}: it has {count:,} features, and the limit is {MAX_FEATURES:,}. Clip it first.")
