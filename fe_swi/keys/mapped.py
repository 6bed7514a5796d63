"""The kinds of value that come from a map: a coordinate system, lines, polygons and rasters."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fe_swi.errors import InputError
from fe_swi.formats.gis import features, grids
from fe_swi.formats.gis.crs import describe, parse_crs, unfit
from fe_swi.formats.gis.raster import Raster
from fe_swi.formats.gis.shapes import Form, Shape, from_points, read_shape
from fe_swi.formats.gis.windows import open_raster, read_window
from fe_swi.formats.limits import MAX_COORDINATE
from fe_swi.keys.entries import Entry
from fe_swi.keys.kinds import File, Integer, Many, Name, Number, Vector
from fe_swi.keys.parts import Context, Kind, Part, key, read_part

COORDINATE = Number("m", f"[{-MAX_COORDINATE:g}, {MAX_COORDINATE:g}]")


@dataclass(frozen=True)
class System(Kind):
    """A coordinate system. A model's own must be `in_metres`."""

    in_metres: bool = False

    def read(self, entry: Entry, label: str, context: Context) -> str:
        if not isinstance(entry.value, str | int) or not (crs := parse_crs(str(entry.value))):
            raise InputError(f'expected a coordinate system, such as "EPSG:25832", but found {entry.shown()}.')
        if self.in_metres and (fault := unfit(crs)):
            raise InputError(
                f"{describe(crs)} {fault}, and the model is built in metres. Choose a projection in metres, such as "
                "the site's UTM zone. Files in any other system are converted to it."
            )
        return crs


class _Selection(Kind):
    def read(self, entry: Entry, label: str, context: Context) -> Any:
        if isinstance(entry.value, bool) or not isinstance(entry.value, int | str | dict):
            raise InputError(f'expected a number from 1, a name, or as in {{kind = "coast"}}, not {entry.shown()}.')
        return entry.plain()


@dataclass(frozen=True, kw_only=True, eq=False)
class Source(Part):
    file: Path = key(File())


@dataclass(frozen=True, kw_only=True, eq=False)
class MapSource(Source):
    #: In place of what the file says.
    crs: str | None = key(System(), None)


@dataclass(frozen=True, kw_only=True, eq=False)
class ShapeSource(MapSource):
    layer: str | None = key(Name(), None)
    feature: Any = key(_Selection(), None)


@dataclass(frozen=True, kw_only=True, eq=False)
class ValueSource(MapSource):
    """A raster, or a table of points."""

    column: str | None = key(Name(), None)
    band: int | None = key(Integer(1, 65535), None)
    unit: str = key(Name(), "")


def read_source[S: Source](source: type[S], entry: Entry, label: str, context: Context) -> S:
    """From `{file, ...}`, or from a path alone."""
    if not isinstance(entry.value, dict):
        return source(file=File().read(entry, label, context))
    before = len(context.problems)
    result = read_part(source, entry, label, context)
    if len(context.problems) > before:
        raise InputError
    return result


@dataclass(frozen=True)
class Drawn(Kind):
    """Lines or polygons: `[[x, y], ...]`, a path, or `{file, layer, feature, crs}`."""

    form: Form

    def read(self, entry: Entry, label: str, context: Context) -> Shape:
        if isinstance(entry.value, list):
            rows = Many(Vector(COORDINATE, "x, y")).read(entry, label, context)
            return from_points(np.array(rows), self.form, "the list")
        source, files = read_source(ShapeSource, entry, label, context), context.files
        known = source.file, self.form, source.layer, repr(source.feature), source.crs
        if known not in files.maps:
            path = files.use_with(source.file, features.companions)
            files.maps[known] = read_shape(path, self.form, files.frame, source.layer, source.feature, source.crs)
        return files.maps[known]  # type: ignore[no-any-return]


@dataclass(frozen=True, eq=False)
class RasterField:
    """A property that varies over the map, and not with depth. Its `rule` holds where the mesh needs a value."""

    raster: Raster
    rule: Number
    #: From the raster's quantity to the one that is wanted.
    factor: float = 1.0

    @property
    def values(self) -> np.ndarray:
        return self.raster.known * self.factor

    def __mul__(self, factor: float) -> "RasterField":
        return replace(self, factor=self.factor * factor)


def read_raster(source: ValueSource, si_unit: str, context: Context, grid: grids.Source | None = None) -> Raster:
    """The part of a raster that lies under the mesh. `grid` is the file's, if that is open already."""
    files = context.files
    if context.section and not files.frame.line:
        raise InputError("a raster needs to know where the section lies on the map. Give [mesh] line in place of size.")
    if source.column:
        raise InputError("a raster has no columns. To choose among its bands, give band.")
    known = source.file, source.band, si_unit, source.unit, source.crs
    if known not in files.maps:
        path = files.use_with(source.file, grids.companions)
        wanted = str(path), files.frame, files.bounds(), si_unit, source.unit, source.crs
        if grid:
            return read_window(grid, *wanted)
        with open_raster(path, source.band, own_crs=not source.crs) as opened:
            files.maps[known] = read_window(opened, *wanted)
    return files.maps[known]  # type: ignore[no-any-return]
