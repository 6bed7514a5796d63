"""Lines and areas on the map, from a file or from a list of points."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np

from fe_swi.errors import InputError
from fe_swi.formats.gis.crs import DEGREES, may_be_degrees, parse_crs
from fe_swi.formats.gis.features import Features, read_features, vector_format
from fe_swi.formats.gis.frame import Frame
from fe_swi.formats.gis.line import Line
from fe_swi.formats.gis.xyz import read_points
from fe_swi.formats.limits import MAX_COORDINATE
from fe_swi.formats.text import listed, quoted

type Form = Literal["line", "area"]
#: A feature's number from 1, the value of any of its attributes, or the values of named ones.
type Selection = int | str | Mapping[str, Any] | None
#: A `Shape`, a Shapely geometry, a list of points (x, y), or the path of a file.
type Drawing = Any

#: No site is this many degrees across.
_WIDEST = 5.0


@dataclass(frozen=True, eq=False)
class Shape:
    """Lines, or polygons, in a model's coordinates. `place` is the file that they came from."""

    #: Each is (n, 2).
    lines: tuple[np.ndarray, ...] = ()
    #: Each is its outer ring and then its holes. A ring ends on its first point.
    polygons: tuple[tuple[np.ndarray, ...], ...] = ()
    place: str = ""

    @cached_property
    def geometry(self) -> Any:
        """As Shapely has it."""
        import shapely

        if self.polygons:
            return shapely.MultiPolygon([(shell, holes) for shell, *holes in self.polygons])
        return shapely.MultiLineString(list(self.lines))

    @cached_property
    def points(self) -> np.ndarray:
        return np.vstack([*self.lines, *(ring for rings in self.polygons for ring in rings)])

    def one_line(self) -> Line:
        """The line that its parts make, in the direction in which they were drawn."""
        import shapely

        parts = self.lines
        if len(parts) > 1:
            parts = tuple(map(shapely.get_coordinates, shapely.get_parts(shapely.line_merge(self.geometry, True))))
        if len(parts) > 1:
            raise InputError(f"{self.place}: it holds {len(parts)} separate lines. Choose one with feature.")
        return Line.through(parts[0])

    def one_polygon(self) -> tuple[np.ndarray, ...]:
        if len(self.polygons) > 1:
            raise InputError(
                f"{self.place}: it holds {len(self.polygons)} polygons that do not join, and an aquifer is one piece. "
                "Choose one with feature, or save it alone."
            )
        return self.polygons[0]


def as_shape(given: Drawing, form: Form, frame: Frame) -> Shape:
    """What a caller in Python drew."""
    import shapely

    if isinstance(given, Shape):
        return given
    if isinstance(given, str | os.PathLike):
        return read_shape(Path(given), form, frame)
    if hasattr(given, "__geo_interface__"):
        return _shape([shapely.geometry.shape(given)], form, "the geometry", frame)
    try:
        points = np.array(given, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        points = np.empty((0, 0))
    return from_points(points, form, "the list of points")


def from_points(points: np.ndarray, form: Form, place: str) -> Shape:
    import shapely

    least = 2 if form == "line" else 3
    if points.ndim != 2 or points.shape[1] != 2 or len(np.unique(points, axis=0)) < least:
        raise InputError(f"{place}: expected at least {least} different points [x, y].")
    _require_positions(points, place)
    return _shape([(shapely.LineString if form == "line" else shapely.Polygon)(points)], form, place, Frame())


def read_shape(
    path: Path, form: Form, frame: Frame, layer: str | None = None, feature: Selection = None, crs: str | None = None
) -> Shape:
    """The lines or the polygons of a file, in the frame's system. `crs` replaces what the file says of its own."""
    import shapely

    if vector_format(path) is None:
        if layer or feature is not None:
            raise InputError(f"{path}: a table is one line or one polygon, and has no layers or features.")
        table = read_points(path, "xy")
        table.frame, table.crs = frame, crs
        points = table.plan()
        table.warn_of_unread()
        return from_points(points, form, str(path))
    features = read_features(path, layer, own_crs=crs is None)
    geometries = _chosen(features, feature, path, frame)
    points = shapely.get_coordinates(geometries)
    _require_positions(points, str(path))
    try:
        crs = crs or (parse_crs(features.crs) if features.crs else None)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if features.implies_degrees:
        if may_be_degrees(points) and (frame.crs or np.ptp(points, axis=0).max() < _WIDEST):
            crs = DEGREES
        else:
            frame.say(
                f"{path}: GeoJSON that names no coordinate system is in degrees, but no site has these. They are "
                "taken as metres, in the case's own coordinates. To say so, give crs beside file."
            )
    moved = shapely.transform(geometries, lambda points: frame.convert(points, crs, str(path)))
    return _shape(list(moved), form, str(path), frame)


def _require_positions(points: np.ndarray, place: str) -> None:
    if len(faulty := points[~(np.abs(points) <= MAX_COORDINATE).all(axis=1)]):
        raise InputError(f"{place}: the point {faulty[0].tolist()} is not a position within {MAX_COORDINATE:g} m.")


def _chosen(features: Features, wanted: Selection, path: Path, frame: Frame) -> list[Any]:
    def text(value: Any) -> str:
        return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip().lower()

    def matches(number: int, attributes: dict[str, Any]) -> bool:
        own = {text(name): text(value) for name, value in attributes.items() if value is not None}
        if isinstance(wanted, Mapping):
            return all(own.get(text(name)) == text(value) for name, value in wanted.items())
        return number == wanted if isinstance(wanted, int) else wanted is None or text(wanted) in own.values()

    numbers = [number for number, attributes in enumerate(features.attributes, 1) if matches(number, attributes)]
    if wanted is not None and not numbers:
        names = list(dict.fromkeys(x for each in features.attributes for x in each.values() if isinstance(x, str)))
        known = f" Their attributes hold {listed(names, quoted)}." if names else ""
        raise InputError(f"{path}: none of its {len(features.geometries)} features is {wanted!r}.{known}")
    blank = [n for n in numbers if features.geometries[n - 1] is None or features.geometries[n - 1].is_empty]
    if len(blank) == len(numbers):
        raise InputError(f"{path}: it holds no lines or polygons.")
    if blank:
        frame.say(f"{path}, feature {blank[0]}: it has no geometry, and is left out ({len(blank)} such features).")
    return [features.geometries[n - 1] for n in sorted(set(numbers) - set(blank))]


def _shape(geometries: list[Any], form: Form, place: str, frame: Frame) -> Shape:
    """With nothing better in the file, a polygon stands for its edge, and a closed line for its inside."""
    import shapely

    parts = np.array(geometries)
    while (shapely.get_type_id(parts) > 3).any():
        parts = shapely.get_parts(parts)
    parts = parts[~shapely.is_empty(parts)]
    lines, polygons = (parts[shapely.get_dimensions(parts) == dim] for dim in (1, 2))
    own, other = (lines, polygons) if form == "line" else (polygons, lines)
    if 0 < (used := len(own) or len(other)) < len(parts):
        kind = "lines" if (form == "line") == bool(len(own)) else "polygons"
        frame.say(f"{place}: only its {kind} are used, which are {used} of its {len(parts)} parts.")
    if form == "line":
        lines = lines if len(lines) else shapely.get_rings(polygons)
        if not len(lines := lines[shapely.length(lines) > 0]):
            raise InputError(f"{place}: it holds no line.")
        return Shape(tuple(map(shapely.get_coordinates, lines)), place=place)
    if not len(polygons) and len(lines):
        polygons = shapely.get_parts(shapely.build_area(shapely.union_all(lines)))
    if not len(polygons := polygons[shapely.get_dimensions(polygons) == 2]):
        raise InputError(f"{place}: it holds no polygon, nor a line that ends where it began.")
    for polygon in polygons[~shapely.is_valid(polygons)][:1]:
        raise InputError(
            f"{place}: a polygon is not valid: {shapely.is_valid_reason(polygon)}. Give its corners in order around it."
        )
    polygons = shapely.get_parts(shapely.normalize(shapely.union_all(polygons)))
    return Shape((), tuple(tuple(map(shapely.get_coordinates, shapely.get_rings(x))) for x in polygons), place)
